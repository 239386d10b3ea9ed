"""The instrument file: one row for each instrument that the firm trades."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from operator import getitem, itemgetter
from pathlib import Path
from typing import Final

from gateway.errors import InputError, suggest
from gateway.rulebook import notation
from gateway.rulebook.collector import collector_paused
from gateway.rulebook.columns import DEFAULTS, FIELDS, NUMBERS, BadCell, CellReader, heading
from gateway.rulebook.editions import Rulebook
from gateway.rulebook.instrument import Instrument
from gateway.rulebook.sheets import Cell, Sheet, column_name, open_sheet
from gateway.rulebook.standing_data import Listing, is_xml, read_standing_data
from gateway.tables import read_bytes
from gateway.text import quoted

_HEADINGS_COMPARED: Final = 200


def load_instruments(
    paths: Sequence[Path], rulebook: Rulebook, warn: Callable[[str], None]
) -> list[Instrument]:
    """Standing data adds its identifiers and decimals to the rows with the same ISIN."""
    rows: list[Instrument] = []
    standing: list[Listing] = []
    with collector_paused():
        for path in paths:
            content = read_bytes(path)
            if is_xml(content):
                standing += read_standing_data(path, content)
            else:
                reader = _SheetReader(path, content, rulebook)
                reader.warn_of_misspellings(warn)
                rows += reader.instruments()
        return _with_standing_data(rows, standing) if standing else rows


def _with_standing_data(rows: list[Instrument], standing: list[Listing]) -> list[Instrument]:
    by_id = {row.security_id: row for row in rows if row.security_id}
    listings: dict[str | None, list[Listing]] = {}
    for listing in standing:
        listings.setdefault(listing.isin, []).append(listing)
    for row in rows:
        found = listings.get(row.isin, []) if row.isin and not row.security_id else []
        if len(found) > 1:
            choices = " or ".join(listing.security_id for listing in found[:5])
            raise InputError(
                f"{row.place}: {found[0].file} lists {row.isin} more than once; set security_id to {choices}"
            )
        if found:
            row.security_id = found[0].security_id
            by_id[str(row.security_id)] = row
    for listing in standing:
        known = by_id.get(listing.security_id)
        if known is None:
            rows.append(Instrument(**listing._asdict()))
            continue
        for column in ("isin", "price_decimals", "quantity_decimals"):
            ours, theirs = getattr(known, column), getattr(listing, column)
            if None not in (ours, theirs) and ours != theirs:
                raise InputError(
                    f"{known.place}: {column} is {ours}, but {theirs} in {listing.file}; correct one"
                )
            setattr(known, column, theirs if ours is None else ours)
    return rows


class _SheetReader:
    def __init__(self, path: Path, content: bytes, rulebook: Rulebook) -> None:
        self._path = path
        self._rulebook = rulebook
        spellings = {name: name for name in rulebook.equity_markets} | rulebook.markets_also_called
        self._markets = {column_name(spelling): name for spelling, name in spellings.items()}
        self._sheet = self._open(content)
        header = self._sheet.header
        self._columns = [(at, FIELDS[name]) for at, name in enumerate(header) if name in FIELDS]
        self._numbers = [at for at, field in self._columns if field in NUMBERS]
        self._rows = [row for row in self._sheet.rows if any(row[1])]
        self._headed = max(at for at, name in enumerate(header, 1) if name)
        self._usual_width = max(len(header), min((len(cells) for _, cells in self._rows), default=0))
        self._underlying_types = {
            name: {
                kind
                for row in figures["rows"].value
                for key, kind in row.conditions
                if key == "underlying_type"
            }
            for name, figures in rulebook.classes.items()
            if "rows" in figures
        }

    def warn_of_misspellings(self, warn: Callable[[str], None]) -> None:
        """Unknown columns are ignored, so a slip in a cap's heading would lift the cap."""
        header = self._sheet.header
        missing = FIELDS.keys() - set(header)
        for name in header[:_HEADINGS_COMPARED]:
            if name not in FIELDS and (meant := difflib.get_close_matches(name[:100], missing, 1, 0.85)):
                column = heading(FIELDS[meant[0]])
                warn(f'{self._path}: column {quoted(name)} is ignored; did you mean "{column}"?')

    def instruments(self) -> Iterator[Instrument]:
        reader = CellReader(self._rulebook.choices, self._decimal_mark())
        fields = [field for _, field in self._columns]
        columns = [reader.column(field) for field in fields]
        known_cells = itemgetter(*(at for at, _ in self._columns))
        # Instrument's arguments, picked from the line's number, its cells' values and the defaults.
        defaults = DEFAULTS | {"file": str(self._path)}
        arguments = itemgetter(*map(["line", *fields, *defaults].index, defaults))
        self._rows.reverse()
        while self._rows:  # each row's cells are freed as it is read
            line, cells = self._rows.pop()
            if len(cells) > self._headed:
                self._check_width(line, cells)
            cells += [""] * (self._headed - len(cells))
            try:
                values = (line, *map(getitem, columns, known_cells(cells)), *defaults.values())
            except BadCell as problem:
                raise self._error(line, str(problem)) from None
            instrument = Instrument(*arguments(values))
            self._check(instrument)
            yield instrument

    def _open(self, content: bytes) -> Sheet:
        def is_header(names: list[str]) -> bool:
            return "class" in names and not {"symbol", "isin", "securityid"}.isdisjoint(names)

        sheet = open_sheet(self._path, content, is_header)
        if sheet is None:
            raise InputError(
                f"{self._path} line 1: no header row with class and one of symbol, isin or security_id; "
                "start the file with a line such as symbol,class,reference_price"
            )
        for name, field in FIELDS.items():
            if sheet.header.count(name) > 1:
                raise self._error(sheet.header_line, f'two columns are "{heading(field)}"; remove one')
        return sheet

    def _decimal_mark(self) -> str | None:
        texts = {cells[at] for _, cells in self._rows for at in self._numbers if at < len(cells)}
        return notation.decimal_mark(texts, self._sheet.delimiter)

    def _check_width(self, line: int, cells: list[Cell]) -> None:
        delimiter = self._sheet.delimiter
        if not delimiter:
            return
        if any(cells[len(self._sheet.header) :]) or (delimiter == "," and self._splits_a_number(cells)):
            raise self._error(
                line,
                f"{len(cells)} values under {self._headed} headings; "
                f"put quotes around any value that holds {quoted(delimiter)}",
            )

    def _splits_a_number(self, cells: list[Cell]) -> bool:
        """14,5 without quotes moves every later cell along, though the last may be empty or unheaded."""
        return (len(cells) > self._usual_width or str(cells[self._headed]).isdigit()) and any(
            str(cells[at])[-1:].isdigit() and str(cells[at + 1])[:1].isdigit() for at in self._numbers
        )

    def _check(self, instrument: Instrument) -> None:
        line = instrument.line
        if instrument.class_name is None:
            raise self._error(line, 'class is empty; give one, such as "share", or remove the row')
        if not instrument.name:
            raise self._error(line, "the row names no instrument; give a symbol, isin or security_id")
        markets = self._rulebook.equity_markets
        if instrument.market and instrument.market not in markets:
            instrument.market = self._markets.get(column_name(instrument.market), instrument.market)
        if instrument.market and instrument.market not in markets:
            home = self._rulebook.classes.get(instrument.class_name, {}).get("market")
            if home and home.value in markets:
                fix = suggest(instrument.market, markets)
                raise self._error(line, f"market {quoted(instrument.market)} is unknown; {fix}")
        kind, kinds = instrument.underlying_type, self._underlying_types.get(instrument.class_name)
        if kind and kinds and kind not in kinds:
            raise self._error(line, f"underlying_type {quoted(kind)} is unknown; {suggest(kind, kinds)}")

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._path} line {line}: {problem}")
