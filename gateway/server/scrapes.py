"""/metrics and /healthz over HTTP. However often or slowly they are read, trading pays a bounded share."""

import socket
import time
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Final

import h11
import trio

from gateway.server.snapshot import Turns
from gateway.server.visitors import serve_visitors

SECONDS_TO_ASK: Final = 5
_SECONDS_TO_READ: Final = 30
_SECONDS_BETWEEN_READS: Final = 0.05  # so that a trickle of bytes earns few turns
_MAX_REQUEST_BYTES: Final = 16 << 10
_RESTS_FOR: Final = 20  # times as long as the last rendering took
_PLAIN_TEXT: Final = "text/plain; version=0.0.4; charset=utf-8"


class Scrapes:
    def __init__(
        self, render: Callable[[Turns], Awaitable[bytes]], trouble: Callable[[], str | None]
    ) -> None:
        self._render = render
        self._trouble = trouble
        self._rendering = trio.Lock()
        self._page = b""
        self._fresh_until = 0

    async def serve(self, listener: socket.socket, log_fault: Callable[[str], None]) -> None:
        async def answer(stream: trio.SocketStream) -> None:
            try:
                await self._answer(stream)
            except (trio.BrokenResourceError, OSError):
                raise
            except Exception as error:  # anyone may reach this port, and nothing on it is worth the trading
                log_fault(f"a scrape failed: {error!r:.200}")

        await serve_visitors(listener, answer)

    async def _answer(self, stream: trio.SocketStream) -> None:
        http = h11.Connection(h11.SERVER, _MAX_REQUEST_BYTES)
        request = await _read_request(http, stream)
        if request is None:
            return
        status, body = await self._respond(request)
        headers = [("Content-Type", _PLAIN_TEXT), ("Content-Length", str(len(body))), ("Connection", "close")]
        if status is HTTPStatus.METHOD_NOT_ALLOWED:
            headers.append(("Allow", "GET, HEAD"))
        with trio.move_on_after(_SECONDS_TO_READ):
            await stream.send_all(
                http.send(h11.Response(status_code=status, headers=headers, reason=status.phrase))
            )
            if request.method != b"HEAD":
                await stream.send_all(body)

    async def _respond(self, request: h11.Request) -> tuple[HTTPStatus, bytes]:
        path = request.target.partition(b"?")[0]
        if request.method not in (b"GET", b"HEAD"):
            return HTTPStatus.METHOD_NOT_ALLOWED, b"this port is read-only\n"
        if path == b"/metrics":
            return HTTPStatus.OK, await self._metrics()
        if path != b"/healthz":
            return HTTPStatus.NOT_FOUND, b"try /metrics or /healthz\n"
        trouble = self._trouble()
        return HTTPStatus.SERVICE_UNAVAILABLE if trouble else HTTPStatus.OK, f"{trouble or 'ok'}\n".encode()

    async def _metrics(self) -> bytes:
        async with self._rendering:
            if time.monotonic_ns() >= self._fresh_until:
                # Seen through even if this visitor is turned out, or a crowd could start it again for ever.
                with trio.CancelScope(shield=True):
                    turns = Turns()
                    self._page = await self._render(turns)
                    self._fresh_until = time.monotonic_ns() + _RESTS_FOR * turns.worked
            return self._page


async def _read_request(http: h11.Connection, stream: trio.SocketStream) -> h11.Request | None:
    with trio.move_on_after(SECONDS_TO_ASK):
        try:
            while True:
                http.receive_data(await stream.receive_some(_MAX_REQUEST_BYTES))
                if (event := http.next_event()) is not h11.NEED_DATA:
                    return event if isinstance(event, h11.Request) else None
                await trio.sleep(_SECONDS_BETWEEN_READS)
        except h11.RemoteProtocolError:
            return None
    return None
