"""Times on the command line. Without a zone they are the exchange's, as a desk would say them."""

import argparse
from datetime import date, datetime, time
from pathlib import Path

from gateway.errors import InputError
from gateway.journal.segments import read_steps
from gateway.review.reading import Span, segments_in
from gateway.rulebook.calendar import Calendar
from gateway.text import quoted
from gateway.units import NEVER, from_datetime


def add_day(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--day", type=_day, metavar="YYYY-MM-DD", help=f"default: {default}")


def add_span(parser: argparse.ArgumentParser) -> None:
    add_day(parser, "all; for a bare time, the journal's last")
    for name in ("since", "until"):
        parser.add_argument(f"--{name}", metavar="TIME", help="09:00 in Milan, or 2027-03-19T08:00:00Z")


def span_of(arguments: argparse.Namespace, state_dir: Path, calendar: Calendar) -> Span:
    def instant(flag: str, text: str) -> int:
        try:
            if ":" in text[:3]:
                clock = time.fromisoformat(text if text[2] == ":" else f"0{text}")
                moment = datetime.combine(arguments.day or last_day(state_dir, calendar), clock)
            else:
                moment = datetime.fromisoformat(text)
            return from_datetime(moment.replace(tzinfo=moment.tzinfo or calendar.zone))
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{flag} {quoted(text)} must be a time such as 09:00 or 2027-03-19T08:00:00Z"
            ) from None

    whole = day_span(arguments.day, calendar) if arguments.day else Span()
    since = instant("--since", arguments.since) if arguments.since else whole.since
    until = instant("--until", arguments.until) if arguments.until else whole.until
    if until <= since:
        raise InputError("--until is not after --since; swap them")
    return Span(min(since, NEVER // 2), max(0, min(until, NEVER)))


def day_span(day: date, calendar: Calendar) -> Span:
    return Span(calendar.instant(day), calendar.end_of(day))


def last_day(state_dir: Path, calendar: Calendar) -> date:
    """The last on which any session did anything."""
    segments = segments_in(state_dir, Span())
    for segment in reversed(segments):
        last = max((utc for utc, session, _, _ in read_steps([segment]) if session), default=None)
        if last is not None:
            return calendar.day_of(last)
    return segments[-1].day


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
        if 1970 < day.year < 2200:
            return day
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quoted(text)} must be a date such as 2027-03-19")
