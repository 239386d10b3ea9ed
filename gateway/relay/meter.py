"""Counting and timing, at one addition for each order before its send."""

from bisect import bisect_left
from collections import Counter
from typing import Final

import attrs

# In nanoseconds: 10, 25 and 50 microseconds, and so on up to 5 seconds.
BOUNDS: Final = tuple(step * 10**power for power in range(3, 9) for step in (10, 25, 50))


@attrs.frozen
class Durations:
    counts: tuple[int, ...]  # of those up to each of BOUNDS and over the one before; last, of all longer
    total: int
    longest: int

    @property
    def count(self) -> int:
        return sum(self.counts)

    def percentile(self, percent: float) -> int:
        """A duration that this share of them does not exceed."""
        seen, wanted = 0, self.count * percent
        for bound, count in zip(BOUNDS, self.counts, strict=False):
            seen += count
            if seen * 100 >= wanted:
                return min(bound, self.longest)
        return self.longest


class Stopwatch:
    def __init__(self) -> None:
        self._counts = [0] * (len(BOUNDS) + 1)
        self._total = 0
        self._longest = 0

    def add(self, duration: int, times: int) -> None:
        self._counts[bisect_left(BOUNDS, duration)] += times
        self._total += duration * times
        if duration > self._longest:
            self._longest = duration

    def read(self) -> Durations:
        return Durations(tuple(self._counts), self._total, self._longest)


class Meter:
    def __init__(self) -> None:
        self.forwarded = 0
        self.delivered = 0
        self.resent = 0
        self.rejected_by_venue = 0
        self.refused: Counter[str] = Counter()
        self.warned: Counter[str] = Counter()
        self.would_refuse: Counter[str] = Counter()
        self.queue_delay = Stopwatch()
        self.latency = Stopwatch()
        self._timed = 0

    def let_through(self, warnings: list[tuple[str, str, bool]]) -> None:
        for rule, _, would_refuse in warnings:
            (self.would_refuse if would_refuse else self.warned)[rule] += 1

    def offered_to_venue(self, took: int) -> None:
        """`took` runs from the read, or the turn in the queue, to the end of the send."""
        if self.forwarded != self._timed:
            self.latency.add(took, self.forwarded - self._timed)
            self._timed = self.forwarded
