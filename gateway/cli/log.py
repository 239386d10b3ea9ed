"""Show the decisions in the journal, of a running or a stopped gateway. Times are Milan's, except in JSON and CSV."""

import argparse
import csv
import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final

from gateway.cli import options, times
from gateway.cli.output import tell
from gateway.config.load import load_state_dir
from gateway.controls.rules import Rule
from gateway.errors import InputError, suggest
from gateway.fix import tags
from gateway.fix.message import SOH, Message
from gateway.journal import records
from gateway.journal.records import Step
from gateway.journal.segments import read_steps
from gateway.review.decisions import (
    FORWARDED,
    REFUSED,
    Decision,
    Decisions,
    Query,
    instruments_in,
    name_of,
    standard,
)
from gateway.review.reading import Tail, segments_in
from gateway.review.story import Happening, first_names, story
from gateway.rulebook.calendar import Calendar
from gateway.text import decode, iso_time, printable, quoted
from gateway.units import MILLISECOND, to_datetime

Row = dict[str, Any]

_DECISION_COLUMNS: Final = {
    **{"time": 23, "sender_comp_id": 14, "msg_type": 8, "cl_ord_id": 20},
    **{"instrument": 12, "outcome": 9, "rule": 18, "detail": 0},
}
_STORY_COLUMNS: Final = {"time": 23, "event": 23, "msg_type": 8, "cl_ord_id": 20, "detail": 0}
_ACTION_COLUMNS: Final = {"time": 23, "action": 8, "who": 16, "what": 24, "why": 0}
_STARTS_A_FORMULA: Final = ("=", "+", "-", "@")


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_config(parser)
    times.add_span(parser)
    options.add_sender(parser, "only this member")
    add("--rule", type=_rule, action="append", default=[], help="refused or warned of by this rule")
    add("--outcome", choices=(FORWARDED, REFUSED))
    add("--instrument", metavar="NAME", help="a Symbol(55) or SecurityID(48)")
    add("--order", metavar="CLORDID", help="tell this order's whole story instead")
    add("--actions", action="store_true", help="show what operators did instead")
    add("-f", "--follow", action="store_true", help="keep showing new ones")
    formats = parser.add_mutually_exclusive_group()
    for name, meaning in (
        ("json", "one JSON object a line"),
        ("csv", "CSV"),
        ("fix", "FIX that `replay` reads"),
    ):
        formats.add_argument(f"--{name}", dest="format", action="store_const", const=name, help=meaning)


def run(arguments: argparse.Namespace) -> None:
    state_dir, calendar = load_state_dir(arguments.config), Calendar.load()
    span = times.span_of(arguments, state_dir, calendar)
    query = Query(span, arguments.sender, frozenset(arguments.rule), arguments.outcome, arguments.instrument)
    segments = segments_in(state_dir, span)
    steps = Tail(state_dir, segments[0]).follow() if arguments.follow and segments else read_steps(segments)
    if arguments.format == "fix":
        if arguments.order or arguments.actions:
            raise InputError("--fix shows what members sent; drop it, or --order and --actions")
        _write_fix(_as_sent(steps, query), arguments.follow)
        return
    if arguments.actions:
        rows, columns = _actions(steps, query), _ACTION_COLUMNS
    elif arguments.order:
        names = first_names(segments, os.fsencode(arguments.order), query)
        rows, columns = map(_story_row, story(steps, names, query)), _STORY_COLUMNS
    else:
        rows, columns = map(_decision_row, filter(query.matches, Decisions().read(steps))), _DECISION_COLUMNS
    write = {"json": _write_json, "csv": _CsvWriter()}.get(arguments.format) or _TableWriter(
        columns, calendar
    )
    counts: Counter[str | None] = Counter()
    for row in rows:
        write(row)
        counts[row.get("outcome")] += 1
        if arguments.follow:
            sys.stdout.flush()
    if not counts:
        tell("Nothing in the journal matches.")
    elif arguments.format is None and columns is _DECISION_COLUMNS:
        sys.stdout.flush()
        tell(f"{counts[FORWARDED]:,} forwarded, {counts[REFUSED]:,} refused")


def _rule(text: str) -> str:
    if text not in list(Rule):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is unknown; {suggest(text, Rule)}")
    return text


def _message_row(utc: int, session: str, message: Message) -> Row:
    sender, _, target = session.partition("->")
    names = standard().tags
    values = {"cl_ord_id": name_of(message), "orig_cl_ord_id": message.get(names.orig_cl_ord_id)}
    values |= {key: message.get(getattr(names, key)) for key in ("side", "quantity", "price")}
    return (
        {"time": utc, "sender_comp_id": sender, "target_comp_id": target, "msg_type": decode(message.type)}
        | {key: None if value is None else decode(value) for key, value in values.items()}
        | {"instrument": next(iter(instruments_in(message)), None)}
    )


