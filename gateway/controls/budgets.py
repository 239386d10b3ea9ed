"""Which windows each of a session's messages draws on."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import attrs

from gateway.controls.pool import Pool
from gateway.controls.pooled import PooledWindow
from gateway.controls.window import Rank, Window
from gateway.units import MILLISECOND, SECOND


@attrs.frozen
class Allowance:
    """A session's own budget, or one that several share."""

    name: str
    tps: int
    bulk_quotes: Mapping[str, int] = attrs.Factory(dict)
    guard_ms: int = 10
    cancel_reserve: int = 0
    shared: bool = False
    profile: str | None = None
    fallback_tps: int = 0  # this gateway's part of a shared one while Redis is unreachable


class Contender(Protocol):
    def claims(self, window: Window, now: int, rival: Rank) -> int:
        """How many of the window's slots it would take now, for messages that rank before the rival's."""


class Windows:
    """Every window of one gateway, by name. They outlive connections and reloads."""

    def __init__(self) -> None:
        self.by_name: dict[str, Window] = {}
        self.contenders: set[Contender] = set()  # sessions with messages waiting on a shared budget
        self.turns = 0  # slots of shared budgets taken so far
        self.pool: Pool | None = None  # if set, shared budgets are shared with other gateways too

    def window(self, name: str, limit: int, allowance: Allowance, least_fallback: int = 0) -> Window:
        window = self.by_name.setdefault(name, Window(name, limit, 0))
        if allowance.shared and self.pool is not None:
            pooled = self.by_name[name] = window if isinstance(window, PooledWindow) else PooledWindow(window)
            part = allowance.fallback_tps * limit // allowance.tps
            pooled.fallback = max(part, least_fallback) if allowance.fallback_tps else 0
            window = pooled
        window.limit, window.span = limit, SECOND + allowance.guard_ms * MILLISECOND
        return window

    def snapshot(self, utc_offset: int) -> dict[str, list[int]]:
        return {
            name: [at + utc_offset for at in window.sent]
            for name, window in self.by_name.items()
            if window.sent
        }

    def restore(self, snapshot: Mapping[str, list[int]], utc_offset: int) -> None:
        for name, times in snapshot.items():
            if name in self.by_name:
                self.by_name[name].sent.extend(at - utc_offset for at in times)

    def resume(self, now: int) -> None:
        """After recovery. A wall clock that stepped back must not leave sends in the future."""
        for window in self.by_name.values():
            times = sorted(min(at, now) for at in window.sent)
            window.sent.clear()
            window.sent.extend(times)


class Budgets:
    """`cancel_reserve` is one more window, smaller by the reserve, that cancels do not draw on."""

    def __init__(self, allowances: Iterable[Allowance], windows: Windows) -> None:
        self.for_cancels: tuple[Window, ...] = ()
        self.for_orders: tuple[Window, ...] = ()
        self.shared: set[Window] = set()
        self._not_bulk: tuple[Window, ...] = ()
        self._bulk: dict[str, tuple[Window, ...]] = {}
        for each in allowances:
            whole = windows.window(each.name, each.tps, each)
            own = [whole]
            if each.cancel_reserve:
                own.append(
                    windows.window(f"{each.name} less reserve", each.tps - each.cancel_reserve, each, 1)
                )
            self.for_cancels += (whole,)
            self.for_orders += tuple(own)
            if not each.bulk_quotes:
                self._not_bulk += tuple(own)
            for group, limit in each.bulk_quotes.items():
                own.append(windows.window(f"{each.name} {group} quotes", limit, each))
                self._bulk[group] = (*self._bulk.get(group, ()), own[-1])
            if each.shared:
                self.shared.update(own)
        self.bulk_groups = tuple(self._bulk)
        self.pool = windows.pool if self.shared else None

    def drawn_on(self, is_cancel: bool, groups: tuple[str, ...]) -> tuple[Window, ...]:
        if not groups:
            return self.for_cancels if is_cancel else self.for_orders
        if not all(group in self._bulk for group in groups):  # a group with no allotment counts as an order
            return (*self.for_orders, *(window for group in groups for window in self._bulk.get(group, ())))
        return (*self._not_bulk, *(window for group in groups for window in self._bulk[group]))
