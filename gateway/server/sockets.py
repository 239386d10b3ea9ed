"""Opening and closing sockets under trio. In between, the poller has them."""

import contextlib
import os
import socket
import ssl
from collections.abc import Callable
from typing import Final

import trio

from gateway.errors import RunError
from gateway.server.link import Link
from gateway.settings import Address, Tls
from gateway.text import quoted

DIAL_SECONDS: Final = 3
_LINGER_SECONDS: Final = 1
_UNSENT_IN_KERNEL: Final = 16 << 10


def why_failed(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"certificate refused: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {(error.reason or 'connection closed').lower().replace('_', ' ')}"
    if isinstance(error, socket.gaierror) or not error.errno:
        return str(error.strerror or error)
    return os.strerror(error.errno)


def listen(address: Address) -> socket.socket:
    try:
        family = (
            socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0][0]
            if ":" in address.host
            else socket.AF_INET
        )
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        raise RunError(
            f"cannot listen on {address}: {why_failed(error)}; free the port, or choose another"
        ) from None
    listener.setblocking(False)
    return listener


def tune(sock: socket.socket) -> socket.socket:
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)  # all that notices a dead peer at HeartBtInt 0
    return sock


async def dial(address: Address, tls: Tls | None) -> socket.socket:
    """Raises OSError."""
    with trio.move_on_after(DIAL_SECONDS):
        try:
            stream = await trio.open_tcp_stream(*address)
        except OSError as error:
            cause = error.__cause__
            raise (cause.exceptions[0] if isinstance(cause, BaseExceptionGroup) else cause or error) from None
        sock = tune(socket.socket(fileno=stream.socket.detach()))
        # What the kernel holds back counts as sent, so let it hold little.
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_IN_KERNEL)
        return sock if tls is None else await shake_hands(_secure(sock, tls, tls.server_name or address.host))
    raise OSError(f"no answer in {DIAL_SECONDS} s")


def _secure(sock: socket.socket, tls: Tls, name: str) -> ssl.SSLSocket:
    with sock:  # wrapping takes the descriptor over, so this closes it only on failure
        try:
            return tls.context.wrap_socket(sock, server_hostname=name, do_handshake_on_connect=False)
        except (ValueError, TypeError):
            raise OSError(f"{quoted(name)} is not a name that a certificate can have") from None


async def shake_hands(sock: ssl.SSLSocket) -> ssl.SSLSocket:
    """Closes the socket if it fails."""
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(sock.close)
        while True:
            try:
                sock.do_handshake()
            except ssl.SSLWantReadError:
                await trio.lowlevel.wait_readable(sock)
            except ssl.SSLWantWriteError:
                await trio.lowlevel.wait_writable(sock)
            else:
                on_failure.pop_all()
                return sock


async def receive(link: Link) -> bytes:
    while True:
        await trio.lowlevel.wait_readable(link.socket)
        data = link.receive()
        if data is not None:
            return data


async def flush(link: Link) -> None:
    while link.backlog:
        await trio.lowlevel.wait_writable(link.socket)
        link.send(b"")


async def close_gently(link: Link, when_done: Callable[[], None]) -> None:
    """Closing with unread bytes resets the connection, and the peer may then never read our Logout."""
    try:
        with trio.move_on_after(_LINGER_SECONDS):
            await flush(link)
            link.end_writing()
            while await receive(link):
                pass
    finally:
        link.socket.close()
        when_done()
