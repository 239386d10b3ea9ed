"""The time that a logger put on a line. Only the gaps between lines matter, so its zone is taken as UTC."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Final

from gateway.units import DAY, SECOND, from_datetime

_CLOCK: Final = re.compile(
    rb"(?<![0-9])([0-2]?[0-9]):([0-5][0-9]):([0-6][0-9])(?:[.,:]([0-9]{1,9}))?(?: ?([AP])M\b)?"
)
_WITHOUT_COLONS: Final = re.compile(
    rb"(?<![0-9])((?:19|20)[0-9]{2}-?[01][0-9]-?[0-3][0-9])[-T _]?"
    rb"([0-2][0-9])([0-5][0-9])([0-6][0-9])(?=[.,][0-9]|[]Z|\s])"  # but not in a file's name
)
_YEAR_FIRST: Final = re.compile(rb"((?:19|20)[0-9]{2})[-/.]?([0-9]{2})[-/.]?([0-9]{2})[-T _,]+$")
_YEAR_LAST: Final = re.compile(rb"([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]((?:19|20)[0-9]{2})[-T _,:]+$")
_SINCE_1970: Final = re.compile(rb"(?<![0-9.])([12][0-9]{9})(?:\.([0-9]{1,9})|((?:[0-9]{3}){1,3}))(?![0-9])")

Readings = tuple[
    int | None, int | None
]  # the midnight of a date, with its day first and with its month first


class LineClock:
    def __init__(self) -> None:
        self._midnight = 0
        self._readings: Readings = (None, None)
        self._last = 0

    def read(self, line: bytes) -> int | None:
        clock = _CLOCK.search(line)
        if clock is None:
            line = _WITHOUT_COLONS.sub(rb"\1 \2:\3:\4", line, count=1)
            clock = _CLOCK.search(line)
        if clock is None:
            epoch = _SINCE_1970.search(line)
            return None if epoch is None else int(epoch[1]) * SECOND + _nanoseconds(epoch[2] or epoch[3])
        hour = int(clock[1]) % 12 + 12 * (clock[5] == b"P") if clock[5] else int(clock[1])
        since_midnight = (hour * 3600 + int(clock[2]) * 60 + int(clock[3])) * SECOND
        readings = _readings_of(line[max(0, clock.start() - 14) : clock.start()])
        if any(readings):
            self._turn_to(readings)
        elif since_midnight < self._last - DAY // 2:
            self._midnight += DAY
        self._last = since_midnight
        return self._midnight + since_midnight + _nanoseconds(clock[4])

    def _turn_to(self, readings: Readings) -> None:
        """06/05 is read whichever way puts it nearer to the date before."""
        if readings != self._readings:
            steps = [new - old for new, old in zip(readings, self._readings, strict=True) if new and old]
            self._midnight = self._midnight + min(steps, key=abs) if steps else next(filter(None, readings))
            self._readings = readings


def _nanoseconds(fraction: bytes | None) -> int:
    return int(fraction.ljust(9, b"0")) if fraction else 0


@lru_cache(maxsize=16)
def _readings_of(text: bytes) -> Readings:
    if match := _YEAR_FIRST.search(text):
        return (_midnight(*map(int, match.groups())),) * 2
    if match := _YEAR_LAST.search(text):
        first, second, year = map(int, match.groups())
        return _midnight(year, second, first), _midnight(year, first, second)
    return None, None


def _midnight(year: int, month: int, day: int) -> int | None:
    try:
        return from_datetime(datetime(year, month, day, tzinfo=UTC))
    except ValueError:
        return None
