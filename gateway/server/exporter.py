"""The metrics port, which a reload may open, move or close."""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path

import trio

from gateway.server import sockets
from gateway.server.console import Console
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.server.obligations import ObligationGauges
from gateway.server.snapshot import Turns
from gateway.settings import Address, Settings


class Exporter:
    def __init__(
        self, config: Path, gateway: Gateway, console: Console, log: Log, nursery: trio.Nursery
    ) -> None:
        self._gateway = gateway
        self._console = console
        self._log = log
        self._nursery = nursery
        self._address: Address | None = None
        self._serving = trio.CancelScope()
        self._obligations = ObligationGauges(config, lambda level, text: log.write("", level, text))
        nursery.start_soon(self._obligations.run)

    @contextlib.contextmanager
    def follow(self, settings: Settings) -> Iterator[None]:
        address, listener = settings.metrics, None
        with contextlib.ExitStack() as on_failure:
            if address is not None and address != self._address:
                listener = on_failure.enter_context(sockets.listen(address))
            yield
            on_failure.pop_all()
        if address != self._address:
            self._serving.cancel()
            self._address, self._serving = address, trio.CancelScope()
        if listener is not None:
            self._serve(listener, self._serving)
        self._obligations.follow(address is not None and bool(settings.universe.with_roles))

    def _serve(self, listener: socket.socket, scope: trio.CancelScope) -> None:
        # A gateway without metrics is spared these libraries' memory.
        from gateway.server.metrics import render
        from gateway.server.scrapes import Scrapes

        async def page(turns: Turns) -> bytes:
            return await render(await self._console.snapshot(turns), turns) + self._obligations.text

        async def serve() -> None:
            with scope:
                scrapes = Scrapes(page, lambda: self._gateway.trouble)
                await scrapes.serve(listener, lambda text: self._log.write("", "error", text))

        self._nursery.start_soon(serve)
        self._log.always("", "info", f"metrics are at http://{Address(*listener.getsockname()[:2])}/metrics")
