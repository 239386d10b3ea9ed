"""Connections that have not yet logged on: who may try, for how long, and which line they are for."""

import ipaddress
import resource
import socket
import ssl
from collections.abc import Callable
from typing import Final

import trio

from gateway.fix import tags
from gateway.fix.framer import Framer, PeerError
from gateway.fix.message import Message
from gateway.relay.relay import Phase
from gateway.server import sockets
from gateway.server.line import Line
from gateway.server.link import Link
from gateway.settings import Address, SessionSettings, session_name
from gateway.text import decode, quoted

MAX_NOT_LOGGED_ON: Final = 512
LOGON_SECONDS: Final = 10
MAX_LOGON_BYTES: Final = 64 << 10
_LAST_CONNECTION_ENDS_WITHIN: Final = 0.25  # seconds; its end may be in a socket that has not been read yet


class Door:
    def __init__(
        self, lines_on: Callable[[Address], dict[str, Line]], log: Callable[[str, str, str], None]
    ) -> None:
        self._lines_on = lines_on
        self._log = log
        self._waiting: dict[trio.CancelScope, None] = {}  # oldest first

    async def serve(self, listener: socket.socket, address: Address, nursery: trio.Nursery) -> None:
        with listener:
            port = Address(*listener.getsockname()[:2])
            while True:
                await trio.lowlevel.wait_readable(listener)
                try:
                    sock, peer = listener.accept()
                except (BlockingIOError, ConnectionError):
                    continue
                except OSError as error:
                    self._log("", "error", f"cannot accept on {port}: {sockets.why_failed(error)}")
                    self._make_room()
                    await trio.sleep(0.01)
                    continue
                if len(self._waiting) >= _most_waiting():
                    self._make_room()
                scope = trio.CancelScope(deadline=trio.current_time() + LOGON_SECONDS)
                self._waiting[scope] = None
                nursery.start_soon(self._admit, sock, Address(*peer[:2]), address, port, scope)

    def _make_room(self) -> None:
        """The oldest goes, so that idle connections cannot keep a member out."""
        oldest = next(iter(self._waiting), None)
        if oldest is not None:
            del self._waiting[oldest]
            oldest.cancel()

    async def _admit(
        self, sock: socket.socket, peer: Address, address: Address, port: Address, scope: trio.CancelScope
    ) -> None:
        """`address` is as configured, and `port` as bound."""
        link, line = Link(sock), None
        try:
            with scope:
                line, data = await self._greet(link, sock, peer, address)
            if line is not None:
                line.member_connected(link, data)
                return
            why = f"not logged on in {LOGON_SECONDS} s"
            if scope not in self._waiting:
                why = f"too many connections were waiting to log on; the limit is {_most_waiting()}"
        except PeerError as error:
            why = str(error)
        except (EOFError, ssl.SSLEOFError):
            return  # a port check
        except OSError as error:
            why = sockets.why_failed(error)
        finally:
            self._waiting.pop(scope, None)
            if line is None:
                link.socket.close()
        self._log("", "warning", f"turned away {peer} on {port}: {why}")

    async def _greet(
        self, link: Link, sock: socket.socket, peer: Address, address: Address
    ) -> tuple[Line, bytes]:
        sessions = [line.relay.settings for line in self._lines_on(address).values()]
        if not sessions:
            raise PeerError("the port is closing")
        if not any(_allows(settings, peer) for settings in sessions):
            raise PeerError("its address is not in allow")
        sockets.tune(sock)
        if (tls := sessions[0].listen_tls) is not None:
            secured = tls.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
            link.use(await sockets.shake_hands(secured))
        logon, data = await first_message(link, Framer(sessions[0].dialect.parser))
        name = session_name(
            decode(logon.get(tags.SENDER_COMP_ID) or b""), decode(logon.get(tags.TARGET_COMP_ID) or b"")
        )
        patience = trio.current_time() + _LAST_CONNECTION_ENDS_WITHIN
        while True:
            line = self._lines_on(address).get(name)
            if line is None:
                raise PeerError(f"no session {quoted(name)} is configured on this port")
            if not _allows(line.relay.settings, peer):
                raise PeerError(f"its address is not in allow for {name}")
            if line.relay.phase is Phase.IDLE:
                return line, data
            if line.relay.phase is Phase.OPEN and trio.current_time() > patience:
                raise PeerError(f"{name} is logged on already")
            await trio.sleep(0.01)


async def first_message(link: Link, framer: Framer) -> tuple[Message, bytes]:
    data = bytearray()
    while (message := framer.next_message()) is None and not framer.skipped:
        if len(data) > MAX_LOGON_BYTES:
            raise PeerError(f"its first message is over {MAX_LOGON_BYTES >> 10} kB")
        if not b"8=FIX".startswith(data[:5]):
            raise PeerError(
                "it speaks TLS, and listen_tls is not set" if data[0] == 0x16 else "it does not speak FIX"
            )
        more = await sockets.receive(link)
        if not more:
            raise EOFError
        data += more
        framer.feed(more)
    if message is None or framer.skipped:
        raise PeerError("its first message is garbled: check BodyLength(9) and CheckSum(10)")
    if message.type != tags.LOGON:
        raise PeerError(f"its first message is of type {quoted(message.type)}, not a Logon")
    return message, bytes(data)


def _most_waiting() -> int:
    """Strangers must never take the descriptors that the journal and the sessions need."""
    open_files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MAX_NOT_LOGGED_ON if open_files < 0 else min(MAX_NOT_LOGGED_ON, open_files // 4)


def _allows(settings: SessionSettings, peer: Address) -> bool:
    return not settings.allow or any(ipaddress.ip_address(peer.host) in network for network in settings.allow)
