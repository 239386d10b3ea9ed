"""The time that a logger put on a line. Only the gaps between lines matter, so its zone is taken as UTC."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Final

from gateway.units import DAY, SECOND, from_datetime

_CLOCK: Final = re.compile(rb"(?<![0-9])([0-2]?[0-9]):([0-5][0-9]):([0-6][0-9])(?:[.,:]([0-9]{1,9}))?")
_YEAR_FIRST: Final = re.compile(rb"((?:19|20)[0-9]{2})[-/.]?([0-9]{2})[-/.]?([0-9]{2})[-T _,]+$")
_DAY_FIRST: Final = re.compile(rb"([0-9]{2})[-/.]([0-9]{2})[-/.]((?:19|20)[0-9]{2})[-T _,:]+$")
_SINCE_1970: Final = re.compile(rb"(?<![0-9.])([12][0-9]{9})(?:\.([0-9]{1,9})|((?:[0-9]{3}){1,3}))(?![0-9])")


class LineClock:
    def __init__(self) -> None:
        self._midnight = 0
        self._last = 0

    def read(self, line: bytes) -> int | None:
        clock = _CLOCK.search(line)
        if clock is None:
            epoch = _SINCE_1970.search(line)
            return None if epoch is None else int(epoch[1]) * SECOND + _nanoseconds(epoch[2] or epoch[3])
        since_midnight = (int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])) * SECOND
        midnight = _midnight_of(line[max(0, clock.start() - 14) : clock.start()])
        if midnight is not None:
            self._midnight = midnight
        elif since_midnight < self._last - DAY // 2:
            self._midnight += DAY
        self._last = since_midnight
        return self._midnight + since_midnight + _nanoseconds(clock[4])


def _nanoseconds(fraction: bytes | None) -> int:
    return int(fraction.ljust(9, b"0")) if fraction else 0


@lru_cache(maxsize=16)
def _midnight_of(text: bytes) -> int | None:
    if match := _YEAR_FIRST.search(text):
        year, month, day = map(int, match.groups())
    elif match := _DAY_FIRST.search(text):
        day, month, year = map(int, match.groups())
    else:
        return None
    try:
        return from_datetime(datetime(year, month, day, tzinfo=UTC))
    except ValueError:
        return None
