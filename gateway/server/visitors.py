"""Serving connections that come for one answer, so that none of them can cost the trading much."""

import contextlib
import socket
from collections.abc import Awaitable, Callable
from typing import Final

import trio

MAX_VISITORS: Final = 32
_SECONDS_BETWEEN_VISITORS: Final = 0.005

Handler = Callable[[trio.SocketStream], Awaitable[None]]


async def serve_visitors(listener: socket.socket, handler: Handler) -> None:
    """The oldest makes room for the newest, so that idle connections cannot keep anyone out."""
    present: dict[trio.CancelScope, None] = {}

    async def attend(sock: trio.socket.SocketType, scope: trio.CancelScope) -> None:
        with sock, scope, contextlib.suppress(trio.BrokenResourceError, OSError):
            await handler(trio.SocketStream(sock))
        present.pop(scope, None)

    with listener:
        async with trio.open_nursery() as nursery:
            while True:
                await trio.sleep(_SECONDS_BETWEEN_VISITORS)
                await trio.lowlevel.wait_readable(listener)
                try:
                    sock, _ = listener.accept()
                except OSError:  # it has gone, or descriptors have run out
                    continue
                if len(present) >= MAX_VISITORS:
                    oldest = next(iter(present))
                    del present[oldest]
                    oldest.cancel()
                scope = trio.CancelScope()
                present[scope] = None
                nursery.start_soon(attend, trio.socket.from_stdlib_socket(sock), scope)
