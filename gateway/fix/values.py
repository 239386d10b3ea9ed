"""FIX's numbers and timestamps, read strictly."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Final

from gateway.units import MAX_DIGITS, MILLISECOND, SECOND, from_datetime, to_datetime

_NUMBER: Final = re.compile(rb"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_TIMESTAMP: Final = re.compile(rb"([0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2})(?:\.([0-9]{1,12}))?")
_NUMBERS_KEPT: Final = 8192
_numbers: Final[dict[bytes, Decimal]] = {}


def read_number(value: bytes) -> Decimal | None:
    """Digits, an optional point and an optional minus. Decimal alone would also take 1e9, 1_000 and nan."""
    number = _numbers.get(value)
    if number is None and len(value) <= MAX_DIGITS and _NUMBER.fullmatch(value):
        if len(_numbers) >= _NUMBERS_KEPT:
            _numbers.clear()
        number = _numbers[value] = Decimal(value.decode())
    return number


def read_time(value: bytes | None) -> int | None:
    """A UTCTimestamp with up to twelve decimals, in nanoseconds."""
    match = None if value is None else _TIMESTAMP.fullmatch(value)
    second = None if match is None else _read_second(match[1])
    if match is None or second is None:
        return None
    return second + int(match[2][:9].ljust(9, b"0")) if match[2] else second


def write_time(utc: int, decimals: int) -> bytes:
    second, fraction = divmod(utc, SECOND)
    return (b"%b.%09d" % (_write_second(second), fraction))[: 18 + decimals if decimals else 17]


class Stamps:
    """Writes SendingTime(52). It is good to the millisecond, whatever the number of decimals."""

    def __init__(self, decimals: int) -> None:
        self._fractions = _fractions(decimals)
        self._millisecond = -1
        self._whole_second = -1
        self._second = b""
        self._stamp = b""

    def at(self, utc: int) -> bytes:
        millisecond = utc // MILLISECOND
        if millisecond != self._millisecond:
            if millisecond // 1000 != self._whole_second:
                self._whole_second = millisecond // 1000
                self._second = _write_second(self._whole_second)
            self._millisecond, self._stamp = millisecond, self._second + self._fractions[millisecond % 1000]
        return self._stamp


@lru_cache
def _fractions(decimals: int) -> list[bytes]:
    return [write_time(each * MILLISECOND, decimals)[17:] for each in range(1000)]


@lru_cache(maxsize=64)
def _read_second(text: bytes) -> int | None:
    year, month, day = int(text[:4]), int(text[4:6]), int(text[6:8])
    hour, minute, second = int(text[9:11]), int(text[12:14]), int(text[15:17])
    try:
        start = from_datetime(datetime(year, month, day, hour, minute, tzinfo=UTC))
    except ValueError:
        return None
    return start + second * SECOND if second <= 60 else None  # 60 is a leap second


@lru_cache(maxsize=4)
def _write_second(second: int) -> bytes:
    return to_datetime(second * SECOND).strftime("%Y%m%d-%H:%M:%S").encode()
