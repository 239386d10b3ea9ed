"""Lift a halt. With no --sender or --instrument it lifts them all."""

import argparse

from gateway.cli import live
from gateway.cli.output import print_json, say


def declare(parser: argparse.ArgumentParser) -> None:
    live.declare_switch(parser)


def run(arguments: argparse.Namespace) -> None:
    result = live.switch("resume", arguments)
    if arguments.json:
        print_json(result)
    elif not result["lifted"]:
        say("Nothing is halted.")
    else:
        live.say_halts("Lifted", result["lifted"])
        live.say_halts("Still halted", result["halts"])
        live.say_reach(result)
