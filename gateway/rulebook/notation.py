"""Numbers and dates as desks write them. What could be read two ways is a ValueError, never a guess."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Final

from gateway.units import MAX_DIGITS

_DECORATION: Final = re.compile(r"^(?:EUR|€)\s*|\s*(?:EUR|€|%)$|(?<=\d)[\s'\u2019_](?=\d{3}(?!\d))")
_PLAIN: Final = re.compile(r"[0-9]+(?:\.[0-9]+)?")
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


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove their file to use."""
    marks = set()
    for text in numbers:
        could_prove_more = "," in text or text.count(".") > 1 or ("." in text and "." not in marks)
        if could_prove_more and len(readings := _marks_that_fit(_bare(text))) == 1:
            marks.update(readings)
    return marks


def read_number(text: str, decimal_mark: str | None) -> Decimal:
    """`decimal_mark` settles a number such as 1.250; None if nothing in the file does."""
    if decimal_mark == "." and len(text) <= MAX_DIGITS and _PLAIN.fullmatch(text):
        return Decimal(text)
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
