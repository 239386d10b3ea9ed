"""Show the decisions of a running or a stopped gateway. Times are Milan's, but UTC in JSON and CSV."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Final

from gateway.cli import options, times
from gateway.cli.output import tell
from gateway.config.state_dir import load_state_dir
from gateway.errors import InputError, suggest
from gateway.fix.message import SOH
from gateway.journal.segments import read_steps
from gateway.review import formats, rows
from gateway.review.decisions import FORWARDED, REFUSED, Query
from gateway.review.reading import Tail, segments_in
from gateway.review.story import first_names
from gateway.rulebook.calendar import Calendar
from gateway.rulebook.rule_names import Rule
from gateway.text import decode, printable, quoted

_NAMES: Final = {"time": 23, "sender_comp_id": 10, "msg_type": 2, "cl_ord_id": 16}
_DECISION_WIDTHS: Final = _NAMES | {"instrument": 12, "outcome": 9, "rule": max(map(len, Rule)), "detail": 0}
_STORY_WIDTHS: Final = _NAMES | {"event": 23, "detail": 0}
_ACTION_WIDTHS: Final = {"time": 23, "action": 8, "who": 16, "what": 24, "why": 0}


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_state(parser)
    times.add_span(parser)
    options.add_sender(parser, "only this member")
    add("--rule", type=_rule, action="append", default=[], help="refused or warned of by this rule")
    add("--outcome", choices=(FORWARDED, REFUSED))
    add("--instrument", metavar="NAME", help="only this symbol, ISIN or security ID")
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
    _check_usage(arguments)
    state_dir, calendar = load_state_dir(arguments.config), Calendar.load()
    span = times.span_of(arguments, state_dir, calendar)
    instrument = _names_of(arguments.instrument, arguments.config)
    query = Query(span, arguments.sender, frozenset(arguments.rule), arguments.outcome, instrument)
    segments = segments_in(state_dir, span)
    steps = Tail(state_dir, segments[0]).follow() if arguments.follow else read_steps(segments)
    if arguments.format == "fix":
        _write_fix(rows.as_sent(steps, query), arguments.follow)
        return
    keys: tuple[str, ...]
    if arguments.actions:
        found, keys, widths = rows.action_rows(steps, query), rows.ACTION_KEYS, _ACTION_WIDTHS
    elif arguments.order:
        names = first_names(segments, os.fsencode(arguments.order), query)
        found, keys, widths = rows.story_rows(steps, names, query), rows.STORY_KEYS, _STORY_WIDTHS
    else:
        found, keys, widths = rows.decision_rows(steps, query), rows.DECISION_KEYS, _DECISION_WIDTHS
    write: Callable[[rows.Row], None] = formats.write_json
    if arguments.format != "json":
        write = formats.CsvWriter(keys) if arguments.format else formats.TableWriter(widths, calendar.zone)
    counts: Counter[str | None] = Counter()
    for row in found:
        write(row)
        counts[row.get("outcome")] += 1
        if arguments.follow:
            sys.stdout.flush()
    sys.stdout.flush()
    if not counts:
        tell("Nothing in the journal matches.")
    elif arguments.format is None and widths is _DECISION_WIDTHS:
        tell(f"{counts[FORWARDED]:,} forwarded, {counts[REFUSED]:,} refused")


def _check_usage(arguments: argparse.Namespace) -> None:
    """An option that would be ignored is an error, or its user would take the answer for a filtered one."""
    if arguments.follow and arguments.until:
        raise InputError("--follow has no end; drop it, or --until")
    if arguments.order or arguments.actions:
        others = {"--rule": arguments.rule, "--outcome": arguments.outcome}
        others |= {"--instrument": arguments.instrument, "--fix": arguments.format == "fix"}
        if arguments.actions:
            others |= {"--order": arguments.order, "--sender": arguments.sender}
        if clash := next((flag for flag, given in others.items() if given), None):
            raise InputError(
                f"{clash} does not go with {'--actions' if arguments.actions else '--order'}; drop one"
            )


def _names_of(instrument: str | None, config: Path) -> frozenset[str]:
    """Members may write any of the names that the instrument file gives it."""
    if instrument is None:
        return frozenset()
    from gateway.cli.journal_config import settings_with_instruments  # slow to import

    settings = settings_with_instruments(config, "The instrument's other names are left out")
    names = {instrument}
    for limits in settings.universe.named(instrument) if settings else ():
        names.update(filter(None, (limits.key, limits.instrument.isin, limits.instrument.security_id)))
    return frozenset(names)


def _rule(text: str) -> str:
    if text not in list(Rule):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is unknown; {suggest(text, Rule)}")
    return text


def _write_fix(wires: Iterable[bytes], follows: bool) -> None:
    to_a_person = sys.stdout.isatty()
    for wire in wires:
        if to_a_person:
            print(printable(decode(wire.replace(SOH, b"|"))))
        else:
            sys.stdout.buffer.write(wire + b"\n")
        if follows:
            sys.stdout.flush()
