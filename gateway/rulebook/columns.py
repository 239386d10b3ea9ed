"""The instrument file's columns, and how a cell of each is read. A cell that cannot be is a ValueError."""

import re
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import Final

import attrs

from gateway.errors import suggest
from gateway.rulebook import notation
from gateway.rulebook.instrument import CALL, EURO, PUT, Instrument
from gateway.rulebook.sheets import Cell, column_name
from gateway.text import plain

# Each heading, as column_name gives it, and the field of Instrument that it fills.
FIELDS: Final = {
    column_name(name): name
    for name in attrs.fields_dict(Instrument)
    if name not in ("file", "line", "class_name")
} | {"class": "class_name"}

_PERCENTAGES: Final = ("reference_price", "x_percent", "y_percent", "z_percent")  # a bond's price is one
_AMOUNTS: Final = ("multiplier", "max_value", "leverage", "underlying_price", "strike", "strike_step")
_COUNTS: Final = ("lot_size", "ems", "max_quantity", "open_interest", "position")
_RANGES: Final = {
    "price_decimals": (0, 18),
    "quantity_decimals": (0, 18),
    "expiry_rank": (1, 1000),
    "strike_distance": (-10_000, 10_000),
}
NUMBERS: Final = frozenset({*_PERCENTAGES, *_AMOUNTS, *_COUNTS, *_RANGES})

_SYMBOLS: Final = ("symbol", "root", "underlying")
_WITH_DEFAULTS: Final = ("lot_size", "currency", "multiplier", "position", "market")
_FAILED_LOOKUP: Final = frozenset({"#n/a", "#n/d"})
_EMPTY: Final = _FAILED_LOOKUP | {"", "-", "n/a", "n.a.", "null", "none", "na"}
_OPTION_TYPES: Final = {"c": CALL, "p": PUT}
_CURRENCIES: Final = {"€": EURO, "EURO": EURO}
_WHOLE_WITH_POINT: Final = re.compile(r"(\d+)\.0")
_ROUNDED_BY_EXCEL: Final = re.compile(r"\d([.,]\d+)?E\+\d+")


@attrs.frozen
class CellReader:
    class_names: Collection[str]
    decimal_mark: str | None  # None if nothing in the file tells

    def read(self, field: str, cell: Cell) -> object:
        """None if the cell holds no value."""
        word = str(cell).lower()
        if word in _FAILED_LOOKUP and field in _WITH_DEFAULTS:
            raise ValueError("is a failed lookup; give the value, or leave the cell empty for the default")
        if word in _EMPTY and not (word == "na" and field in _SYMBOLS):  # NA is a ticker
            return None
        if field in NUMBERS:
            return self._number(field, cell)
        match field:
            case "class_name":
                return _one_of(word, self.class_names)
            case "option_type":
                return _OPTION_TYPES.get(word) or _one_of(word, (CALL, PUT))
            case "market" | "underlying_type":
                return _slug(word)
            case "expiry":
                return cell if isinstance(cell, date) else notation.read_date(word)
            case "currency":
                return _currency(word)
            case "isin":
                return _name(cell).upper()
            case "security_id":
                return _security_id(_name(cell))
        return _name(cell)

    def _number(self, field: str, cell: Cell) -> Decimal | int:
        if isinstance(cell, str) and cell.endswith("%") and field not in _PERCENTAGES:
            raise ValueError("is a percentage; write the amount itself")
        number = cell if isinstance(cell, Decimal) else notation.read_number(str(cell), self.decimal_mark)
        if field in _RANGES:
            least, most = _RANGES[field]
            if number != int(number) or not least <= number <= most:
                raise ValueError(f"must be a whole number from {least} to {most}")
            return int(number)
        if field in _COUNTS and number != int(number):
            raise ValueError("must be a whole number; write it without separators")
        if field == "leverage":
            number = abs(number)  # a short product's is written negative
        if number <= 0 and field != "position" and not (field == "open_interest" and number == 0):
            raise ValueError("must be above zero; leave the cell empty if there is none")
        return number


def _slug(word: str) -> str:
    """`ftse mib share` and `ftse_mib_share` both give `ftse-mib-share`."""
    return re.sub(r"[\s_\u2010-\u2015-]+", "-", word)


def _one_of(word: str, known: Collection[str]) -> str:
    if _slug(word) in known:
        return _slug(word)
    spelt_alike = [name for name in known if column_name(name) == column_name(word)]
    if len(spelt_alike) != 1:
        raise ValueError(f"is unknown; {suggest(_slug(word), known)}")
    return spelt_alike[0]


def _currency(word: str) -> str:
    code = _CURRENCIES.get(word.upper(), word.upper())
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError("is not a currency; write its three letters, such as EUR")
    return code


def _name(cell: Cell) -> str:
    text = plain(cell) if isinstance(cell, Decimal) else str(cell).replace("\xa0", " ")
    if not text.isprintable():
        raise ValueError("holds a character that cannot be printed; type it again")
    return text


def _security_id(text: str) -> str:
    if _ROUNDED_BY_EXCEL.fullmatch(text):
        raise ValueError("has lost digits in a spreadsheet; format the column as text and enter it again")
    whole = _WHOLE_WITH_POINT.fullmatch(text)  # as pandas writes a column of numbers with gaps
    return whole[1] if whole else text
