"""A gateway as a process of its own: its admin socket, its metrics, its signals and its midnights."""

import contextlib
import gc
import os
import resource
import signal
import socket
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Final

import trio

from gateway.errors import InputError, RunError, run_plainly
from gateway.relay.halts import Operator
from gateway.rulebook.collector import collector_paused
from gateway.server.admin import admin_listener, serve_admin
from gateway.server.console import Console
from gateway.server.digest import Digest
from gateway.server.exporter import Exporter
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.settings import Settings

if TYPE_CHECKING:
    from gateway.server.firm import Firm

_SECONDS_BETWEEN_LOOKS_AT_THE_DATE: Final = 10
_OPEN_FILES_WANTED: Final = 65_536
# Orders make no cycles, and a full collection would stall every session while it walked the working ones.
_COLLECTOR_THRESHOLDS: Final = (1_000, 10, 1_000)
_A_SIGNAL: Final = "a signal"  # which does not say who sent it


def serve(config: Path, read: Callable[[Path], Settings], log: Log) -> None:
    _raise_open_file_limit()
    gc.set_threshold(*_COLLECTOR_THRESHOLDS)
    run_plainly(trio.run, _serve, config, lambda: read(config), log)


async def _serve(config: Path, load: Callable[[], Settings], log: Log) -> None:
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT, signal.SIGHUP) as signals:
        with collector_paused():
            gateway = Gateway(load(), log, stays_close=True)
        console, digest = Console(gateway, load, log), Digest(log)
        with admin_listener(gateway.settings.journal.state_dir) as admin:
            async with _in_the_firm(gateway) as console.firm, trio.open_nursery() as nursery:
                console.add_follower(Exporter(config, gateway, console, log, nursery).follow)
                gc.freeze()  # the instruments are not garbage, and walking them would stall an order
                async with trio.open_nursery() as trading:
                    await trading.start(gateway.run)
                    nursery.start_soon(serve_admin, admin, console.obey)
                    nursery.start_soon(_obey, signals, gateway, console, nursery)
                    nursery.start_soon(follow_the_date, gateway, console)
                    nursery.start_soon(digest.run, console)
                    _tell_systemd_ready()
                nursery.cancel_scope.cancel()
        digest.tell(gateway.state.relays.statistics(gateway.now()))
        log.always("", "info", "stopped")


@contextlib.asynccontextmanager
async def _in_the_firm(gateway: Gateway) -> AsyncIterator["Firm | None"]:
    if gateway.settings.redis is None:
        yield None
        return
    from gateway.server.firm import Firm  # its client is an extra, and slow to import

    with contextlib.closing(Firm(gateway, gateway.settings.redis)) as firm:
        await firm.join()
        yield firm


async def _obey(
    signals: AsyncIterator[int], gateway: Gateway, console: Console, nursery: trio.Nursery
) -> None:
    async for number in signals:
        operator = Operator(_A_SIGNAL, signal.Signals(number).name)
        if number == signal.SIGHUP:
            nursery.start_soon(_reload, console, operator)
        else:
            console.record("stop", operator, "the gateway")
            gateway.stop()


async def _reload(console: Console, operator: Operator | None) -> None:
    with contextlib.suppress(InputError, RunError):  # the log has it
        await console.reload(operator)


async def follow_the_date(gateway: Gateway, console: Console) -> None:
    """Days to expiry, and the edition in force, change at midnight in Milan."""
    tried = None
    while True:
        await trio.sleep(_SECONDS_BETWEEN_LOOKS_AT_THE_DATE)
        resolver = gateway.settings.universe.resolver
        today = resolver.calendar.day_of(time.time_ns())
        if gateway.settings.follows_today and today not in (resolver.rulebook.as_of, tried):
            tried = today
            await _reload(console, None)


def _tell_systemd_ready() -> None:
    """sd_notify(3), so that a unit ordered after this one starts only when the ports are open."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.sendto(b"READY=1", socket.MSG_DONTWAIT, "\0" + path[1:] if path[0] == "@" else path)


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES_WANTED)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
