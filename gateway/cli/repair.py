"""Rewrite each damaged journal segment with its sound records. The original is kept beside it."""

import argparse

from gateway.cli import options
from gateway.cli.output import print_json, say
from gateway.config.state_dir import load_state_dir
from gateway.errors import InputError
from gateway.journal.lock import StateLock
from gateway.journal.recovery import repair
from gateway.journal.segments import list_segments
from gateway.text import counted


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_state(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    state_dir = load_state_dir(arguments.config)
    if not list_segments(state_dir):
        raise InputError(f"{state_dir}: holds no journal; check state_dir in {arguments.config}")
    lock = StateLock(state_dir)
    try:
        repairs = repair(state_dir)
    finally:
        lock.release()
    if arguments.json:
        described = [
            {
                "segment": str(each.segment),
                "original": str(each.original),
                "records_kept": each.records_kept,
                "lost": [{"offset": offset, "bytes": size} for offset, size in each.lost],
            }
            for each in repairs
        ]
        print_json({"repairs": described})
        return
    for each in repairs:
        lost = ", ".join(f"{counted(size, 'byte')} at offset {offset}" for offset, size in each.lost[:20])
        say(f"{each.segment}: kept {counted(each.records_kept, 'record')} and lost {lost}")
        say(f"  the original is {each.original}")
    say(
        "Before trading, compare `fixgate seq` and the working orders with the venue's."
        if repairs
        else "The journal is sound; nothing was changed."
    )
