"""One gateway's turn at the budgets that it shares through Redis: what to ask for, and who gets it.

Slots are asked for only when messages wait, and a grant is used at once or given back. Redis counts a slot
as held from its grant until the gateway reports it sent, so it does not matter how late its message leaves.
Every report says how long ago, never when: no host's clock is compared with another's.
"""

import heapq
from collections.abc import Callable
from typing import Final, NamedTuple, Protocol

from gateway.controls.pooled import LEASE, PooledWindow
from gateway.controls.window import Rank
from gateway.units import NEVER

STARTING_AFRESH: Final = "Redis is starting its count afresh"


class Need(NamedTuple):
    """Messages that take a slot from each of these windows. Urgent ones, cancels and resends, go first."""

    is_urgent: bool
    windows: tuple[PooledWindow, ...]


class Claimant(Protocol):
    name: str
    queues: bool

    def need(self, now: int) -> tuple[Need, int, Rank] | None:
        """What it could send now if it had the slots, and how many."""


class Report(NamedTuple):
    window: PooledWindow
    sent: int
    age: int  # of the latest of those
    holds: int


class Ask(NamedTuple):
    at: int
    reports: list[Report]
    needs: list[tuple[Need, int]]


class Standing(NamedTuple):
    """What Redis says of one window."""

    is_open: bool
    wait: int  # until it may have a slot for this gateway's orders
    share: int


class Reply(NamedTuple):
    standings: list[Standing]
    granted: list[int]


class Grant(NamedTuple):
    """A session's turn. One of no slots lets it refuse what waits, or see when to ask again."""

    session: str
    windows: tuple[PooledWindow, ...]
    slots: int
    use_by: int

    def use(self, now: int, release: Callable[[], None]) -> None:
        for window in self.windows:
            window.stock = self.slots if now < self.use_by else 0
        try:
            release()
        finally:
            for window in self.windows:
                window.stock = 0


_Queue = list[tuple[Rank, int, Claimant]]  # a heap of those with the same need, and how many each wants


class Pool:
    """`nudge` says that there is something to ask for. It must return before the pool is called again."""

    def __init__(self, nudge: Callable[[], None]) -> None:
        self.nudge = nudge
        self.windows: list[PooledWindow] = []
        self.waiting: set[Claimant] = set()
        self._asked: set[Need] = set()  # Redis keeps these in mind until it next hears

    def ask(self, now: int, about_all: bool) -> Ask | None:
        needs = [
            (need, sum(wanted for _, wanted, _ in queue))
            for need, queue in self._queues(now)
            if all(window.alone_because is None for window in need.windows)
        ]
        needed = {window for need, _ in needs for window in need.windows}
        windows = [each for each in self.windows if about_all or _has_news(each, now)]
        is_due = any(
            need not in self._asked or all(window.opens <= now for window in need.windows)
            for need, _ in needs
        )
        if not (about_all or is_due or windows):
            return None
        self._asked = {need for need, _ in needs}
        return Ask(now, [_report(window, now) for window in needed.union(windows)], needs)

    def answered(self, ask: Ask, reply: Reply, now: int) -> list[Grant]:
        for (window, sent, _, holds), standing in zip(ask.reports, reply.standings, strict=True):
            window.unreported -= sent
            window.held = holds
            if standing.is_open:
                window.alone_because, window.opens, window.share = None, now + standing.wait, standing.share
            else:
                window.go_alone(STARTING_AFRESH, now)
        granted = {need: slots for (need, _), slots in zip(ask.needs, reply.granted, strict=True)}
        for need, slots in granted.items():
            for window in need.windows:
                window.held += slots
        return [
            grant
            for need, queue in self._queues(now)
            if need in granted
            for grant in _share_out(need, queue, granted[need], ask.at + LEASE)
        ]

    def failed(self, why: str, now: int) -> None:
        for window in self.windows:
            window.go_alone(why, now)

    def grant_alone(self, now: int) -> list[Grant]:
        """What the gateway allows itself of the windows that Redis cannot grant."""
        free = {
            each: each.alone_limit() - each.used(now) if now >= each.alone_from else 0
            for each in self.windows
            if each.alone_because is not None
        }
        grants: list[Grant] = []
        for need, queue in self._queues(now) if free else []:
            if any(window in free for window in need.windows):
                slots = 0
                if need.is_urgent or not any(window.bars_orders() for window in need.windows):
                    wanted = sum(wanted for _, wanted, _ in queue)
                    slots = max(0, min(wanted, *(free.get(window, 0) for window in need.windows)))
                for window in need.windows if slots else ():
                    free[window] -= slots
                grants += _share_out(need, queue, slots, NEVER)
        return grants

    def _queues(self, now: int) -> list[tuple[Need, _Queue]]:
        queues: dict[Need, _Queue] = {}
        for claimant in self.waiting:
            found = claimant.need(now)
            if found is not None:
                heapq.heappush(queues.setdefault(found[0], []), (found[2], found[1], claimant))
        return sorted(queues.items(), key=lambda each: (not each[0].is_urgent, each[1][0][0]))


def _has_news(window: PooledWindow, now: int) -> bool:
    """Slots to give back; or sends in a full window, which count for longer if this gateway dies."""
    if window.alone_because is not None:
        return False
    return window.held > window.unsent + window.unreported or (window.unreported > 0 and window.opens > now)


def _report(window: PooledWindow, now: int) -> Report:
    window.unreported = min(window.unreported, window.used(now) - window.unsent)
    age = max(0, now - window.sent[-1]) if window.unreported else 0
    # While it is alone, it may send that many more before it hears that it need not be.
    more = window.alone_limit() if window.alone_because and window.alone_from != NEVER else 0
    return Report(window, window.unreported, age, window.unsent + more)


def _share_out(need: Need, queue: _Queue, slots: int, use_by: int) -> list[Grant]:
    """Each slot goes to the session that has sent least in the last second."""
    turns: dict[Claimant, int] = {}
    while queue and slots:
        (is_order, sent, last_turn, name), wanted, claimant = heapq.heappop(queue)
        many = min(wanted, slots, max(1, queue[0][0][1] - sent) if queue else slots)
        turns[claimant] = turns.get(claimant, 0) + many
        slots -= many
        if many < wanted:
            heapq.heappush(queue, ((is_order, sent + many, last_turn, name), wanted - many, claimant))
    # The first of those left sets the timer for all. The others need a turn only if they must refuse.
    barred = any(window.bars_orders() for window in need.windows)
    for place, (_, _, claimant) in enumerate(queue):
        if place == 0 or not (need.is_urgent or (claimant.queues and not barred)):
            turns.setdefault(claimant, 0)
    return [Grant(claimant.name, need.windows, many, use_by) for claimant, many in turns.items()]
