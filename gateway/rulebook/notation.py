"""Numbers and dates as desks write them. What could be read two ways is a ValueError, never a guess."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date, time
from decimal import Decimal
from typing import Final

from gateway.units import MAX_DIGITS

LIKELY_POINT: Final = "likely ."  # a decimal mark that only the delimiter suggests

_DECORATION: Final = re.compile(r"^(?:EUR|€)\s*|\s*(?:EUR|€|%)$|(?<=\d)[\s'\u2019_](?=\d{3}(?!\d))")
_PLAIN: Final = {
    ".": re.compile(r"[0-9]+(?:\.[0-9]+)?"),
    ",": re.compile(r"[0-9]+(?:,[0-9]+)?"),
    None: re.compile(r"[0-9]+"),
}
_ACCOUNTING_MINUS: Final = re.compile(r"\((\d[^()]*)\)|(\d.*)-")
_EITHER_WAY: Final = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WRITTEN_WITH: Final = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][-+]?[0-9]{1,2})?"
    )
    for mark, other in (".,", ",.")
}
_MONTHS: Final = {
    name: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "gen feb mar apr mag giu lug ago set ott nov dic",
    )
    for number, name in enumerate(names.split(), 1)
}
_TIME_OF_DAY: Final = re.compile(r"[ t]\d{1,2}:\d\d.*$")
_YEAR_FIRST: Final = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_DAY_FIRST: Final = re.compile(r"(\d\d?)[-/. ]+(\d\d?|[a-z]{3,})[-/., ]+(\d{4}|\d\d)")
_MONTH_NAME_FIRST: Final = re.compile(r"([a-z]{3,})[. ]+(\d\d?)[, ]+(\d{4})")
_HOURS: Final = re.compile(r"(\d\d?(?:[:.]\d\d){1,2})\s*(?:[-\u2013\u2014]|to)\s*(\d\d?(?:[:.]\d\d){1,2})")
_YES_OR_NO: Final = {
    **dict.fromkeys(("yes", "y", "true", "1", "si", "s\xec", "vero"), True),
    **dict.fromkeys(("no", "n", "false", "0", "falso"), False),
}


def decimal_mark(cells: Iterable[object], delimiter: str) -> str | None:
    """The mark that a file's numbers prove it to use. None if they prove neither, or both."""
    marks: set[str] = set()
    for text in cells:
        if isinstance(text, str):
            points, commas = text.count("."), text.count(",")
            could_prove_more = (
                points + commas > 1 or (points and "." not in marks) or (commas and "," not in marks)
            )
            if could_prove_more and len(readings := _marks_that_fit(_bare(text))) == 1:
                marks.update(readings)
    if len(marks) == 1:
        return marks.pop()
    # Where the comma is the decimal mark, Excel does not part cells with it. Other spreadsheets do.
    return LIKELY_POINT if not marks and delimiter == "," else None


def read_number(text: str, decimal_mark: str | None) -> Decimal:
    """`decimal_mark` settles a number such as 1.250; None if nothing in the file does."""
    if len(text) <= MAX_DIGITS and _PLAIN[decimal_mark].fullmatch(text):
        return Decimal(text.replace(",", "."))
    bare = _bare(text)
    marks = _marks_that_fit(bare)
    if not marks:
        raise ValueError("is not a number; write it as 1250.5")
    if _EITHER_WAY.fullmatch(bare):
        if decimal_mark is None:
            whole, fraction = re.split("[.,]", bare)
            small = f"{whole}.{fraction}0"
            raise ValueError(f"could be thousands or decimals; write {whole}{fraction} or {small}")
        marks = [decimal_mark]
    return Decimal(bare.replace("," if marks[0] == "." else ".", "").replace(",", "."))


def _bare(text: str) -> str:
    bare = _DECORATION.sub("", text).replace("\u2212", "-") if len(text) <= MAX_DIGITS else ""
    negative = _ACCOUNTING_MINUS.fullmatch(bare)
    return f"-{negative[1] or negative[2]}" if negative else bare


def _marks_that_fit(bare: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(bare)]


def read_date(text: str) -> date:
    """Year first, or day first."""
    text = _TIME_OF_DAY.sub("", text[:60].lower())
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (part for part in match.groups() if part)
    elif match := _DAY_FIRST.fullmatch(text):
        day, month, year = match.groups()
    elif match := _MONTH_NAME_FIRST.fullmatch(text):
        month, day, year = match.groups()
    else:
        year = month = day = "0"
    try:
        number = int(month) if month.isdigit() else _MONTHS.get(month[:3], 0)
        found = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        found = date.min
    if not 1900 < found.year < 2300:
        raise ValueError("is not a date; write it as 2027-03-19, or day first as 19/03/2027")
    return found


def read_hours(text: str) -> tuple[time, time]:
    match = _HOURS.fullmatch(text)
    with contextlib.suppress(ValueError):
        clocks = (
            [int(part) for part in re.split("[:.]", each)] for each in (match.groups() if match else ())
        )
        start, end = (time(hour, minute, sum(second)) for hour, minute, *second in clocks)
        if start < end:
            return start, end
    raise ValueError("must be a start and a later end, such as 09:00-17:30")


def read_yes_or_no(text: str) -> bool:
    if text.lower() not in _YES_OR_NO:
        raise ValueError("must be yes or no")
    return _YES_OR_NO[text.lower()]
