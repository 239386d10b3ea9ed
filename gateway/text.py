"""Values as people read them."""

from datetime import datetime
from decimal import Decimal

from gateway.units import EXACT, SECOND, to_datetime


def decode(value: bytes) -> str:
    """FIX text has no declared encoding: UTF-8 where it is that, else Latin-1."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def printable(text: str) -> str:
    """`text` on one line, with nothing in it that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def quoted(value: bytes | str, longest: int = 60) -> str:
    """Someone else's value, made safe and short for a message of ours."""
    text = decode(value[: longest + 1]) if isinstance(value, bytes) else value
    return f'"{printable(text[:longest])}{"..." if len(text) > longest else ""}"'


def plain(number: Decimal) -> str:
    """No exponent and no trailing zeros: 50000000, 7.5."""
    return f"{number.normalize(EXACT):f}"


def grouped(number: Decimal) -> str:
    """With thousands separators: 50,000,000."""
    return f"{number.normalize(EXACT):,f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def iso_time(utc: int) -> str:
    return f"{to_datetime(utc):%Y-%m-%dT%H:%M:%S}.{utc % SECOND // 1000:06d}Z"


def clock_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 1000:03d}"
