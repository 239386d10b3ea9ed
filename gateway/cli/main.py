"""The `fixgate` command. A subcommand is a module with `declare` and `run`, imported only when it is used."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Final, NoReturn

from gateway import __version__, native
from gateway.errors import InputError, RunError, suggest
from gateway.text import printable, quoted

COMMANDS: Final = {
    "demo": "send one burst straight to a simulated venue, and again through the gateway",
    "init": "write a commented fixgate.toml and instruments.csv",
    "check": "validate a configuration, and show each session's budgets and rules",
    "run": "run the gateway",
    "profiles": "list the access profiles",
    "limits": "show the limits in force for one instrument, and where each comes from",
    "venue": "run a simulated venue",
    "replay": "send a recorded FIX log over real sockets",
    "plan": "show what each access profile would have done to a recorded FIX log",
    "log": "show the decisions in the journal",
    "report": "write a day of the journal on one HTML page",
    "obligations": "show quoting performance and order-to-trade ratios",
    "status": "show a running gateway's sessions, budgets and refusals",
    "top": "show the same, live",
    "halt": "refuse new orders and cancel working ones, until resumed",
    "resume": "lift a halt",
    "reload": "apply the configuration and instruments anew, without dropping a connection",
    "stress": "declare a stressed market, which eases quoting obligations",
    "seq": "show or set sequence numbers",
    "repair": "mend a damaged journal, keeping the original",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(f"fixgate: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(printable(f"fixgate: {error.filename or 'failed'}: {error.strerror or error}"), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _dispatch(argv: list[str]) -> None:
    name = argv[0] if argv else ""
    if name in ("-h", "--help", "help"):
        print(_overview())
    elif name == "--version":
        print(f"fixgate {__version__} ({native.BUILD})")
    elif not name:
        print(_overview(), file=sys.stderr)
        raise InputError("a command is needed; try `fixgate demo`")
    elif name not in COMMANDS:
        raise InputError(f"command {quoted(name)} is unknown; {suggest(name, COMMANDS)}")
    else:
        command = importlib.import_module(f"gateway.cli.{name}")
        parser = _Parser(prog=f"fixgate {name}", description=command.__doc__, allow_abbrev=False)
        command.declare(parser)
        command.run(parser.parse_intermixed_args(argv[1:]))


def _overview() -> str:
    return "\n".join(
        (
            "usage: fixgate COMMAND [--help] ...  |  fixgate --version\n",
            "A FIX proxy that holds a trading engine to Borsa Italiana's message rates and order limits.\n",
            *(f"  {name:13}{purpose}" for name, purpose in COMMANDS.items()),
        )
    )
