"""A gateway as a process of its own: its signals, its reloads and its midnights."""

import gc
import resource
import signal
import time
from collections.abc import AsyncIterator, Callable
from typing import Final

import trio

from gateway.errors import InputError, RunError, run_plainly
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.server.state import collector_paused
from gateway.settings import Settings

_SECONDS_BETWEEN_LOOKS_AT_THE_DATE: Final = 10
_OPEN_FILES_WANTED: Final = 65_536


def serve(load: Callable[[], Settings], log: Log) -> None:
    _raise_open_file_limit()
    run_plainly(trio.run, _serve, load, log)


async def _serve(load: Callable[[], Settings], log: Log) -> None:
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT, signal.SIGHUP) as signals:
        with collector_paused():
            gateway = Gateway(load(), log, stays_close=True)
        gc.freeze()  # the instruments are not garbage, and walking them would stall an order
        reloader = Reloader(gateway, load, log)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(_obey, signals, gateway, reloader, nursery)
            nursery.start_soon(_follow_the_date, gateway, reloader)
            await gateway.run()
            nursery.cancel_scope.cancel()


class Reloader:
    def __init__(self, gateway: Gateway, load: Callable[[], Settings], log: Log) -> None:
        self._gateway = gateway
        self._load = load
        self._log = log
        self._lock = trio.Lock()

    async def reload(self, who: str, why: str) -> None:
        async with self._lock:
            try:
                self._gateway.reload(await trio.to_thread.run_sync(self._load, abandon_on_cancel=True))
            except (InputError, RunError) as error:
                self._log.always("", "error", f"not reloaded, and nothing has changed: {error}")
            else:
                self._log.always("", "info", f"reloaded by {who}: {why}")


async def _obey(
    signals: AsyncIterator[int], gateway: Gateway, reloader: Reloader, nursery: trio.Nursery
) -> None:
    async for number in signals:
        if number == signal.SIGHUP:
            nursery.start_soon(reloader.reload, "a signal", "SIGHUP")
        else:
            gateway.stop()


async def _follow_the_date(gateway: Gateway, reloader: Reloader) -> None:
    """Days to expiry, and the edition in force, change at midnight in Milan."""
    day = gateway.settings.universe.resolver.rulebook.as_of
    while True:
        await trio.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_DATE)
        today = gateway.settings.universe.resolver.calendar.day_of(time.time_ns())
        if gateway.settings.follows_today and today != day:
            day = today
            await reloader.reload("the gateway", "a new day")


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES_WANTED)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
