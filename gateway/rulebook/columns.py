"""The instrument file's columns, and how a cell of each is read."""

import re
from collections.abc import Callable, Collection, Mapping
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Final

import attrs

from gateway.errors import suggest
from gateway.rulebook import notation
from gateway.rulebook.instrument import CALL, EURO, PUT, Instrument
from gateway.rulebook.sheets import Cell, column_name
from gateway.text import plain, quoted

# Each heading, as column_name gives it, and the field of Instrument that it fills.
FIELDS: Final = {
    column_name(name): name
    for name in attrs.fields_dict(Instrument)
    if name not in ("file", "line", "class_name")
} | {"class": "class_name"}
DEFAULTS: Final = {field.name: field.default for field in attrs.fields(Instrument)}

_PERCENTAGES: Final = (
    *("reference_price", "x_percent", "y_percent", "z_percent"),  # a bond's price is one
    *("max_spread_percent", "min_presence_percent"),
)
_AMOUNTS: Final = (
    *("multiplier", "max_value", "leverage", "underlying_price", "strike", "strike_step"),
    *("daily_turnover", "min_quote_value", "max_spread_points"),
)
_COUNTS: Final = ("lot_size", "ems", "max_quantity", "open_interest", "position", "min_quote_quantity")
_MAY_BE_ZERO: Final = ("open_interest", "daily_turnover")
_RANGES: Final = {
    "price_decimals": (0, 18),
    "quantity_decimals": (0, 18),
    "expiry_rank": (1, 1000),
    "restore_seconds": (0, 3600),
    "strike_distance": (-10_000, 10_000),
}
NUMBERS: Final = frozenset({*_PERCENTAGES, *_AMOUNTS, *_COUNTS, *_RANGES})

_CELLS_REMEMBERED: Final = 20_000
_SYMBOLS: Final = ("symbol", "root", "underlying")
_WITH_DEFAULTS: Final = ("lot_size", "currency", "multiplier", "position", "market")
_FAILED_LOOKUP: Final = frozenset({"#n/a", "#n/d"})
_EMPTY: Final = _FAILED_LOOKUP | {"", "-", "n/a", "n.a.", "null", "none", "na"}
_OPTION_TYPES: Final = {"c": CALL, "p": PUT}
_CURRENCIES: Final = {"€": EURO, "EURO": EURO}
_WHOLE_WITH_POINT: Final = re.compile(r"(\d+)\.0")
_ROUNDED_BY_EXCEL: Final = re.compile(r"\d([.,]\d+)?E\+\d+")


class Column(dict[Cell, object]):
    """The value of each cell of one column. Most columns hold few distinct cells, and each is read once."""

    def __init__(self, field: str, read: Callable[[Cell], object], default: object) -> None:
        super().__init__({"": default})
        self.field = field
        self._read = read
        self._default = default
        self._blanks = _EMPTY - {"na"} if field in _SYMBOLS else _EMPTY  # NA is a ticker

    def __missing__(self, cell: Cell) -> object:
        """Raises BadCell."""
        try:
            if type(cell) is not str or (word := cell.lower()) not in self._blanks:
                value = self._read(cell)
            elif word in _FAILED_LOOKUP and self.field in _WITH_DEFAULTS:
                raise ValueError(
                    "is a failed lookup; give the value, or leave the cell empty for the default"
                )
            else:
                value = self._default
        except ValueError as error:
            raise BadCell(f"{heading(self.field)} {quoted(str(cell))} {error}") from None
        if len(self) < _CELLS_REMEMBERED:
            self[cell] = value
        return value


class BadCell(Exception):
    pass


def heading(field: str) -> str:
    return "class" if field == "class_name" else field


@attrs.frozen
class CellReader:
    choices: Mapping[str, Collection[str]]  # for each field that has a list of them
    decimal_mark: str | None  # None if nothing in the file tells

    def column(self, field: str) -> Column:
        read: Callable[[Cell], object] = _READERS.get(field, _name)
        if field in NUMBERS:
            read = partial(self._number, field)
        elif field in self.choices:
            read = partial(_one_of, self.choices[field])
        return Column(field, read, DEFAULTS[field])

    def _number(self, field: str, cell: Cell) -> Decimal | int:
        if isinstance(cell, str) and cell.endswith("%") and field not in _PERCENTAGES:
            raise ValueError("is a percentage; write the amount itself")
        mark = self.decimal_mark
        if mark == notation.LIKELY_POINT:  # enough for a price of 1.250 or a count of 1,000; not the reverse
            mark = "." if ("," in str(cell)) == (field in _COUNTS) else None
        number = cell if isinstance(cell, Decimal) else notation.read_number(str(cell), mark)
        if field in _RANGES:
            least, most = _RANGES[field]
            if number != int(number) or not least <= number <= most:
                raise ValueError(f"must be a whole number from {least} to {most}")
            return int(number)
        if field in _COUNTS and number != int(number):
            raise ValueError("must be a whole number; write it without separators")
        if field == "leverage":
            number = abs(number)  # a short product's is written negative
        if number <= 0 and field != "position" and not (field in _MAY_BE_ZERO and number == 0):
            raise ValueError("must be above zero; leave the cell empty if there is none")
        if field == "min_presence_percent" and number > 100:
            raise ValueError("must be 100 at most")
        return number


def _slug(cell: Cell) -> str:
    """`FTSE MIB share` and `ftse_mib_share` both give `ftse-mib-share`."""
    return re.sub(r"[\s_\u2010-\u2015-]+", "-", str(cell).lower())


def _one_of(known: Collection[str], cell: Cell) -> str:
    spelt_alike = [name for name in known if column_name(name) == column_name(cell)]
    if _slug(cell) in known:
        return _slug(cell)
    if len(spelt_alike) != 1:
        raise ValueError(f"is unknown; {suggest(_slug(cell), known)}")
    return spelt_alike[0]


def _option_type(cell: Cell) -> str:
    return _OPTION_TYPES.get(str(cell).lower()) or _one_of((CALL, PUT), cell)


def _currency(cell: Cell) -> str:
    code = _CURRENCIES.get(str(cell).upper(), str(cell).upper())
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError("is not a currency; write its three letters, such as EUR")
    return code


def _name(cell: Cell) -> str:
    text = plain(cell) if isinstance(cell, Decimal) else str(cell).replace("\xa0", " ")
    if not text.isprintable():
        raise ValueError("holds a character that cannot be printed; type it again")
    return text


def _security_id(cell: Cell) -> str:
    text = _name(cell)
    if text.isalnum():
        return text
    if _ROUNDED_BY_EXCEL.fullmatch(text):
        raise ValueError("has lost digits in a spreadsheet; format the column as text and enter it again")
    whole = _WHOLE_WITH_POINT.fullmatch(text)  # as pandas writes a column of numbers with gaps
    return whole[1] if whole else text


_READERS: Final[dict[str, Callable[[Cell], object]]] = {
    **dict.fromkeys(("market", "underlying_type"), _slug),
    "option_type": _option_type,
    "currency": _currency,
    "security_id": _security_id,
    "isin": lambda cell: _name(cell).upper(),
    "expiry": lambda cell: cell if isinstance(cell, date) else notation.read_date(str(cell)),
    "quoting_hours": lambda cell: notation.read_hours(str(cell)),
    "stress_relief": lambda cell: notation.read_yes_or_no(str(cell)),
}
