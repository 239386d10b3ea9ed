"""Percentiles of any number of durations, to three significant figures, in little memory."""

from collections import Counter

from gateway.units import MILLISECOND


class Histogram:
    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self.count = 0
        self.longest = 0

    def add(self, nanoseconds: int, times: int = 1) -> None:
        coarseness = max(0, nanoseconds.bit_length() - 11)
        self._counts[nanoseconds >> coarseness << coarseness] += times
        self.count += times
        if nanoseconds > self.longest:
            self.longest = nanoseconds

    def merge(self, other: "Histogram") -> None:
        self._counts.update(other._counts)
        self.count += other.count
        self.longest = max(self.longest, other.longest)

    def percentile(self, percent: float) -> int:
        """The least duration that this share of them does not exceed."""
        seen = 0
        for duration in sorted(self._counts):
            seen += self._counts[duration]
            if seen * 100 >= self.count * percent:
                return duration
        return 0

    def in_milliseconds(self) -> dict[str, float] | None:
        if not self.count:
            return None
        figures = {f"p{percent}": self.percentile(percent) for percent in (50, 90, 99, 99.9)}
        return {
            name: round(value / MILLISECOND, 3) for name, value in (figures | {"max": self.longest}).items()
        }
