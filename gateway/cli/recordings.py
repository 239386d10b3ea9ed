"""What `plan` and `replay` say about the logs that they read."""

import argparse
from pathlib import Path
from typing import Final

from gateway.cli import options
from gateway.cli.output import tell
from gateway.recordings import recording as flaw
from gateway.recordings import scanner
from gateway.recordings.recording import Recording

_MEANINGS: Final = {
    scanner.WRONG_CHECKSUM: "with a wrong checksum, still used",
    scanner.WRONG_LENGTH: "with a wrong length, still used",
    scanner.CUT_OFF: "cut off, and skipped",
    flaw.REPEATS: "logged twice or resent, and skipped",
    flaw.UNTIMED: "with no time, taken as sent with the one before",
    flaw.TIME_WENT_BACK: "where time went back, taken as starting a later stretch",
    scanner.LOST_PACKETS: "gaps where the capture lost packets",
}


def add_logs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        metavar="LOG",
        nargs="+",
        type=Path,
        help="a FIX log, store or packet capture, plain or compressed; a folder of them; or - for stdin",
    )
    options.add_sender(parser, "only this member")


def flaws_of(recording: Recording) -> dict[str, int]:
    return {name: recording.flaws[name] for name in (*_MEANINGS, scanner.OTHER_LINES)}


def tell_flaws(recording: Recording) -> None:
    for path in recording.without_fix:
        tell(f"{path}: no FIX message was found")
    for name, meaning in _MEANINGS.items():
        if count := recording.flaws[name]:
            noun = "" if name == scanner.LOST_PACKETS else "messages " if count > 1 else "message "
            tell(f"In the log: {count:,} {noun}{meaning}")
    if count := recording.flaws[scanner.OTHER_LINES]:
        tell(f"In the log: {count:,} {'lines' if count > 1 else 'line'} without FIX, skipped")
