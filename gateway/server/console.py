"""A running gateway as its operators see it: its status, its reloads, and their actions on it."""

import contextlib
import gc
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Final

import attrs
import trio

from gateway import __version__
from gateway.errors import InputError, RunError
from gateway.relay import statistics
from gateway.relay.halts import Operator
from gateway.rulebook.collector import collector_paused
from gateway.server.actions import NUMBERS, Instruction, act
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.server.snapshot import Snapshot, Turns
from gateway.server.status import describe_halt, describe_session
from gateway.settings import Settings
from gateway.text import iso_time

if TYPE_CHECKING:
    from gateway.server.firm import Firm

# How long the thread that reads the files may keep an order waiting for the interpreter; by default, 5 ms.
_SWITCH_SECONDS_WHILE_LOADING: Final = 0.0001

# Entered before new settings apply, and left with an exception if they do not.
Follower = Callable[[Settings], contextlib.AbstractContextManager[None]]


class Console:
    def __init__(self, gateway: Gateway, load: Callable[[], Settings], log: Log) -> None:
        self.firm: Firm | None = None
        self._followers: list[Follower] = []
        self._gateway = gateway
        self._load = load
        self._log = log
        self._reloading = trio.Lock()
        self._started = self._configured = time.time_ns()
        self._reload_error: str | None = None

    def add_follower(self, follower: Follower) -> None:
        with follower(self._gateway.settings):
            self._followers.append(follower)

    async def obey(self, request: dict[str, Any], who: str) -> dict[str, Any]:
        instruction = Instruction(request, who)
        if instruction.command == "status":
            return await self._status()
        if instruction.command == "reload":
            return await self.reload(instruction.operator)
        gateway, operator = self._gateway, instruction.operator
        result = gateway.operate(lambda now: act(gateway.state, instruction, now))
        if instruction.command != "seq" or any(request.get(name) for name in NUMBERS):
            self._log.always("", "warning", f"{instruction.command} of {instruction.scope} {_by(operator)}")
        if self.firm and instruction.command in ("halt", "resume") and instruction.scope.sender is None:
            result["redis"] = await self.firm.share_halts()
        return result

    async def snapshot(self, turns: Turns) -> Snapshot:
        gateway, sessions = self._gateway, []
        for session in gateway.settings.sessions:
            await turns.give_way()
            sessions.append(statistics.of(gateway.lines[session.name].relay, gateway.now()))
        return Snapshot(
            started=self._started,
            configured=self._configured,
            reload_error=self._reload_error,
            log_lines_dropped=self._log.lines_dropped,
            halts=gateway.state.relays.halts.in_force,
            sessions=sessions,
            redis=self.firm.describe() if self.firm else None,
        )

    async def reload(self, operator: Operator | None) -> dict[str, Any]:
        """With no operator, it is the gateway's own at midnight."""
        async with self._reloading:
            before = self._gateway.settings
            try:
                with _loading():
                    settings = await trio.to_thread.run_sync(self._read_files, abandon_on_cancel=True)
                with contextlib.ExitStack() as followers:
                    for follower in self._followers:
                        followers.enter_context(follower(settings))
                    self._gateway.reload(settings, operator)
            except (InputError, RunError) as error:
                self._refuse_reload(operator, str(error))
                raise type(error)(f"not reloaded, and nothing has changed: {error}") from None
            self._configured, self._reload_error = time.time_ns(), None
            self._log.always("", "info", f"reloaded {_by(operator) if operator else 'for a new day'}")
            return _changes(before, settings) | {"listen": self._ports()}

    def record(self, action: str, operator: Operator, what: str) -> None:
        """For an action that changes no state. A gateway that is stopping records no more."""
        with contextlib.suppress(RunError):
            self._gateway.operate(lambda now: self._gateway.state.record(action, operator, what, now))

    def _read_files(self) -> Settings:
        try:
            return self._load()
        except (InputError, RunError):
            raise
        except Exception as error:  # a fault in a file's reader is no reason to stop trading
            raise RunError(f"the files could not be read ({error!r:.200})") from None

    def _refuse_reload(self, operator: Operator | None, why: str) -> None:
        self._reload_error = why
        self._log.always("", "error", f"not reloaded, and nothing has changed: {why}")
        self.record("reload refused", operator or Operator("fixgate", "a new day"), why)

    async def _status(self) -> dict[str, Any]:
        turns, sessions = Turns(), []
        snapshot = await self.snapshot(turns)
        for session in snapshot.sessions:
            await turns.give_way()
            sessions.append(describe_session(session))
        return {
            "time": iso_time(time.time_ns()),
            "version": __version__,
            "pid": os.getpid(),
            "started": iso_time(snapshot.started),
            "configured": iso_time(snapshot.configured),
            "reload_error": snapshot.reload_error,
            "listen": self._ports(),
            "halts": [describe_halt(halt) for halt in snapshot.halts],
            "sessions": sessions,
            "redis": snapshot.redis,
        }

    def _ports(self) -> list[str]:
        return sorted(map(str, self._gateway.bound.values()))


def _by(operator: Operator) -> str:
    return f"by {operator.who}{': ' if operator.why else ''}{operator.why}"


@contextlib.contextmanager
def _loading() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS_WHILE_LOADING)
    try:
        with collector_paused():
            yield
            gc.freeze()  # the instruments are not garbage, and walking them would stall an order
    finally:
        sys.setswitchinterval(usual)


def _changes(before: Settings, after: Settings) -> dict[str, Any]:
    old, new = ({session.name: session for session in each.sessions} for each in (before, after))
    return {
        "added": [name for name in new if name not in old],
        "removed": [name for name in old if name not in new],
        "changed": [
            name
            for name, session in new.items()
            if name in old and attrs.evolve(session, dialect=old[name].dialect) != old[name]
        ],
        "instruments": len(after.universe.all),
    }
