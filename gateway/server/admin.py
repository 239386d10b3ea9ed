"""The gateway's end of the admin socket. admin_client.py has the other end, and the protocol."""

import contextlib
import json
import socket
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any, Final

import trio

from gateway.errors import InputError, RunError
from gateway.server.admin_client import SOCKET_NAME, socket_address
from gateway.server.identity import Caller
from gateway.server.visitors import serve_visitors

MAX_REQUEST_BYTES: Final = 64 << 10
_SECONDS_TO_SPEAK: Final = 10
_SECONDS_TO_FIND_A_NAME: Final = 0.5

# Given a request and who made it.
Obey = Callable[[dict[str, Any], str], Awaitable[dict[str, Any]]]


@contextlib.contextmanager
def admin_listener(state_dir: Path) -> Iterator[socket.socket]:
    """The caller holds the folder's lock, so a socket found there is a dead gateway's."""
    path = state_dir / SOCKET_NAME
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            path.unlink(missing_ok=True)
            with socket_address(state_dir) as address:
                listener.bind(address)
            path.chmod(0o600)
            listener.listen()
        except OSError as error:
            raise RunError(
                f"{path}: cannot be opened ({error.strerror or error}); put state_dir on a local disk"
            ) from None
        listener.setblocking(False)
        try:
            yield listener
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


async def serve_admin(listener: socket.socket, obey: Obey) -> None:
    async def answer(stream: trio.SocketStream) -> None:
        try:
            request = await _read_request(stream)
            reply = {"result": await obey(request, await _who(Caller.of_peer(stream.socket)))}
        except (InputError, RunError) as error:
            reply = _refusal(error)
        with trio.move_on_after(_SECONDS_TO_SPEAK):
            await stream.send_all(json.dumps(reply).encode() + b"\n")

    await serve_visitors(listener, answer)


def _refusal(error: Exception) -> dict[str, Any]:
    return {"error": str(error), "bad_input": isinstance(error, InputError)}


async def _read_request(stream: trio.SocketStream) -> dict[str, Any]:
    line = bytearray()
    with trio.move_on_after(_SECONDS_TO_SPEAK):
        while b"\n" not in line and len(line) <= MAX_REQUEST_BYTES and (more := await stream.receive_some()):
            line += more
    with contextlib.suppress(ValueError, RecursionError):
        if line.endswith(b"\n") and len(line) <= MAX_REQUEST_BYTES:
            request = json.loads(line)
            if isinstance(request, dict):
                return request
    raise InputError(f"a request is one JSON object on one line, of up to {MAX_REQUEST_BYTES >> 10} kB")


async def _who(caller: Caller) -> str:
    if not caller.is_owner:
        raise RunError("only its owner may operate this gateway; run the command as that user")
    with trio.move_on_after(_SECONDS_TO_FIND_A_NAME):
        return await trio.to_thread.run_sync(caller.name, abandon_on_cancel=True)
    return caller.name(look_up=False)
