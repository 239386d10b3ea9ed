"""Percentiles of any number of durations, in little memory."""

from collections import Counter
from collections.abc import Iterator, Sequence

from gateway.units import MILLISECOND


class Histogram:
    """Each duration is rounded down to its first `bits` binary digits: 11 keep three significant figures."""

    def __init__(self, bits: int = 11) -> None:
        self._bits = bits
        self._counts: Counter[int] = Counter()
        self.count = 0
        self.longest = 0

    def add(self, nanoseconds: int, times: int = 1) -> None:
        coarseness = max(0, nanoseconds.bit_length() - self._bits)
        self._counts[nanoseconds >> coarseness << coarseness] += times
        self.count += times
        if nanoseconds > self.longest:
            self.longest = nanoseconds

    def extend(self, durations: Sequence[int]) -> None:
        bits = self._bits
        self._counts.update(
            [each >> cut << cut if (cut := each.bit_length() - bits) > 0 else each for each in durations]
        )
        self.count += len(durations)
        self.longest = max(self.longest, max(durations, default=0))

    def merge(self, other: "Histogram") -> None:
        self._counts.update(other._counts)
        self.count += other.count
        self.longest = max(self.longest, other.longest)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        """Each duration and how often it came, the shortest first."""
        return iter(sorted(self._counts.items()))

    def percentile(self, percent: float) -> int:
        """The least duration that this share of them does not exceed."""
        seen = 0
        for duration, count in self:
            seen += count
            if seen * 100 >= self.count * percent:
                return self.longest if seen == self.count else duration
        return 0

    def in_milliseconds(self) -> dict[str, float] | None:
        if not self.count:
            return None
        figures = {f"p{percent}": self.percentile(percent) for percent in (50, 90, 99, 99.9)}
        return {
            name: round(value / MILLISECOND, 3) for name, value in (figures | {"max": self.longest}).items()
        }
