"""Record that the venue has declared a stressed market. `fixgate obligations` then applies the relief."""

import argparse

from gateway.cli import live, options
from gateway.cli.output import print_json, say
from gateway.text import counted


def declare(parser: argparse.ArgumentParser) -> None:
    live.declare_action(parser)
    parser.add_argument("--instrument", metavar="NAME", help="a symbol, ISIN or security ID; default: all")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--minutes", type=options.whole(1, 1440), metavar="N", help="default: the rulebook's")
    length.add_argument("--end", dest="minutes", action="store_const", const=0, help="end it now")


def run(arguments: argparse.Namespace) -> None:
    minutes = arguments.minutes
    result = live.send(
        arguments, {"command": "stress", "instrument": arguments.instrument, "minutes": minutes}
    )
    where = result["instrument"] or "every instrument"
    if arguments.json:
        print_json(result)
    elif minutes == 0:
        say(f"The stressed market in {where} has ended.")
    else:
        lasts = counted(minutes, "minute") if minutes else "as long as the rulebook says"
        say(f"Recorded a stressed market in {where}, for {lasts}.")
