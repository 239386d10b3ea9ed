"""Write a day of the journal on one HTML page, from a running or a stopped gateway."""

import argparse
import gc
from contextlib import nullcontext
from datetime import date
from pathlib import Path

from gateway.cli import options, times
from gateway.cli.journal_config import settings_with_instruments
from gateway.cli.output import Progress, print_json, say
from gateway.config.state_dir import load_state_dir
from gateway.errors import InputError
from gateway.review.day import Day
from gateway.review.decisions import Query
from gateway.review.page.render import render
from gateway.review.quoting import quoting_on
from gateway.review.rates import flows_of
from gateway.review.reading import segments_in
from gateway.review.summary import Figures, summarise
from gateway.rulebook.calendar import Calendar
from gateway.settings import Settings
from gateway.sim.children import child
from gateway.text import counted


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_state(parser)
    parser.add_argument("--html", type=Path, metavar="FILE", help="the page to write")
    times.add_day(parser, "the last on which a session was active")
    options.add_sender(parser, "only this member")
    options.add_json(parser, "print the page's figures as JSON")


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.html or arguments.json):
        raise InputError("say what to write: add --html FILE, or --json")
    if arguments.html:
        check_page_path(arguments.html)
    state_dir = load_state_dir(arguments.config)
    with_roles = _settings_with_roles(arguments.config) if arguments.html else None
    summary = report(state_dir, arguments.html, arguments.day, arguments.sender, with_roles)
    if arguments.json:
        print_json(summary)
    else:
        counts = f"{counted(summary['messages'], 'message')}, {summary['refusals']:,} refused"
        say(f"Wrote {arguments.html}: {summary['day']}, {counts}, {counted(summary['burst_count'], 'burst')}")


def check_page_path(page: Path) -> None:
    if page.is_dir():
        raise InputError(f"--html {page} is a folder; name a file, such as {page / 'report.html'}")
    if not page.parent.is_dir():
        raise InputError(f"--html {page}: there is no folder {page.parent}; make it first")


def report(
    state_dir: Path,
    page: Path | None,
    on: date | None = None,
    sender: str | None = None,
    with_roles: Settings | None = None,
) -> Figures:
    gc.set_threshold(200_000)  # long lists would set the collector off again and again
    calendar, progress = Calendar.load(), Progress()
    on = on or times.last_day(state_dir, calendar)
    day = Day(Query(times.day_span(on, calendar), sender))
    segments = segments_in(state_dir, day.query.span)
    measuring = with_roles and child("the obligations", lambda _: quoting_on(with_roles, on))
    with measuring or nullcontext() as obligations:
        day.read(segments, lambda done: progress.show(f"Reading: {done} of {len(segments)} segments"))
        progress.clear()
        options.sessions_of(sender, day.names)
        flows = flows_of(day)
        summary = summarise(day, on, flows)
        if page is not None:
            quoting = obligations.receive() if obligations else []
            page.write_text(render(day, flows, summary, quoting, calendar.zone), "utf-8")
    return summary


def _settings_with_roles(config: Path) -> Settings | None:
    settings = settings_with_instruments(config, "Any quoting obligations are left out")
    return settings if settings and settings.universe.with_roles else None
