"""Show what each access profile would have refused or delayed in a log, and the smallest that suffices."""

import argparse
import gc
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from gateway.cli import options
from gateway.cli.output import Progress, print_json, say, table, tell
from gateway.cli.recordings import add_logs, flaws_of, tell_flaws
from gateway.config.load import load_settings
from gateway.errors import InputError, suggest
from gateway.recordings.recording import Recording
from gateway.rulebook.access import access_profiles
from gateway.rulebook.calendar import Calendar
from gateway.sim.dry_run import DryRun
from gateway.sim.lanes import Outcome
from gateway.sim.plan import SessionPlan, plan, smallest_for_sale
from gateway.text import clock_time, counted, iso_time, quoted
from gateway.units import MILLISECOND, SECOND


def declare(parser: argparse.ArgumentParser) -> None:
    add_logs(parser)
    parser.add_argument(
        "--config", type=options.config_path, help="also run this file's budgets and order checks"
    )
    parser.add_argument(
        "--profile", action="append", default=[], help="show only this one; see `fixgate profiles`"
    )
    parser.add_argument(
        "--tps",
        type=options.whole(1, 1_000_000),
        action="append",
        default=[],
        metavar="N",
        help="also try this rate",
    )
    parser.add_argument(
        "--instrument-count", type=options.whole(1), metavar="N", help="also try the specialists' allotments"
    )
    parser.add_argument("--together", action="store_true", help="hold all the sessions to one budget")
    parser.add_argument(
        "--queue-ms", type=options.whole(0), default=2000, metavar="N", help="default %(default)s"
    )
    parser.add_argument(
        "--guard-ms", type=options.whole(0), default=10, metavar="N", help="default %(default)s"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    gc.set_threshold(200_000)  # the messages held back would set the collector off again and again
    recording = Recording(arguments.logs, arguments.sender)
    dry_run = DryRun(load_settings(arguments.config)) if arguments.config else None
    messages = dry_run.play(recording.both_ways()) if dry_run else recording.from_members()
    rates, progress = _rates(arguments), Progress()
    span, patience = SECOND + arguments.guard_ms * MILLISECOND, arguments.queue_ms * MILLISECOND
    plans = plan(
        messages,
        list(rates.values()),
        span,
        patience,
        arguments.together,
        lambda count: progress.show(f"{count:,} messages"),
    )
    progress.clear()
    tell_flaws(recording)
    if not recording.has_fractions:
        tell("In the log: times are whole seconds, so the peak rate and the waits are rough")
    result = _summary(plans, rates) | {
        "sessions": [{"session": each.name} | _summary([each], rates) for each in plans]
    }
    result["log"] = flaws_of(recording)
    if dry_run:
        if dry_run.forgotten:
            tell(
                f"In the log: {counted(dry_run.forgotten, 'order')} never ended, and were forgotten; "
                "add the venue's reports, or later amendments and positions are judged without them"
            )
        result["config"] = {
            "forwarded": dry_run.forwarded,
            "refused": dict(dry_run.refused.most_common()),
            "warned": dict(dry_run.warned.most_common()),
            "delayed": dry_run.waits.count,
            "wait_ms": dry_run.waits.in_milliseconds(),
        }
    if arguments.json:
        print_json(result)
    else:
        _print(result, arguments.profile)


def _rates(arguments: argparse.Namespace) -> dict[str, int]:
    rates = {}
    for name, profile in access_profiles().items():
        if profile.bands and arguments.instrument_count:
            rates[name] = profile.tps_for(arguments.instrument_count)
        elif profile.tps and not profile.bulk_quote_groups:
            rates[name] = profile.tps
    for name in arguments.profile:
        if name not in rates:
            raise InputError(f"--profile {quoted(name)} {_why_no_rate(name)}")
    rates = {name: rates[name] for name in arguments.profile or rates}
    return rates | {f"tps-{tps}": tps for tps in arguments.tps}


def _why_no_rate(name: str) -> str:
    profiles = access_profiles()
    if name not in profiles:
        return f"is unknown; {suggest(name, profiles)}"
    if profiles[name].bands:
        return "goes by the number of instruments; add --instrument-count N"
    return "has budgets for bulk quotes; put it in a configuration, and give that as --config"


def _summary(plans: list[SessionPlan], rates: dict[str, int]) -> dict[str, Any]:
    peak = max((each.peak for each in plans), key=lambda each: each.most)
    needed = max(each.needed.most for each in plans)
    profiles = {}
    for name, tps in rates.items():
        rejecting, queueing = map(Outcome.total, zip(*(each.outcomes(tps) for each in plans), strict=True))
        profiles[name] = {
            "tps": tps,
            "refused": rejecting.refused,
            "cancels_delayed": rejecting.delayed,
            "queue": {
                "refused": queueing.refused,
                "withdrawn": queueing.withdrawn,
                "delayed": queueing.delayed,
                "wait_ms": queueing.waits.in_milliseconds(),
            },
        }
    return {
        "messages": sum(each.messages for each in plans),
        "peak_tps": peak.most,
        "peak_at": iso_time(peak.at),
        "tps_needed": needed,
        "smallest_profile": smallest_for_sale(needed),
        "profiles": profiles,
    }


def _print(result: dict[str, Any], asked_for: list[str]) -> None:
    zone = Calendar.load().zone
    for session in result["sessions"][:20]:
        when = datetime.fromisoformat(session["peak_at"]).astimezone(zone)
        peak = f"at most {session['peak_tps']:,} in a second, from {clock_time(when)} in Milan"
        say(f"{session['session']}: {counted(session['messages'], 'message')}, {peak}")
    if len(result["sessions"]) > 20:
        say(f"and {len(result['sessions']) - 20:,} more sessions, which --json lists")
    say()
    if_queued = (">If queued: refused", ">withdrawn", ">delayed", ">p99 wait", ">longest")
    print(table(("Profile", ">Budget", ">Refused", *if_queued), _rows(result["profiles"], asked_for)))
    say()
    say(f"Nothing is refused or delayed at tps = {result['tps_needed']:,} or more.")
    for platform, name in result["smallest_profile"].items():
        say(f"  Smallest {platform} profile that suffices: {name or 'none; queue, or use more CompIDs'}")
    if config := result.get("config"):
        say()
        say(f"With the configuration: {config['forwarded']:,} forwarded ({config['delayed']:,} after a wait)")
        for verb in ("refused", "warned"):
            for rule, count in config[verb].items():
                say(f"  {count:,} {verb}: {rule}")


def _rows(profiles: dict[str, Any], asked_for: list[str]) -> Iterator[tuple[object, ...]]:
    known = access_profiles()
    for name, row in profiles.items():
        if name in asked_for or name not in known or known[name].for_sale or known[name].bands:
            queue = row["queue"]
            waits = [f"{queue['wait_ms'][key]:,.0f} ms" if queue["wait_ms"] else "" for key in ("p99", "max")]
            yield (
                name,
                row["tps"],
                row["refused"],
                queue["refused"],
                queue["withdrawn"],
                queue["delayed"],
                *waits,
            )
