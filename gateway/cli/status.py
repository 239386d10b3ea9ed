"""Show each session of a running gateway: its link, its budget, its queue and its refusals by rule."""

import argparse
import shutil
import sys
from collections.abc import Iterator
from typing import Any, Final

from gateway.cli import live, options
from gateway.cli.output import print_json, table
from gateway.text import counted, printable

_BAR_WIDTH: Final = 10
_HEADERS: Final = ("Session", "Link", ">Queue", ">Working", ">Forwarded", ">Refused", ">Budget", "")
_OUTCOMES: Final = {"refused": ">Refused", "would_refuse": ">Would refuse", "warned": ">Warned"}


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_state(parser)
    options.add_sender(parser, "only this CompID")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    status = fetch(arguments)
    if arguments.json:
        print_json(status)
    else:
        print("\n".join(screen(status)))


def fetch(arguments: argparse.Namespace) -> dict[str, Any]:
    status = live.send(arguments, {"command": "status"})
    chosen = options.sessions_of(arguments.sender, (session["session"] for session in status["sessions"]))
    return status | {"sessions": [session for session in status["sessions"] if session["session"] in chosen]}


def screen(status: dict[str, Any]) -> Iterator[str]:
    """What needs attention comes first, since `top` shows only what fits."""
    sessions, started = status["sessions"], live.to_the_second(status["started"])
    yield f"fixgate {status['version']}, pid {status['pid']}, up since {started}"
    yield from map(printable, _alarms(status))
    yield ""
    lines = table(_HEADERS, map(_row, sessions)).splitlines()
    if sys.stdout.isatty() and len(lines[1]) >= shutil.get_terminal_size().columns:
        # The bar and the venue's CompID can be spared.
        rows = ([name.partition("->")[0], *rest] for name, *rest, _ in map(_row, sessions))
        lines = table(_HEADERS[:-1], rows).splitlines()
    yield from lines
    outcomes = [outcome for outcome in _OUTCOMES if any(session[outcome] for session in sessions)]
    by_rule = [
        (session["session"], rule, *(session[outcome].get(rule) for outcome in outcomes))
        for session in sessions
        for rule in dict.fromkeys(rule for outcome in outcomes for rule in sorted(session[outcome]))
    ]
    if by_rule:
        yield ""
        yield from table(("Session", "Rule", *(_OUTCOMES[each] for each in outcomes)), by_rule).splitlines()


def _alarms(status: dict[str, Any]) -> Iterator[str]:
    for halt in status["halts"]:
        yield f"HALTED: {live.halt_line(halt)}"
    if status["redis"] and status["redis"]["error"]:
        yield f"Redis at {status['redis']['address']} is unreachable: {status['redis']['error']}"
    if status["reload_error"]:
        yield f"The last reload was refused: {status['reload_error']}"
    for session in status["sessions"]:
        name = session["session"]
        if left := session["orders_to_cancel"]:
            yield f"{name}: {counted(left, 'order')} still to be cancelled"
        if session["backed_off_to"]:
            yield f"{name}: the venue refused for rate; backed off to {session['backed_off_to']:,} a second"
        if held := session["undelivered"]:
            yield f"{name}: holding {counted(held, 'message')} for the member"


def _row(session: dict[str, Any]) -> tuple[Any, ...]:
    halted = "halted" if session["halted"] else session["halted_instruments"] and "part halted"
    filled = min(_BAR_WIDTH, -(-session["used"] * _BAR_WIDTH // session["tps"]))
    return (
        session["session"],
        ", ".join(filter(None, (session["link"], halted, session["shadow"] and "shadow"))),
        session["waiting_orders"] + session["waiting_cancels"],
        session["working_orders"],
        session["forwarded"],
        sum(session["refused"].values()),
        f"{session['used']:,}/{session['tps']:,}",
        ("#" * filled).ljust(_BAR_WIDTH, "."),
    )
