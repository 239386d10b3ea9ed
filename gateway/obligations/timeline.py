"""A day as spans of time, each in one state. The spans of a timeline touch, and no two neighbours agree."""

import bisect
import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Final

from gateway.obligations.standing import Standing
from gateway.obligations.states import State
from gateway.obligations.stress import Period
from gateway.units import NEVER

Span = tuple[int, int, State]

_RANK: Final = {state: rank for rank, state in enumerate(State)}


def timeline(standing: Standing, stressed: Sequence[Period], time_to_restore: int) -> Iterable[Span]:
    """From the beginning of time to its end."""
    spans = _under_stress(standing, stressed)
    return (
        _restoring(spans, {utc for utc, _ in standing.fills}, time_to_restore) if time_to_restore else spans
    )


def clipped(spans: Iterable[Span], since: int, until: int) -> list[Span]:
    kept: list[Span] = []
    for start, end, state in spans:
        if start < until and end > since and end > start and since < until:
            if kept and kept[-1][2] is state:
                start = kept.pop()[0]
            kept.append((start if start > since else since, end if end < until else until, state))
    return kept


def best_run(series: Mapping[int, list[Span]], places: range, length: int, hours: Period) -> Iterator[Span]:
    """Of all runs of so many neighbouring strikes, the best. A run is as good as its worst series."""
    states = dict.fromkeys(places, State.ABSENT)
    changes = heapq.merge(*([(start, at, state) for start, _, state in series[at]] for at in series))
    since = hours[0]
    for utc, place, state in (*changes, (hours[1], places[0], State.ABSENT)):
        runs = (places[first : first + length] for first in range(len(places) - length + 1))
        worst = (max((states[at] for at in run), key=_RANK.__getitem__) for run in runs)
        yield since, utc, min(worst, key=_RANK.__getitem__, default=State.ABSENT)
        since, states[place] = utc, state


def _under_stress(standing: Standing, stressed: Sequence[Period]) -> Iterator[Span]:
    edges = [*(edge for period in stressed for edge in period), NEVER]
    for start, end, states in zip(
        standing.changes, [*standing.changes[1:], NEVER], standing.states, strict=True
    ):
        while start < end:
            passed = bisect.bisect_right(edges, start)  # an odd number of edges is inside a period
            until = end if end < edges[passed] else edges[passed]
            yield start, until, states[passed % 2]
            start = until


def _restoring(spans: Iterable[Span], fills: set[int], allowed: int) -> Iterator[Span]:
    """Only a fill of a quote that met its obligation starts the clock."""
    was_present, deadline = False, 0
    for start, end, state in spans:
        if state is State.PRESENT:
            deadline = 0
        elif was_present and start in fills:
            deadline = start + allowed
        was_present = state is State.PRESENT
        if start < deadline:
            yield start, min(end, deadline), State.RESTORING
        if end > deadline:
            yield max(start, deadline), end, state
