"""Measure quoting obligations and order-to-trade ratios, from the journal or from a FIX log.

The figures are the firm's own estimate: the venue's formula is not in its notices.
"""

import argparse
import calendar
import gc
import json
import sys
import time
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Final

from gateway.cli import options, times
from gateway.cli.obligations_view import View, show_thresholds
from gateway.cli.output import print_json, say, tell
from gateway.cli.recordings import tell_flaws
from gateway.config.load import load_settings
from gateway.errors import InputError
from gateway.obligations.journal import JournalMeter, measure_journal
from gateway.obligations.meter import Measure
from gateway.obligations.recording import measure_recording
from gateway.obligations.thresholds import read_thresholds
from gateway.recordings.recording import Recording
from gateway.server.obligations import END_OF_GAUGES
from gateway.settings import Settings
from gateway.text import quoted

_SECONDS_BETWEEN_LOOKS: Final = 5
_ALLOCATIONS_BETWEEN_COLLECTIONS: Final = 200_000
_NOT_WITH: Final = {
    "day": ("month",),
    "follow": ("day", "month", "recording"),
    "thresholds": ("day", "month", "recording", "follow", "prometheus"),
    "prometheus": ("json", "month"),
}


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument(
        "--recording",
        metavar="LOG",
        type=Path,
        action="append",
        help="a FIX log or a folder of them, in place of the journal; may be repeated",
    )
    options.add_sender(parser, "only this member of the recording")
    times.add_day(parser, "the journal's last, or every day of a recording")
    parser.add_argument("--month", type=_month, metavar="YYYY-MM", help="sum the days of a month")
    parser.add_argument("--instrument", metavar="NAME", help="only this one, with each day and its terms")
    for by in ("count", "volume"):
        warns = f"warn of a day's order-to-trade ratio by {by} above N"
        parser.add_argument(f"--warn-{by}-ratio", type=_ratio, metavar="N", help=warns)
    parser.add_argument("--follow", action="store_true", help="measure today again every few seconds")
    parser.add_argument("--prometheus", action="store_true", help="print the gauges that /metrics has")
    parser.add_argument(
        "--thresholds",
        metavar="FILE",
        type=Path,
        help="instead, hold a file of prices and turnover against the thresholds for a stressed market",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    _refuse_clashes(arguments)
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    settings = load_settings(arguments.config)
    if arguments.thresholds:
        show_thresholds(read_thresholds(arguments.thresholds, settings.universe), arguments.json)
        return
    if not settings.universe.with_roles:
        tell("No instrument has a role in the instrument file, so there are only order-to-trade ratios.")
    if arguments.follow:
        _follow(settings, arguments)
    else:
        _show(_measure(settings, arguments), settings, arguments)


def _refuse_clashes(arguments: argparse.Namespace) -> None:
    for flag, others in _NOT_WITH.items():
        for other in others:
            if getattr(arguments, flag) and getattr(arguments, other):
                raise InputError(f"--{flag} and --{other} do not go together; leave one out")
    if arguments.sender and not arguments.recording:
        raise InputError(
            "--sender picks a member of a --recording; the journal's sessions are all the firm's"
        )


def _measure(settings: Settings, arguments: argparse.Namespace) -> Measure:
    days = (arguments.day, arguments.day) if arguments.day else arguments.month
    if arguments.recording:
        recording = Recording(arguments.recording, arguments.sender, administrative=True)
        measure = measure_recording(settings, recording, days, time.time_ns())
        tell_flaws(recording)
        return measure
    if days is None:
        days = (times.last_day(settings.journal.state_dir, settings.universe.resolver.calendar),) * 2
    return measure_journal(settings, days[0], days[1], time.time_ns())


def _follow(settings: Settings, arguments: argparse.Namespace) -> None:
    journal = JournalMeter(settings, settings.universe.resolver.calendar.day_of(time.time_ns()))
    while True:
        started = time.process_time()
        _show(journal.today(time.time_ns()), settings, arguments)
        sys.stdout.flush()
        time.sleep(max(_SECONDS_BETWEEN_LOOKS, time.process_time() - started))


def _show(measure: Measure, settings: Settings, arguments: argparse.Namespace) -> None:
    if arguments.prometheus:
        from gateway.obligations.gauges import render  # the other forms are spared its library

        sys.stdout.buffer.write(render(measure) + END_OF_GAUGES)
        return
    thresholds = (arguments.warn_count_ratio, arguments.warn_volume_ratio)
    view = View(measure, settings.universe, arguments.instrument, thresholds)
    if arguments.json and arguments.follow:
        print(json.dumps(view.as_json()))
    elif arguments.json:
        print_json(view.as_json())
    else:
        view.show()
        if arguments.follow:
            say()
    for warning in view.warnings():
        tell(warning)


def _month(text: str) -> tuple[date, date]:
    try:
        first = date.fromisoformat(f"{text}-01")
        if 1970 < first.year < 2200:
            return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quoted(text)} must be a month such as 2027-03")


def _ratio(text: str) -> Decimal:
    return Decimal(str(options.positive(text)))
