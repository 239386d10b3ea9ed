"""Have the running gateway read its configuration and instruments again. A bad file changes nothing."""

import argparse
from typing import Final

from gateway.cli import live
from gateway.cli.output import print_json, say
from gateway.text import counted

_PATIENCE_SECONDS: Final = 600  # a large instrument file is read slowly, between orders


def declare(parser: argparse.ArgumentParser) -> None:
    live.declare_action(parser)


def run(arguments: argparse.Namespace) -> None:
    result = live.send(arguments, {"command": "reload"}, patience=_PATIENCE_SECONDS)
    if arguments.json:
        print_json(result)
        return
    ports = ", ".join(result["listen"])
    say(f"Reloaded: {counted(result['instruments'], 'instrument')}, listening on {ports}.")
    for change in ("added", "changed", "removed"):
        for session in result[change]:
            say(f"  {change} {session}")
