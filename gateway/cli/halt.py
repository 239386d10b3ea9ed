"""The kill switch: refuse new orders, withdraw waiting ones, and cancel working orders and quotes.

It holds, across restarts, until `fixgate resume`. With no --sender or --instrument it halts everything.
"""

import argparse
from typing import Any

from gateway.cli import live
from gateway.cli.output import print_json, say, tell
from gateway.text import counted, quoted


def declare(parser: argparse.ArgumentParser) -> None:
    live.declare_switch(parser)


def run(arguments: argparse.Namespace) -> None:
    result = live.switch("halt", arguments)
    if arguments.json:
        print_json(result)
    else:
        say(f"Halted {result['scope']}{'' if result['running'] else ', from the next start'}.")
        for session in result["sessions"]:
            say(f"  {session['session']}: {_effect(session)}")
        live.say_reach(result)
    if result["unknown_instrument"]:
        name = quoted(arguments.instrument)
        tell(f"Warning: {name} is not in the instrument file and has not been traded; check its spelling.")


def _effect(session: dict[str, Any]) -> str:
    if session["exempt"]:
        return 'NOT halted, because its rule halted is not "reject"'
    orders, quotes, waiting = (session[n] for n in ("working_orders", "quoted_instruments", "waiting_orders"))
    kinds = (
        orders and counted(orders, "working order"),
        quotes and f"the quotes on {counted(quotes, 'instrument')}",
    )
    at_venue = " and ".join(filter(None, kinds))
    if not at_venue:
        effect = "no working order is known"
    elif session["logged_on"]:
        effect = f"cancelling {at_venue}"
    else:
        effect = f"NOT logged on, so {at_venue} cannot be cancelled until it is; call the venue"
    return f"withdrew {counted(waiting, 'waiting order')}; {effect}" if waiting else effect
