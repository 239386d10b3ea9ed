"""Rows on stdout. A member's text is never a formula to a spreadsheet, nor a command to a terminal."""

import csv
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from typing import Final

from gateway.review.rows import Row
from gateway.text import clock_time, iso_time, printable
from gateway.units import to_datetime

# A spreadsheet set to Italian splits cells at a semicolon, whatever the quotes say.
_BEFORE_A_FORMULA: Final = re.compile(r"""(^|;)(?=[\s"]*[-+=@])""")
_WIDEST_COLUMN: Final = 40  # room for a UUID; one longer cell must not spread every later row
_HEADINGS: Final = {
    "time": "time in Milan",
    "sender_comp_id": "CompID",
    "msg_type": "35",
    "cl_ord_id": "ClOrdID",
}
_BUDGET: Final = (
    "tps",
    "profile",
    "budgets",
    "bulk_quotes",
    "cancel_reserve",
    "on_excess",
    "shadow",
    "rules",
)


def write_json(row: Row) -> None:
    print(json.dumps(row | {"time": iso_time(row["time"])}))


class CsvWriter:
    def __init__(self, keys: Sequence[str]) -> None:
        self._writer = csv.writer(sys.stdout)
        self._keys = keys
        self._writer.writerow(keys)

    def __call__(self, row: Row) -> None:
        row = row | {"time": iso_time(row["time"])}
        self._writer.writerow(_BEFORE_A_FORMULA.sub(r"\1'", printable(_text(row[key]))) for key in self._keys)


class TableWriter:
    """Shows a row before the next is known, so a column widens when it meets a longer cell, and stays so."""

    def __init__(self, widths: Mapping[str, int], zone: tzinfo) -> None:
        self._widths = dict(widths)
        self._zone = zone
        self._has_headings = False
        self._in_force: dict[str, str] = {}

    def __call__(self, row: Row) -> None:
        row = row | {"time": clock_time(to_datetime(row["time"]).astimezone(self._zone))}
        row["detail"] = "; ".join(filter(None, _notes(row)))
        cells = {key: printable(_text(row[key])) for key in self._widths}
        for key, cell in cells.items():
            if self._widths[key] < len(cell) <= _WIDEST_COLUMN:
                self._widths[key] = len(cell)
        if not self._has_headings:
            self._has_headings = True
            self._line(_HEADINGS.get(key, key) for key in self._widths)
        if settings := row.get("settings"):
            shown = (*_BUDGET, "queue_ms") if settings["on_excess"] == "queue" else _BUDGET
            self._tell_if_new("Budget", {key: settings.get(key) for key in shown})
        if row.get("limits"):
            self._tell_if_new("Limits", row["limits"])
        self._line(cells.values())

    def _tell_if_new(self, name: str, figures: Mapping[str, object]) -> None:
        if self._in_force.get(name) != (text := _text(figures)):
            self._in_force[name] = text
            print(printable(f"  {name} in force: {text}"))

    def _line(self, cells: Iterable[str]) -> None:
        widths = self._widths.values()
        print("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())


def _notes(row: Row) -> Iterable[str | None]:
    if row.get("event") and row["outcome"]:
        yield row["quantity"] and row["quantity"] + (f" at {row['price']}" if row["price"] else "")
        yield row["rule"]
    if row.get("origin") == "gateway":
        yield "sent by the kill switch"
    if row.get("rule") and row["outcome"] == "forwarded":
        yield "would be refused" if row["would_refuse"] else "a warning"
    yield row.get("detail")
    yield row.get("waited_ms") and f"waited {row['waited_ms']:,.0f} ms"


def _text(value: object) -> str:
    if isinstance(value, dict):
        cells = {
            key: f"({_text(each)})" if type(each) is dict else _text(each) for key, each in value.items()
        }
        return ", ".join(f"{key} {cell}" for key, cell in cells.items() if value[key])
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
