"""A day's rates as cells of time. Each keeps its busiest second, so no peak is averaged away."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any, Final

import attrs

from gateway.review.day import Day, Traffic
from gateway.units import MILLISECOND, SECOND

_MOST_CELLS: Final = 120_000  # about 2 MB of the page
_MOST_FINE_CELLS: Final = 40_000
_FINE_STEPS_MS: Final = (10, 50, 200)
_STEPS_S: Final = (1, 2, 5, 10, 30, 60, 120, 300, 900, 3600)


@attrs.frozen
class Flow:
    """What draws on one budget: a session, or all that share it."""

    name: str
    sessions: list[Traffic]
    is_shared: bool
    budget: list[tuple[int, int]]  # from when, and messages a second
    asked: list[int]
    sent: list[int]

    @classmethod
    def of(cls, name: str, sessions: list[Traffic], is_shared: bool = False) -> "Flow":
        changes = {
            at: settings["budgets"].get(name) if is_shared else settings["tps"]
            for each in sessions
            for at, settings in each.settings
            if not is_shared or name in settings["budgets"]
        }
        asked = sorted(chain.from_iterable(each.asked for each in sessions))
        sent = sorted(chain.from_iterable(each.sent for each in sessions))
        return cls(name, sessions, is_shared, sorted(changes.items()), asked, sent)

    def refused(self) -> Iterable[int]:
        return chain.from_iterable(each.refused for each in self.sessions)


def flows_of(day: Day) -> list[Flow]:
    active = [
        each for each in day.sessions.values() if each.forwarded or each.asked or each.sent or each.refused
    ]
    shared: dict[str, list[Traffic]] = {}
    for each in active if day.query.sender is None else ():
        for name in {name: None for _, settings in each.settings for name in settings["budgets"]}:
            shared.setdefault(name, []).append(each)
    return [Flow.of(each.name, [each]) for each in active] + [Flow.of(*each, True) for each in shared.items()]


def finest_step(flows: Sequence[Flow]) -> int:
    """The shortest cell that keeps the page small."""
    seconds = [{at // SECOND for at in chain(flow.asked, flow.sent, flow.refused())} for flow in flows]
    for step in _FINE_STEPS_MS:
        if sum(map(len, seconds)) * 2 * 1000 // step <= _MOST_FINE_CELLS:
            return step * MILLISECOND
    for step in _STEPS_S:
        if sum(len({second // step for second in each}) for each in seconds) <= _MOST_CELLS:
            break
    return step * SECOND


def peaks(times: list[int], step: int) -> dict[int, int]:
    """For each cell, the most of these times in any second that ends in it."""
    cells: dict[int, int] = {}
    first, cell, cell_ends, most = 0, 0, 0, 0
    for count, at in enumerate(times, 1):
        began = at - SECOND
        while times[first] <= began:
            first += 1
        if at >= cell_ends:
            cell, most = at // step, 0
            cell_ends = (cell + 1) * step
        if count - first > most:
            most = cells[cell] = count - first
    if step < SECOND:  # a message still counts for a second after it, in cells where none comes
        for cell in {later for each in cells for later in range(each + 1, each + SECOND // step + 1)}:
            held = bisect_right(times, cell * step) - bisect_right(times, cell * step - SECOND)
            if held > cells.get(cell, 0):
                cells[cell] = held
    return cells


def series(flow: Flow, step: int) -> dict[str, Any]:
    """Columns for the page's script. `gaps` leads from each cell to the next, starting from 1970."""
    asked, sent = peaks(flow.asked, step), peaks(flow.sent, step)
    refused = Counter(at // step for at in flow.refused())
    waits: dict[int, int] = {}
    for at, wait in chain.from_iterable(each.waits for each in flow.sessions):
        if wait > waits.get(at // step, 0):
            waits[at // step] = wait
    cells = sorted({*asked, *sent, *refused, *waits})
    return {
        "gaps": [cell - before for before, cell in pairwise([0, *cells])],
        "asked": [asked.get(cell, 0) for cell in cells],
        "sent": [sent.get(cell, 0) for cell in cells],
        "refused": [refused.get(cell, 0) for cell in cells],
        "wait": [round(waits.get(cell, 0) / MILLISECOND) for cell in cells],
        "budget": [(at // MILLISECOND, tps) for at, tps in flow.budget],
    }
