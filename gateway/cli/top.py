"""Show `fixgate status` live, the busiest session first. Press q or Ctrl-C to leave."""

import argparse
import contextlib
import itertools
import json
import os
import select
import shutil
import signal
import sys
import termios
import time
import tty
from collections.abc import Iterator
from typing import Any, Final

from gateway.cli import options, status
from gateway.errors import RunError
from gateway.text import counted, printable

_ENTER: Final = "\x1b[?1049h\x1b[?25l"  # the alternate screen, without a cursor
_LEAVE: Final = "\x1b[?25h\x1b[?1049l"
_HOME: Final = "\x1b[H"
_CLEAR_LINE: Final = "\x1b[K"
_CLEAR_BELOW: Final = "\x1b[J"
_LEAST_INTERVAL: Final = 0.1


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_state(parser)
    options.add_sender(parser, "only this CompID")
    parser.add_argument("--interval", type=options.positive, default=1, metavar="SECONDS", help="default 1")
    parser.add_argument("--count", type=options.whole(1), metavar="N", help="leave after N updates")
    options.add_json(parser, "print the status as one line of JSON at each update")


def run(arguments: argparse.Namespace) -> None:
    interval = max(arguments.interval, _LEAST_INTERVAL)
    later_updates = itertools.count() if arguments.count is None else range(arguments.count - 1)
    first = status.fetch(arguments)
    with contextlib.suppress(KeyboardInterrupt):
        if (
            sys.stdout.isatty()
            and not arguments.json
            and not arguments.count
            and os.environ.get("TERM") != "dumb"
        ):
            _watch(arguments, interval)
            return
        _print(first, arguments.json)
        for _ in later_updates:
            time.sleep(interval)
            _print(status.fetch(arguments), arguments.json)


def _print(now: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(now) if as_json else "\n".join([*_screen(now), ""]), flush=True)


def _screen(now: dict[str, Any]) -> list[str]:
    busiest_first = sorted(now["sessions"], key=lambda session: -session["used"] / session["tps"])
    title, *rest = status.screen(now | {"sessions": busiest_first})
    return [f"{now['time'][11:19]} UTC  {title}", *rest]


def _watch(arguments: argparse.Namespace, interval: float) -> None:
    """It outlasts a restart of the gateway, and never leaves old figures on show."""
    with _whole_screen():
        while True:
            try:
                _draw(_screen(status.fetch(arguments)))
            except RunError as error:
                _draw([printable(str(error)), "Trying again; press q to leave."])
            if not sys.stdin.isatty():
                time.sleep(interval)
            elif select.select([sys.stdin], [], [], interval)[0] and os.read(0, 1) in (b"q", b"Q", b""):
                return


def _draw(lines: list[str]) -> None:
    width, height = shutil.get_terminal_size()
    if len(lines) > height:
        lines[height - 1 :] = [
            f"and {counted(len(lines) - height + 1, 'more line')}; --sender shows one CompID"
        ]
    text = "\n".join(f"{_CLEAR_LINE}{line[: width - 1]}" for line in lines)
    print(f"{_HOME}{text}{_CLEAR_BELOW}", end="", flush=True)


@contextlib.contextmanager
def _whole_screen() -> Iterator[None]:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the terminal is put back
    with contextlib.ExitStack() as restore:
        if sys.stdin.isatty():
            restore.callback(termios.tcsetattr, sys.stdin, termios.TCSAFLUSH, termios.tcgetattr(sys.stdin))
            tty.setcbreak(sys.stdin)
        restore.callback(print, _LEAVE, end="", flush=True)
        print(_ENTER, end="")
        yield
