"""Write a commented fixgate.toml and an instruments.csv that run as they are."""

import argparse
import shlex
from pathlib import Path
from typing import Final

from gateway.cli.output import say
from gateway.errors import InputError

STARTER: Final = Path(__file__).parent / "starter"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path(), help="default: here")


def run(arguments: argparse.Namespace) -> None:
    targets = [arguments.folder / name for name in ("fixgate.toml", "instruments.csv")]
    for target in targets:
        if target.exists() or target.is_symlink():
            raise InputError(f"{target} exists already, and nothing was written; choose another folder")
    try:
        arguments.folder.mkdir(parents=True, exist_ok=True)
        for target in targets:
            target.write_bytes((STARTER / target.name).read_bytes())
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be written ({error.strerror}); choose another folder"
        ) from None
    say(f"Wrote {targets[0]} and {targets[1]}. To try them, run these in two terminals:")
    say("  fixgate venue")
    say(f"  fixgate run {shlex.quote(str(targets[0]))}")
