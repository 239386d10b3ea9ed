"""Time is whole nanoseconds, and money is exact decimals."""

from datetime import UTC, date, datetime, timedelta
from decimal import Context, Decimal
from typing import Final

MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000_000_000
DAY: Final = 86_400 * SECOND
NEVER: Final = 2**62 - 1  # the largest that compiled code keeps in a machine word

# Numbers are read at up to MAX_DIGITS characters, so no product of a few of them is ever rounded.
MAX_DIGITS: Final = 40
EXACT: Final = Context(prec=8 * MAX_DIGITS)
multiply: Final = EXACT.multiply
ZERO: Final = Decimal(0)
ONE: Final = Decimal(1)

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(utc: int) -> datetime:
    return _EPOCH + timedelta(microseconds=utc // 1000)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def utc_date(utc: int) -> date:
    return to_datetime(utc).date()
