"""Whether prices and turnover meet the guide's thresholds for declaring a stressed market."""

from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Final

import attrs

from gateway.errors import InputError, suggest
from gateway.rulebook import notation
from gateway.rulebook.duties import Duties
from gateway.rulebook.limits import Limits
from gateway.rulebook.sheets import Cell, column_name, open_sheet
from gateway.rulebook.universe import Universe
from gateway.tables import read_bytes
from gateway.text import plain, quoted

_NAMES: Final = ("symbol", "isin", "security_id")
_AMOUNTS: Final = ("average_price", "previous_close", "turnover", "average_turnover")


@attrs.frozen
class Reading:
    """Both thresholds are None where the rulebook has none for the instrument."""

    symbol: str
    move_percent: Decimal
    move_threshold: Decimal | None
    turnover_times: Decimal
    turnover_threshold: Decimal | None

    @property
    def met(self) -> bool | None:
        if self.move_threshold is None or self.turnover_threshold is None:
            return None
        return abs(self.move_percent) > self.move_threshold and self.turnover_times > self.turnover_threshold


def read_thresholds(path: Path, universe: Universe) -> list[Reading]:
    duties, readings = Duties(universe), []
    rows, delimiter = _rows(path)
    mark = notation.decimal_mark((row.get(name, "") for _, row in rows for name in _AMOUNTS), delimiter)
    for line, row in rows:
        try:
            price, close, turnover, usual = (
                _read(row, name, partial(_amount, mark, name)) for name in _AMOUNTS
            )
            limits = _instrument(row, universe)
            duty = duties.of(limits, bool(row.get("liquid") and _read(row, "liquid", _yes_or_no)))
        except ValueError as error:
            raise InputError(f"{path} line {line}: {error}") from None
        move, y = duty["stress_move_percent"], limits.prices.y
        if duty["stress_move_in_y"] and y:
            move = duty["stress_move_in_y"] * (y.up if price > close else y.down)
        moved = (price - close) * 100 / close
        readings.append(Reading(limits.key, moved, move, turnover / usual, duty["stress_turnover_times"]))
    return readings


def _rows(path: Path) -> tuple[list[tuple[int, dict[str, Cell]]], str]:
    known = {column_name(name): name for name in (*_NAMES, *_AMOUNTS, "liquid")}

    def is_header(names: list[str]) -> bool:
        found = set(map(known.get, names))
        return found.issuperset(_AMOUNTS) and not found.isdisjoint(_NAMES)

    sheet = open_sheet(path, read_bytes(path), is_header)
    if sheet is None:
        raise InputError(f"{path} line 1: no header row; start the file with symbol,{','.join(_AMOUNTS)}")
    if twice := [known[name] for name in known if sheet.header.count(name) > 1]:
        raise InputError(f'{path} line {sheet.header_line}: two columns are "{twice[0]}"; remove one')
    rows = []
    for line, cells in sheet.rows:
        if sheet.delimiter and any(cells[len(sheet.header) :]):
            raise InputError(
                f"{path} line {line}: more values than headings; put quotes around a decimal comma"
            )
        if any(cell != "" for cell in cells):
            pairs = zip(sheet.header, cells, strict=False)
            rows.append((line, {known[name]: cell for name, cell in pairs if name in known}))
    return rows, sheet.delimiter


def _instrument(row: dict[str, Cell], universe: Universe) -> Limits:
    cell = next(filter(None, map(row.get, _NAMES)), "")
    name = plain(cell) if isinstance(cell, Decimal) else str(cell)
    found = universe.named(name)
    if len(found) > 1:
        raise ValueError(f"{quoted(name)} fits {len(found):,} instruments; give its symbol")
    if not found:
        fix = suggest(name, (limits.key for limits in universe.all[:20_000]))
        raise ValueError(f"{quoted(name)} is not in the instrument file; {fix}")
    return found[0]


def _read(row: dict[str, Cell], column: str, read: Any) -> Any:
    cell = row.get(column, "")
    try:
        return read(cell)
    except ValueError as error:
        raise ValueError(f"{column} {quoted(str(cell))} {error}") from None


def _amount(decimal_mark: str | None, column: str, cell: Cell) -> Decimal:
    if decimal_mark == notation.LIKELY_POINT:  # enough for a price of 1.250 or a turnover of 1,000
        decimal_mark = "." if ("," in str(cell)) == ("turnover" in column) else None
    number = cell if isinstance(cell, Decimal) else notation.read_number(str(cell), decimal_mark)
    if number < 0 or (number == 0 and column != "turnover"):
        raise ValueError("must be above zero")
    return number


def _yes_or_no(cell: Cell) -> bool:
    return notation.read_yes_or_no(str(cell))
