"""Each instrument's quoting obligation, with its day cut into cells that the page can draw."""

import time
from datetime import date
from typing import Final

from gateway.obligations.journal import measure_journal
from gateway.obligations.performance import MISSED, REACHABLE, Performance
from gateway.obligations.states import CAUSES
from gateway.review.summary import Figures
from gateway.settings import Settings
from gateway.units import MILLISECOND, SECOND

MOST_LISTED: Final = 1000
_MOST_CELLS: Final = 300_000  # two bytes of the page each
_MOST_CELLS_EACH: Final = 6000
_URGENCY: Final = {MISSED: 0, REACHABLE: 1}


def quoting_on(settings: Settings, on: date) -> list[Figures]:
    """Those that need attention come first."""
    days = measure_journal(settings, on, on, time.time_ns()).days
    performances = [each for day in days for each in day.performances]
    listed = sorted(performances, key=lambda each: _URGENCY.get(each.verdict, len(_URGENCY)))[:MOST_LISTED]
    return [_figures(each, min(_MOST_CELLS_EACH, _MOST_CELLS // len(listed))) for each in listed]


def _figures(performance: Performance, cells: int) -> Figures:
    return {
        "name": performance.key,
        "role": performance.role,
        "presence_pct": performance.presence_pct,
        "required_pct": performance.required_pct,
        "verdict": performance.verdict,
        "slack_ms": (performance.slack or 0) // MILLISECOND if performance.verdict == REACHABLE else None,
        "lost_ms": {cause.value: lost / MILLISECOND for cause, lost in performance.lost.items() if lost},
        "orders_per_trade": performance.flow.by_count,
        "gaps": performance.gaps,
        "hours": performance.hours,
        "timeline": _timeline(performance, cells) if performance.spans else None,
    }


def _timeline(performance: Performance, most_cells: int) -> Figures:
    """For each cell, a digit for its main cause of lost time, and one for the ninths lost, rounded up."""
    opens, until = performance.spans[0][0], performance.spans[-1][1]
    step = -((opens - until) // (most_cells * SECOND)) * SECOND or SECOND
    lost = [[0] * len(CAUSES) for _ in range(opens, until, step)]
    numbers = {cause: number for number, cause in enumerate(CAUSES)}
    for start, end, state in performance.spans:
        number = numbers.get(state)
        while number is not None and start < end:
            cell = (start - opens) // step
            piece_ends = min(end, opens + (cell + 1) * step)
            lost[cell][number] += piece_ends - start
            start = piece_ends
    return {
        "from": opens // MILLISECOND,
        "to": until // MILLISECOND,
        "step": step // MILLISECOND,
        "causes": "".join(str(cell.index(max(cell))) for cell in lost),
        "lost": "".join(str(-(-9 * sum(cell) // step)) for cell in lost),
        "stressed": [(start // MILLISECOND, end // MILLISECOND) for start, end in performance.stressed],
    }
