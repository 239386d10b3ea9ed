"""The throttle's rules, for one budget and arrival times alone.

`plan` tries a dozen budgets at once, which whole relays are too slow for. A differential test holds these
to the relay, message for message. Cancels go first, so the slot of each is known as soon as it arrives.
"""

import enum
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from typing import Final

import attrs

from gateway.controls.throttle import MAX_WAITING
from gateway.histogram import Histogram
from gateway.units import NEVER


class Does(enum.Enum):
    PLACE = enum.auto()
    CANCEL = enum.auto()
    OTHER = enum.auto()


_PLACE: Final = Does.PLACE
_CANCEL: Final = Does.CANCEL

# When it came, what it does, and to which order if that is known.
Arrival = tuple[int, Does, Hashable | None]


@attrs.define
class Outcome:
    refused: int = 0
    withdrawn: int = 0
    delayed: int = 0
    waits: Histogram = attrs.Factory(lambda: Histogram(bits=8))  # there is one for each session and budget

    @classmethod
    def total(cls, outcomes: Iterable["Outcome"]) -> "Outcome":
        total = cls()
        for each in outcomes:
            total.refused += each.refused
            total.withdrawn += each.withdrawn
            total.delayed += each.delayed
            total.waits.merge(each.waits)
        return total


class Lane:
    """Refuses the excess, except cancels, which wait."""

    def __init__(self, tps: int, span: int, sent: Sequence[int]) -> None:
        self.outcome = Outcome()
        self._busy_for = span + 1
        # When each slot of the window is free again, the soonest first.
        self._free = deque([-NEVER] * tps + [at + self._busy_for for at in sent], maxlen=tps)

    def run(self, arrivals: Iterable[Arrival]) -> None:
        free, busy_for, refused, delayed = self._free, self._busy_for, 0, 0
        for now, does, _ in arrivals:
            if free[0] <= now:
                free.append(now + busy_for)
            elif does is _CANCEL:
                free.append(free[0] + busy_for)
                delayed += 1
            else:
                refused += 1
        self.outcome.refused += refused
        self.outcome.delayed += delayed


class _Waiting:
    """What waits of one order."""

    __slots__ = ("count", "is_unsent", "order")

    def __init__(self, order: Hashable | None, is_unsent: bool) -> None:
        self.order = order
        self.is_unsent = is_unsent
        self.count = 0  # and 0 again once a cancel has withdrawn them


class QueueingLane(Lane):
    """Lets the excess wait for up to `patience`."""

    def __init__(self, tps: int, span: int, sent: Sequence[int], patience: int) -> None:
        super().__init__(tps, span, sent)
        self._patience = patience
        self._queue: deque[tuple[int, _Waiting]] = deque()
        self._by_order: dict[Hashable | None, _Waiting] = {}
        self._ahead = 0
        self._waits: list[int] = []

    def run(self, arrivals: Iterable[Arrival]) -> None:
        free, queue, by_order, waits = self._free, self._queue, self._by_order, self._waits
        tps, busy_for, patience, outcome = len(free), self._busy_for, self._patience, self.outcome
        for now, does, order in arrivals:
            if queue and (free[0] <= now or queue[0][0] + patience < now):
                self._release(now)
            if free[0] <= now:
                free.append(now + busy_for)
            elif does is _CANCEL:
                if order is None or order not in by_order or self._withdraw(order):
                    waits.append(free[0] - now)
                    free.append(free[0] + busy_for)
            elif (ahead := self._ahead) >= MAX_WAITING or (
                free[ahead % tps] + ahead // tps * busy_for > now + patience
            ):
                outcome.refused += 1
            else:
                waiting = by_order.get(order)
                if waiting is None:
                    waiting = by_order[order] = _Waiting(order, does is _PLACE)
                waiting.count += 1
                self._ahead += 1
                queue.append((now, waiting))
        self._count_waits()

    def finish(self) -> None:
        self._release(NEVER)
        self._count_waits()

    def _release(self, now: int) -> None:
        """Send what has had a slot by now, and refuse what has waited too long."""
        free, queue, patience = self._free, self._queue, self._patience
        while queue:
            since, waiting = queue[0]
            if waiting.count:
                slot = free[0]
                if slot <= now and slot - since <= patience:
                    free.append(slot + self._busy_for)
                    self._waits.append(slot - since)
                elif since + patience < now:
                    self.outcome.refused += 1
                else:
                    return
                self._ahead -= 1
                waiting.count -= 1
                waiting.is_unsent = False
                if not waiting.count:
                    del self._by_order[waiting.order]
            queue.popleft()

    def _withdraw(self, order: Hashable) -> bool:
        """Returns whether anything is left for the cancel to do at the venue."""
        waiting = self._by_order.pop(order)
        self.outcome.withdrawn += waiting.count + waiting.is_unsent
        self._ahead -= waiting.count
        waiting.count = 0
        return not waiting.is_unsent

    def _count_waits(self) -> None:
        self.outcome.delayed += len(self._waits)
        self.outcome.waits.extend(self._waits)
        self._waits.clear()
