"""Run the gateway. SIGTERM logs both sides out and exits; SIGHUP reloads the configuration."""

import argparse
import contextlib
import sys

from gateway.cli import options
from gateway.config.load import load_settings
from gateway.server.log import Log
from gateway.server.service import serve


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_json(parser, "write the log on stderr as JSON lines")


def run(arguments: argparse.Namespace) -> None:
    with contextlib.closing(Log(sys.__stderr__.fileno() if sys.__stderr__ else None, arguments.json)) as log:
        serve(arguments.config, load_settings, log)
