"""A gateway among the firm's others: the budgets and halts that it shares with them through Redis."""

import contextlib
import socket
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Final

import trio

from gateway.controls.pool import STARTING_AFRESH, Grant, Pool
from gateway.controls.pooled import LEASE, PooledWindow
from gateway.errors import RunError
from gateway.relay.halts import Halt
from gateway.server.firm_halts import FirmHalts
from gateway.server.gateway import Gateway
from gateway.server.link import Link
from gateway.server.redis_client import HEARTBEAT, TOO_SLOW, RedisClient
from gateway.server.redis_script import Answer, Call
from gateway.settings import Redis, Settings
from gateway.units import SECOND

_UNREACHABLE: Final = "Redis is unreachable"
_LOOK_AGAIN_SECONDS: Final = 0.01
_PATIENCE_SECONDS: Final = 3


class Firm:
    """It runs among the gateway's sockets, woken by a byte from the client's thread or from a throttle."""

    def __init__(self, gateway: Gateway, redis: Redis) -> None:
        self.address = redis.address
        self.trouble: str | None = None  # why Redis is unreachable
        self._gateway = gateway
        self._relays = gateway.state.relays
        self._halts = FirmHalts(socket.gethostname())
        self._halts_seen = "none"
        self._observed: tuple[Halt, ...] | None = None
        self._configured: Settings | None = None
        self._call: Call | None = None  # not yet answered
        self._outcomes: deque[Answer | str] = deque()
        self._heartbeat_at = 0
        self._has_heard = False
        self._is_afresh = False
        self._is_nudged = False
        self._bell, self._rope = socket.socketpair()
        self._bell.setblocking(False)
        self._rope.setblocking(False)
        self._link = Link(self._bell)
        self._pool = self._relays.windows.pool = Pool(self._nudge)
        for relay in self._relays.by_name.values():
            relay.back_off.lift()  # which draws its budgets anew
        self._client = RedisClient(redis, self._deliver)

    async def join(self) -> None:
        """Before the gateway runs, so that its first order meets the firm's halts and open budgets."""
        with trio.move_on_after(_PATIENCE_SECONDS):
            while self.trouble is None and (self._is_afresh or not self._has_heard):
                self._turn()
                await trio.sleep(_LOOK_AGAIN_SECONDS)
        self._gateway.watch(self._link, self._turn, None)

    def describe(self) -> dict[str, str | None]:
        return {"address": str(self.address), "error": self.trouble}

    async def share_halts(self) -> dict[str, str | None]:
        """Wait until Redis has what was just imposed or lifted, or else say why it has not."""
        self._observe_halts()
        self._heartbeat_at = 0
        self._nudge()
        with trio.move_on_after(_PATIENCE_SECONDS):
            while self.trouble is None and self._halts.unshared():
                await trio.sleep(_LOOK_AGAIN_SECONDS)
        error = (self.trouble or TOO_SLOW) if self._halts.unshared() else None
        return self.describe() | {"error": error}

    def close(self) -> None:
        self._client.close()
        self._bell.close()
        self._rope.close()

    def _deliver(self, outcome: Answer | str | None) -> None:
        if outcome is not None:
            self._outcomes.append(outcome)
        self._ring()

    def _nudge(self) -> None:
        if not self._is_nudged:
            self._is_nudged = True
            self._ring()

    def _ring(self) -> None:
        with contextlib.suppress(OSError):  # it is ringing already, or the gateway has stopped
            self._rope.send(b"!")

    def _turn(self) -> None:
        self._link.receive()
        self._is_nudged = True  # what the grants below leave waiting is asked for at the end of this turn
        clock = self._gateway.now
        self._follow_settings()
        self._observe_halts()
        if self._outcomes and self._call is not None:
            call, self._call = self._call, None
            self._take(call, self._outcomes.popleft())
        self._is_nudged = False
        self._use(self._pool.grant_alone(clock()))
        if self._call is None:
            self._ask(clock())

    def _ask(self, now: int) -> None:
        is_heartbeat = now >= self._heartbeat_at
        ask = self._pool.ask(now, is_heartbeat)
        if ask is not None:
            self._heartbeat_at = now + HEARTBEAT if is_heartbeat else self._heartbeat_at
            self._call = Call(ask, self._halts_seen, self._halts.unshared() if is_heartbeat else [])
            self._client.call(self._call)

    def _take(self, call: Call, outcome: Answer | str) -> None:
        now, log = self._gateway.now(), self._gateway.log
        if isinstance(outcome, str):
            if outcome != self.trouble:
                log("", "error", f"Redis at {self.address} is unreachable: {outcome}; {self._meanwhile()}")
            self.trouble = outcome
            self._pool.failed(_UNREACHABLE, now)
            return
        if outcome.halts is not None:  # before the grants, which a halt may leave with nothing to release
            self._halts_seen = outcome.halts_version
            self._halts.merge(outcome.halts)
            self._adopt_halts()
        self._use(self._pool.answered(call.ask, outcome.reply, now))
        is_afresh = any(window.alone_because == STARTING_AFRESH for window in self._pool.windows)
        if is_afresh and (self.trouble or not self._is_afresh):
            seconds = (LEASE + max(window.span for window in self._pool.windows)) / SECOND
            log("", "info", f"Redis at {self.address} starts its count afresh, which takes {seconds:.1f} s")
        elif not is_afresh and (self.trouble or self._is_afresh or not self._has_heard):
            log("", "info", f"sharing budgets and halts through Redis at {self.address}")
        self.trouble, self._has_heard, self._is_afresh = None, True, is_afresh

    def _meanwhile(self) -> str:
        if any(not window.fallback for window in self._pool.windows):
            return "orders on a shared budget without fallback_tps are refused, and halts are not shared"
        return (
            f"{'shared budgets keep to fallback_tps, and ' if self._pool.windows else ''}halts are not shared"
        )

    def _use(self, grants: Iterable[Grant]) -> None:
        for grant in grants:
            grant.use(self._gateway.now(), self._gateway.lines[grant.session].tick)

    def _follow_settings(self) -> None:
        if self._configured is not self._gateway.settings:
            self._configured = self._gateway.settings
            self._pool.windows = list(dict.fromkeys(self._pooled_windows()))
            self._client.settings = self._configured.redis or self._client.settings
            self._heartbeat_at = 0

    def _pooled_windows(self) -> Iterator[PooledWindow]:
        for session in self._gateway.settings.sessions:
            shared = self._relays.by_name[session.name].ledger.throttle.budgets.shared
            yield from (window for window in shared if isinstance(window, PooledWindow))

    def _observe_halts(self) -> None:
        if self._observed is not self._relays.halts.in_force:
            self._observed = self._relays.halts.in_force
            self._halts.observe(self._observed)

    def _adopt_halts(self) -> None:
        state, imposed, lifted = self._gateway.state, self._halts.to_impose(), self._halts.to_lift()

        def adopt(now: int) -> None:
            for halt in imposed:
                state.adopt_halt(halt, now)
                self._gateway.log("", "warning", f"through Redis: {halt}")
            for scope, operator in lifted:
                state.adopt_resume(scope, operator, now)
                self._gateway.log("", "warning", f"through Redis: {scope} was resumed by {operator.who}")

        if imposed or lifted:
            with contextlib.suppress(RunError):  # it is stopping, and hears of them at its next start
                self._gateway.operate(adopt)
            self._observe_halts()
