"""Show or set sequence numbers, on a running or a stopped gateway. A session is set while it is logged out.

To put the gateway into a live line, give your engine's own numbers as --next-out and --next-in.
To take it out, give your engine the two venue numbers shown.
"""

import argparse
from typing import Any, Final

from gateway.cli import live, options
from gateway.cli.output import print_json, say, table
from gateway.errors import InputError
from gateway.text import counted

_NUMBERS: Final = {
    "member_in": "the next that the gateway expects from your engine",
    "member_out": "the next that the gateway sends to your engine",
    "venue_in": "the next that the gateway expects from the venue",
    "venue_out": "the next that the gateway sends to the venue",
}
_AS_THE_ENGINE_HAS_THEM: Final = {
    "next_out": ("member_in", "venue_out"),
    "next_in": ("member_out", "venue_in"),
}


def declare(parser: argparse.ArgumentParser) -> None:
    live.declare_action(parser)
    options.add_sender(parser, "this CompID, or one session as 'SENDER->TARGET'")
    meanings = {"next_out": "the next that your engine sends", "next_in": "the next that your engine expects"}
    for name, meaning in (meanings | _NUMBERS).items():
        parser.add_argument(_flag(name), type=options.whole(1), metavar="N", help=meaning)


def run(arguments: argparse.Namespace) -> None:
    request = {"command": "seq", "sender": arguments.sender, **_numbers(arguments)}
    result = live.send(arguments, request, offline=True)
    if arguments.json:
        print_json(result)
        return
    headers = ("Session", "Link", *(f">{name.replace('_', ' ').capitalize()}" for name in _NUMBERS))
    print(table(headers, (_row(session, result["running"]) for session in result["sessions"])))
    for session in result["sessions"]:
        if held := session["undelivered"]:
            say(f"{session['session']}: your engine gets {counted(held, 'message')} at its next logon here.")
        if cancels := session["waiting_cancels"]:
            say(f"{session['session']}: the venue has yet to be sent {counted(cancels, 'cancel')}.")


def _numbers(arguments: argparse.Namespace) -> dict[str, int | None]:
    numbers = {name: getattr(arguments, name) for name in _NUMBERS}
    for shorthand, names in _AS_THE_ENGINE_HAS_THEM.items():
        if (number := getattr(arguments, shorthand)) is not None:
            for name in names:
                if numbers[name] is not None:
                    raise InputError(f"{_flag(shorthand)} sets {_flag(name)} too; give one or the other")
                numbers[name] = number
    return numbers


def _row(session: dict[str, Any], is_running: bool) -> list[str]:
    # No thousands separators: these are for typing into an engine.
    return [
        session["session"],
        session["link"] if is_running else "stopped",
        *(str(session[n]) for n in _NUMBERS),
    ]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