def _decision_row(decision: Decision) -> Row:
    return _message_row(decision.utc, decision.session, decision.message()) | {
        "outcome": decision.outcome,
        "rule": decision.rule,
        "detail": decision.detail,
        "warnings": [rule for rule, _, _ in decision.warnings],
        "would_refuse": decision.would_refuse,
        "waited_ms": None if decision.waited is None else round(decision.waited / MILLISECOND, 3),
    }


def _story_row(happening: Happening) -> Row:
    if happening.decision is not None:
        row = _decision_row(happening.decision)
    else:
        message, names = happening.message, standard().tags
        wanted = (
            names.exec_type,
            names.order_status,
            names.last_quantity,
            names.last_price,
            names.filled,
            tags.TEXT,
        )
        fields = " ".join(f"{tag}={decode(value)}" for tag in wanted if (value := message.get(tag)))
        row = _message_row(happening.utc, happening.session, message)
        row |= dict.fromkeys(("outcome", "rule", "warnings", "would_refuse", "waited_ms")) | {
            "detail": fields or None
        }
    return row | {"event": happening.event, "in_force": happening.in_force}


def _actions(steps: Iterable[Step], query: Query) -> Iterator[Row]:
    for utc, _, _, events in steps:
        for event in events:
            if event[0] == records.OPERATOR and utc in query.span:
                yield {"time": utc} | dict(zip(("action", "who", "why", "what"), event[1:], strict=False))


def _as_sent(steps: Iterable[Step], query: Query) -> Iterator[bytes]:
    """In the order in which they arrived, unless their fate must be known first."""
    decisions, needs_fate = Decisions(), bool(query.outcome or query.rules)
    for utc, session, _, events in steps:
        for event in events:
            decision = decisions.of(utc, session, event)
            if not needs_fate and event[0] == records.WAITING:
                decision = Decision(utc, session, event[3], FORWARDED)
            elif not needs_fate and decision and (decision.waited is not None or event[0] == records.VOIDED):
                continue
            if decision is not None and query.matches(decision):
                yield decision.wire


def _write_fix(wires: Iterable[bytes], follows: bool) -> None:
    to_a_person = sys.stdout.isatty()
    for wire in wires:
        if to_a_person:
            print(printable(decode(wire.replace(SOH, b"|"))))
        else:
            sys.stdout.buffer.write(wire + b"\n")
        if follows:
            sys.stdout.flush()


def _write_json(row: Row) -> None:
    print(json.dumps(row | {"time": iso_time(row["time"])}))


class _CsvWriter:
    def __init__(self) -> None:
        self._writer = csv.writer(sys.stdout)
        self._keys: list[str] = []

    def __call__(self, row: Row) -> None:
        if not self._keys:
            self._keys = list(row)
            self._writer.writerow(self._keys)
        row = row | {"time": iso_time(row["time"])}
        cells = (printable(_text(row[key])) for key in self._keys)
        self._writer.writerow(
            f"'{cell}" if cell.lstrip().startswith(_STARTS_A_FORMULA) else cell for cell in cells
        )


class _TableWriter:
    """With fixed widths, so that a row can be shown before the next is known."""

    def __init__(self, columns: dict[str, int], calendar: Calendar) -> None:
        self._columns = columns
        self._zone = calendar.zone
        self._has_header = False
        self._in_force: object = None

    def __call__(self, row: Row) -> None:
        if not self._has_header:
            self._has_header = True
            self._line(lambda key: "time in Milan" if key == "time" else key)
        if row.get("in_force") and row["in_force"] != self._in_force:
            self._in_force = row["in_force"]
            print(printable(f"In force: {_text(self._in_force)}"))
        notes = (
            row.get("event")
            and row.get("quantity")
            and row.get("outcome")
            and f"{row['quantity']} at {row['price'] or 'market'}",
            row.get("would_refuse") and "would be refused",
            row.get("event") and row.get("rule"),
            row.get("detail"),
            row.get("waited_ms") and f"waited {row['waited_ms']:,.0f} ms",
        )
        local = f"{to_datetime(row['time']).astimezone(self._zone):%Y-%m-%d %H:%M:%S.%f}"[:-3]
        shown = row | {"time": local, "detail": "; ".join(filter(None, notes))}
        self._line(lambda key: _text(shown[key]))

    def _line(self, cell: Callable[[str], str]) -> None:
        print("  ".join(printable(cell(key)).ljust(width) for key, width in self._columns.items()).rstrip())


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(each)}" for key, each in value.items() if each not in (None, False))
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
