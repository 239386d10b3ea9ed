"""What each budget would have done to a recording, on its own time and with the gateway's own window."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Final

import attrs

from gateway.controls.throttle import MAX_WAITING
from gateway.controls.window import Window
from gateway.fix.dialect import CANCELS
from gateway.histogram import Histogram
from gateway.recordings.recording import Recorded, Side
from gateway.rulebook.access import access_profiles
from gateway.rulebook.dialects import load_dialect
from gateway.units import NEVER, SECOND

_BATCH: Final = 2048

Arrival = tuple[int, bool]  # when, and whether it is a cancel


@attrs.define
class Outcome:
    refused: int = 0
    waits: Histogram = attrs.Factory(Histogram)

    @classmethod
    def total(cls, outcomes: Iterable["Outcome"]) -> "Outcome":
        total = cls()
        for each in outcomes:
            total.refused += each.refused
            total.waits.merge(each.waits)
        return total


class Lane:
    """One budget in one mode. Cancels wait ahead of orders, and are never refused.

    It does not read ClOrdIDs, so a cancel does not withdraw its waiting order: both count.
    """

    def __init__(self, tps: int, span: int, patience: int | None, outcome: Outcome) -> None:
        self._window = Window("", tps, span)
        self._patience = patience  # None refuses the excess
        self._outcome = outcome
        self._cancels: deque[int] = deque()
        self._orders: deque[int] = deque()

    def run(self, arrivals: list[Arrival], busiest: int) -> None:
        """`busiest` is the most arrivals in any span so far."""
        window, cancels, orders, patience = self._window, self._cancels, self._orders, self._patience
        if busiest <= window.limit:
            for at, _ in arrivals[-window.limit :]:
                window.book(at)
            return
        opens, refused = 0, 0
        for now, is_cancel in arrivals:
            if now >= opens:
                opens = self.release(now) if cancels or orders else window.opens_at(now)
                if opens <= now:
                    window.book(now)
                    continue
            if is_cancel:
                cancels.append(now)
            elif (
                patience is None
                or len(orders) >= MAX_WAITING
                or window.opens_at(now, len(cancels) + len(orders)) > now + patience
            ):
                refused += 1
            else:
                orders.append(now)
        self._outcome.refused += refused

    def release(self, now: int) -> int:
        """Send what has had a slot by now. Returns when the next one opens."""
        window, cancels, orders, outcome = self._window, self._cancels, self._orders, self._outcome
        while queue := cancels or orders:
            slot = window.opens_at(queue[0])
            if slot > now:
                return slot
            wait = slot - queue.popleft()
            if queue is orders and wait > (self._patience or 0):
                outcome.refused += 1
            else:
                window.book(slot)
                outcome.waits.add(wait)
        return window.opens_at(now)


class Peak:
    """The most arrivals in any span."""

    def __init__(self, span: int) -> None:
        self._span = span
        self._recent: list[int] = []
        self.most = 0
        self.at = 0

    def add(self, times: list[int]) -> None:
        recent, span, first = self._recent + times, self._span, 0
        for last in range(len(self._recent), len(recent)):
            while recent[last] - recent[first] >= span:
                first += 1
            if last - first >= self.most:
                self.most, self.at = last - first + 1, recent[first]
        self._recent = recent[first:]


class SessionPlan:
    def __init__(self, name: str, rates: Iterable[int], span: int, patience: int) -> None:
        self.name = name
        self.messages = 0
        self.peak = Peak(SECOND)
        self.needed = Peak(span + 1)  # a window that holds this many never closes
        self.rejecting = {tps: Outcome() for tps in rates}
        self.queueing = {tps: Outcome() for tps in rates}
        self.arrivals: list[Arrival] = []
        self._lanes = [Lane(tps, span, None, outcome) for tps, outcome in self.rejecting.items()]
        self._lanes += [Lane(tps, span, patience, outcome) for tps, outcome in self.queueing.items()]

    def flush(self) -> None:
        arrivals, self.arrivals = self.arrivals, []
        times = [at for at, _ in arrivals]
        self.messages += len(times)
        self.peak.add(times)
        self.needed.add(times)
        for lane in self._lanes:
            lane.run(arrivals, self.needed.most)

    def finish(self) -> None:
        self.flush()
        for lane in self._lanes:
            lane.release(NEVER)


def smallest_for_sale(tps: int) -> dict[str, str | None]:
    """For each platform, the smallest access that allows this rate."""
    on_sale = sorted(
        (each for each in access_profiles().values() if each.for_sale), key=lambda each: each.tps or 0
    )
    return {
        platform: next(
            (each.name for each in on_sale if each.platform == platform and (each.tps or 0) >= tps), None
        )
        for platform in sorted({each.platform for each in on_sale})
    }


def plan(
    messages: Iterable[Recorded],
    rates: Mapping[str, int],
    span: int,
    patience: int,
    together: bool = False,
    progress: Callable[[int], None] = lambda count: None,
) -> list[SessionPlan]:
    """Each session is held to each rate by itself, or all to one with `together`."""
    cancels = {name for name, spec in load_dialect("fix50sp2").messages.items() if spec.kind in CANCELS}
    plans: dict[Side | None, SessionPlan] = {}
    latest = 0
    for count, (utc, _, side, message_type, _) in enumerate(messages, 1):
        key = None if together else side
        session = plans.get(key)
        if session is None:
            name = "all sessions" if together else side.name
            session = plans[key] = SessionPlan(name, sorted(set(rates.values())), span, patience)
        latest = max(latest, utc) if together else utc
        session.arrivals.append((latest, message_type in cancels))
        if len(session.arrivals) * min(len(plans), 16) >= _BATCH:
            session.flush()
            progress(count)
    for session in plans.values():
        session.finish()
    return list(plans.values())
