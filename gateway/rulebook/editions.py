"""The Guide to the Parameters as it stood on one day: every edition up to it, each laid over the last."""

import bisect
import re
from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Final

import attrs

from gateway.errors import InputError
from gateway.rulebook import obligation_lines
from gateway.rulebook.obligation_lines import Reader
from gateway.tables import Table, shipped
from gateway.text import quoted

PHASES: Final = ("opening_auction", "continuous", "closing_auction", "trading_at_last")
PER_INSTRUMENT: Final = "per instrument"
_CELL: Final = re.compile(r"(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)")


@attrs.frozen
class Band:
    """How far a price may be from a reference, in percent."""

    up: Decimal
    down: Decimal


@attrs.frozen(eq=False)
class Grid:
    """An option's band, by its distance from the at-the-money strike and its days to expiry."""

    strikes_up_to: list[int]
    days_up_to: list[int]
    later_expiries_apart: bool
    cells: list[list[Band]]

    def band(self, strike_distance: int, days: int, later_expiry: bool) -> Band:
        row = self.cells[bisect.bisect_left(self.strikes_up_to, strike_distance)]
        return row[-1] if later_expiry else row[bisect.bisect_left(self.days_up_to, days)]


@attrs.frozen(eq=False)
class Row:
    """A line of a table: its figures hold for an instrument that meets all of its conditions."""

    conditions: list[tuple[str, Any]]
    figures: dict[str, Any]


@attrs.frozen
class Figure:
    """One value and where it is written. None means that the guide says the limit does not apply."""

    value: Any
    edition: str
    chapter: str
    rank: int = 0  # a later edition's is higher

    @property
    def source(self) -> str:
        return f"{self.edition}, {self.chapter}" if self.chapter else self.edition


Figures = dict[str, Figure]


@attrs.frozen
class Rulebook:
    as_of: date
    editions: list[str]
    classes: dict[str, Figures]
    markets: dict[str, Figures]
    # Of every edition, in force or not: a name is not a mistake for being too new.
    class_names: frozenset[str]
    equity_markets: frozenset[str]
    markets_also_called: dict[str, str]
    choices: dict[str, frozenset[str]]  # what the instrument file's columns may hold
    obligations: list[Figure]  # each a Row, those of the latest edition first
    _all_editions: list[Table]

    def on(self, day: date) -> "Rulebook":
        return self if day == self.as_of else _as_of(day, self._all_editions)


def load_rulebook(as_of: date, extra_editions: Sequence[Path] = ()) -> Rulebook:
    files = [*sorted((shipped("profiles") / "editions").glob("*.toml")), *extra_editions]
    editions = [Table.load(path) for path in files]
    for edition in editions:
        edition.allow("name", "effective", "after", "chapter")
    added = set(map(str, extra_editions))
    editions.sort(key=lambda edition: (_effective(edition), edition.file in added, "after" in edition))
    return _as_of(as_of, editions)


def _as_of(as_of: date, editions: list[Table]) -> Rulebook:
    ever, in_force = _Pile(), _Pile()
    for edition in editions:
        for pile in (ever, in_force) if _effective(edition) <= as_of else (ever,):
            pile.lay(edition)
    ever.check_names()
    if not in_force.names:
        raise InputError(f"as_of {as_of} is before every edition; use {_effective(editions[0])} or later")
    classes = frozenset(ever.figures["class"])
    return Rulebook(
        as_of=as_of,
        editions=in_force.names,
        classes=in_force.figures["class"],
        markets=in_force.figures["market"],
        class_names=classes,
        equity_markets=frozenset(name for name, each in ever.figures["market"].items() if "equity" in each),
        markets_also_called={
            other: name
            for name, each in ever.figures["market"].items()
            for other in (each["also_called"].value if "also_called" in each else ())
        },
        choices={"class_name": classes, **{key: ever.named(key) for key in ("role", "underlying_region")}},
        obligations=in_force.obligations,
        all_editions=editions,
    )


