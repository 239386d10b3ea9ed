"""The instrument file: one row for each instrument that the firm trades."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Final

import attrs

from gateway.errors import InputError, suggest
from gateway.rulebook import notation
from gateway.rulebook.editions import Rulebook
from gateway.rulebook.sheets import Cell, Row, Sheet, column_name, open_sheet
from gateway.rulebook.standing_data import is_xml, read_standing_data
from gateway.tables import read_bytes
from gateway.text import plain, quoted
from gateway.units import ONE, ZERO

CALL: Final = "call"
PUT: Final = "put"
EURO: Final = "EUR"
_MOST_DECIMALS: Final = 18


@attrs.define(eq=False)
class Instrument:
    file: str = ""
    line: int = 0
    class_name: str | None = None  # None only from standing data, which has no classes
    symbol: str | None = None
    isin: str | None = None
    security_id: str | None = None
    market: str | None = None
    lot_size: Decimal = ONE
    reference_price: Decimal | None = None
    currency: str = EURO
    ems: Decimal | None = None
    multiplier: Decimal = ONE
    expiry: date | None = None
    price_decimals: int | None = None
    quantity_decimals: int | None = None
    max_quantity: Decimal | None = None
    max_value: Decimal | None = None
    leverage: Decimal | None = None
    underlying_type: str | None = None
    root: str | None = None
    series_version: str | None = None
    underlying: str | None = None
    underlying_price: Decimal | None = None
    option_type: str | None = None
    strike: Decimal | None = None
    strike_step: Decimal | None = None
    strike_distance: int | None = None
    expiry_rank: int | None = None
    position: Decimal = ZERO
    open_interest: Decimal | None = None

    @property
    def name(self) -> str:
        return self.symbol or self.isin or self.security_id or ""

    @property
    def place(self) -> str:
        return f"{self.file} line {self.line}" if self.line else self.file


def load_instruments(paths: Sequence[Path], rulebook: Rulebook) -> list[Instrument]:
    """Standing data adds its identifiers and decimals to the rows with the same ISIN."""
    rows: list[Instrument] = []
    standing: list[Instrument] = []
    for path in paths:
        content = read_bytes(path)
        if is_xml(content):
            standing += [Instrument(str(path), **fields) for fields in read_standing_data(path, content)]
        else:
            rows += _SheetReader(path, content, rulebook).instruments()
    return _with_standing_data(rows, standing)


def _with_standing_data(rows: list[Instrument], standing: list[Instrument]) -> list[Instrument]:
    by_id = {row.security_id: row for row in rows if row.security_id}
    listings: dict[str | None, list[Instrument]] = {}
    for listing in standing:
        listings.setdefault(listing.isin, []).append(listing)
    for row in rows:
        found = listings.get(row.isin, []) if row.isin and not row.security_id else []
        if len(found) > 1:
            choices = " or ".join(str(listing.security_id) for listing in found[:5])
            raise InputError(
                f"{row.place}: {found[0].file} lists {row.isin} more than once; set security_id to {choices}"
            )
        if found:
            row.security_id = found[0].security_id
            by_id[str(row.security_id)] = row
    for listing in standing:
        known = by_id.get(str(listing.security_id))
        if known is None:
            rows.append(listing)
            continue
        for column in ("isin", "price_decimals", "quantity_decimals"):
            ours, theirs = getattr(known, column), getattr(listing, column)
            if None not in (ours, theirs) and ours != theirs:
                raise InputError(
                    f"{known.place}: {column} is {ours}, but {theirs} in {listing.file}; correct one"
                )
            setattr(known, column, theirs if ours is None else ours)
    return rows


def slug(text: str) -> str:
    """`FTSE MIB share` and `ftse_mib_share` both give `ftse-mib-share`."""
    return re.sub(r"[\s_\u2010-\u2015-]+", "-", text.strip().lower())


_IDENTIFIERS: Final = ("symbol", "isin", "security_id")
_AMOUNTS: Final = (
    *("reference_price", "multiplier", "max_value", "leverage", "underlying_price", "strike", "strike_step"),
)
_COUNTS: Final = ("lot_size", "ems", "max_quantity", "open_interest", "position")
_SMALL: Final = {
    "price_decimals": (0, _MOST_DECIMALS),
    "quantity_decimals": (0, _MOST_DECIMALS),
    "expiry_rank": (1, 1000),
    "strike_distance": (-10_000, 10_000),
}
_COLUMNS: Final = {
    column_name(name): name
    for name in attrs.fields_dict(Instrument)
    if name not in ("file", "line", "class_name")
} | {"class": "class_name"}
_EMPTY: Final = frozenset({"", "-", "n/a", "n.a.", "#n/a", "#n/d", "null", "none", "na"})


class _SheetReader:
    def __init__(self, path: Path, content: bytes, rulebook: Rulebook) -> None:
        self._path = path
        self._rulebook = rulebook
        self._sheet = self._open(content)
        self._columns = [
            (at, _COLUMNS[name]) for at, name in enumerate(self._sheet.header) if name in _COLUMNS
        ]
        self._rows = [row for row in self._sheet.rows if any(cell != "" for cell in row[1])]
        numbers = [at for at, name in self._columns if name in _AMOUNTS or name in _COUNTS]
        texts = {cells[at] for _, cells in self._rows for at in numbers if at < len(cells)}
        self._marks = notation.decimal_marks(text for text in texts if isinstance(text, str))

    def _open(self, content: bytes) -> Sheet:
        def is_header(names: list[str]) -> bool:
            return "class" in names and any(column_name(each) in names for each in _IDENTIFIERS)

        sheet = open_sheet(self._path, content, is_header)
        if sheet is None:
            raise InputError(
                f"{self._path} line 1: no header row with class and one of symbol, isin or security_id; "
                "start the file with a line such as symbol,class,reference_price"
            )
        for name in _COLUMNS:
            if sheet.header.count(name) > 1:
                raise InputError(
                    f'{self._path} line {sheet.header_line}: two columns are "{name}"; remove one'
                )
        return sheet

    def instruments(self) -> Iterator[Instrument]:
        # Most columns hold few distinct values, and each is read once.
        columns = [(at, name, self._reader(name), {}) for at, name in self._columns]  # type: ignore[var-annotated]
        file = str(self._path)
        for line, cells in self._rows:
            self._check_width((line, cells))
            fields: dict[str, Any] = {}
            for at, name, read, seen in columns:
                cell = cells[at] if at < len(cells) else ""
                if cell not in seen:
                    seen[cell] = self._read(line, name, read, cell)
                if seen[cell] is not None:
                    fields[name] = seen[cell]
            instrument = Instrument(file, line, **fields)
            self._check(instrument)
            yield instrument

    def _check_width(self, row: Row) -> None:
        line, cells = row
        width = len(self._sheet.header)
        if self._sheet.delimiter and any(cells[width:]):
            raise InputError(
                f"{self._path} line {line}: {len(cells)} values under {width} headings; "
                f"put quotes around any value that holds {quoted(self._sheet.delimiter)}"
            )

    def _check(self, instrument: Instrument) -> None:
        if instrument.class_name is None:
            raise InputError(f'{instrument.place}: class is empty; give one, such as "share"')
        if not instrument.name:
            raise InputError(
                f"{instrument.place}: the row names no instrument; give a symbol, isin or security_id"
            )
        home = self._rulebook.classes.get(instrument.class_name, {}).get("market")
        markets = self._rulebook.equity_markets
        if instrument.market and home and home.value in markets and instrument.market not in markets:
            problem = f"market {quoted(instrument.market)} is unknown; {suggest(instrument.market, markets)}"
            raise InputError(f"{instrument.place}: {problem}")

    def _read(self, line: int, name: str, read: Callable[[Cell], object], cell: Cell) -> object:
        if cell == "" or (name not in _IDENTIFIERS and str(cell).lower() in _EMPTY):
            return None
        try:
            return read(cell)
        except ValueError as error:
            column = "class" if name == "class_name" else name
            raise InputError(f"{self._path} line {line}: {column} {quoted(str(cell))} {error}") from None

    def _reader(self, name: str) -> Callable[[Cell], object]:
        if name in _AMOUNTS or name in _COUNTS or name in _SMALL:
            return lambda cell: self._number(name, cell)
        readers: dict[str, Callable[[Cell], object]] = {
            "class_name": lambda cell: _one_of(slug(str(cell)), self._rulebook.class_names),
            "option_type": lambda cell: (
                {"c": CALL, "p": PUT}.get(slug(str(cell))) or _one_of(slug(str(cell)), (CALL, PUT))
            ),
            "market": lambda cell: slug(str(cell)),
            "underlying_type": lambda cell: slug(str(cell)),
            "currency": lambda cell: _identifier(cell).upper().replace("€", EURO),
            "isin": lambda cell: _identifier(cell).upper(),
            "expiry": lambda cell: cell if isinstance(cell, date) else notation.read_date(str(cell)),
        }
        return readers.get(name, _identifier)

    def _number(self, name: str, cell: Cell) -> Decimal | int:
        number = cell if isinstance(cell, Decimal) else notation.read_number(str(cell), self._decimal_mark())
        if name in _SMALL:
            least, most = _SMALL[name]
            if number != int(number) or not least <= number <= most:
                raise ValueError(f"must be a whole number from {least} to {most}")
            return int(number)
        if name in _COUNTS and number != int(number):
            raise ValueError("must be a whole number; write it without separators")
        if name == "leverage":
            number = abs(number)  # a short product's is written negative
        if number <= 0 and name != "position" and not (name == "open_interest" and number == 0):
            raise ValueError("must be above zero; leave the cell empty if there is none")
        return number

    def _decimal_mark(self) -> str | None:
        if len(self._marks) == 1:
            return next(iter(self._marks))
        # Where the comma is the decimal mark, spreadsheets do not part cells with it.
        return "." if not self._marks and self._sheet.delimiter == "," else None


def _one_of(word: str, known: Collection[str]) -> str:
    if word not in known:
        raise ValueError(f"is unknown; {suggest(word, known)}")
    return word


def _identifier(cell: Cell) -> str:
    text = plain(cell) if isinstance(cell, Decimal) else str(cell).replace("\xa0", " ")
    if not text.isprintable():
        raise ValueError("holds a character that cannot be printed; type it again")
    return text