class _Pile:
    """Editions, each laid over the last."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.figures: dict[str, dict[str, Figures]] = {"class": {}, "market": {}}
        self.obligations: list[Figure] = []
        self._tables: list[Table] = []  # every one that may name a class or a market

    def lay(self, edition: Table) -> None:
        self.names.append(edition.need("name", edition.text("name"), '"v69"'))
        lines = []
        for chapter in edition.tables("chapter"):
            chapter.allow("title", "class", "market", "obligations", "replaces")
            title = chapter.need("title", chapter.text("title"), '"Equity markets A"')
            figure = partial(Figure, edition=self.names[-1], chapter=title, rank=len(self.names))
            for kind, subjects in self.figures.items():
                for subject in chapter.table(kind):
                    table = chapter.table(kind).table(subject)
                    table.allow(*_READERS)
                    figures = {key: figure(_READERS[key](table, key)) for key in table}
                    subjects.setdefault(subject, {}).update(figures)
                    self._tables += [table, *table.tables("rows")]
            replaced = chapter.choice("replaces", {each.chapter for each in self.obligations})
            self.obligations = [each for each in self.obligations if each.chapter != replaced]
            for table in chapter.tables("obligations"):
                lines.append(figure(_row(table, obligation_lines.CONDITIONS, obligation_lines.FIGURES)))
                self._tables.append(table)
        self.obligations[:0] = lines

    def check_names(self) -> None:
        for table in self._tables:
            for key, kind in _REFERS:
                for name in table.texts(key):
                    attrs.evolve(table, values={key: name}).choice(key, self.figures[kind])

    def named(self, condition: str) -> frozenset[str]:
        return frozenset(name for table in self._tables for name in table.texts(condition))


def _effective(edition: Table) -> date:
    return edition.need("effective", edition.day("effective"), "2027-01-04")


def _limit(table: Table, key: str) -> Decimal | str | None:
    value = table.values[key]
    if key == "max_value" and value == PER_INSTRUMENT:
        return PER_INSTRUMENT
    return None if value == "none" else table.amount(key)


def _band(table: Table, key: str) -> Band | Grid | None:
    value = table.values[key]
    if isinstance(value, dict):
        return _grid(table.table(key))
    if value == "none":
        return None
    if isinstance(value, str) and "-" in value:
        return _cell(table, value)
    percent = table.need(key, table.amount(key), "7.5")
    return Band(percent, percent)


def _cell(table: Table, text: object) -> Band:
    match = _CELL.fullmatch(str(text))
    if match is None:
        raise table.error(f'{quoted(str(text))} must be percent up and percent down, such as "150-80"')
    return Band(Decimal(match[1]), Decimal(match[2]))


def _grid(table: Table) -> Grid:
    table.allow("strikes_up_to", "days_up_to", "later_expiries_apart", "cells")
    strikes, days = (
        table.items(key, int, "a list of whole numbers") for key in ("strikes_up_to", "days_up_to")
    )
    apart = table.flag("later_expiries_apart")
    cells = [[_cell(table, cell) for cell in row] for row in table.items("cells", list, "a list of rows")]
    height, width = len(strikes) + 1, len(days) + 1 + apart
    if len(cells) != height or any(len(row) != width for row in cells):
        raise table.error(f"cells must have {height} rows of {width}, to match strikes_up_to and days_up_to")
    if strikes != sorted(strikes) or days != sorted(days):
        raise table.error("strikes_up_to and days_up_to must each be in rising order")
    return Grid(strikes, days, apart, cells)


def _rows(table: Table, key: str) -> list[Row]:
    return [_row(each, _ROW_CONDITIONS, _ROW_FIGURES) for each in table.tables(key)]


def _row(table: Table, conditions: dict[str, Reader], figures: dict[str, Reader]) -> Row:
    table.allow(*conditions, *figures)
    return Row(
        [(name, read(table, name)) for name, read in conditions.items() if name in table],
        {name: read(table, name) for name, read in figures.items() if name in table},
    )


def _times(table: Table, key: str) -> tuple[time, ...]:
    return tuple(sorted(table.items(key, time, "a list of times, such as [09:00:00]")))


_ROW_CONDITIONS: Final[dict[str, Reader]] = {
    "underlying_type": Table.text,
    **dict.fromkeys(("price_up_to", "days_up_to", "leverage_up_to", "leverage"), Table.amount),
}
_ROW_FIGURES: Final[dict[str, Reader]] = {"like": Table.text, **dict.fromkeys(("x", "y", "z"), _band)}
_READERS: Final[dict[str, Reader]] = {
    **dict.fromkeys(("x", "y", "z", "evening_x", "evening_y", "evening_z"), _band),
    **dict.fromkeys(
        (
            *("max_value", "max_quantity", "max_quantity_in_ems", "max_combination_quantity"),
            *("max_cross_quantity", "iceberg_min_value", "iceberg_min_lots", "max_position"),
            *("max_spot_position", "spot_trading_days", "max_share_of_open_interest", "open_interest_above"),
        ),
        _limit,
    ),
    **dict.fromkeys(("market", "like", "hours_of", "bulk_quote_group"), Table.text),
    **dict.fromkeys(("equity", "price_in_percent"), Table.flag),
    **dict.fromkeys(PHASES, Table.span),
    "also_called": Table.texts,
    "rows": _rows,
    "at_the_money_refresh": _times,
}
_REFERS: Final = (("market", "market"), ("hours_of", "market"), ("like", "class"), ("class", "class"))
