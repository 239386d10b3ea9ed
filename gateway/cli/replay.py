"""Send a recording over real sockets: to --to, or else through a gateway and simulated venue of its own."""

import argparse
import contextlib
import ipaddress
import os
import shutil
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.cli import options
from gateway.cli.output import Progress, print_json, say, table, tell
from gateway.cli.recordings import add_logs, flaws_of, tell_flaws
from gateway.config.load import load_settings, read_settings
from gateway.errors import InputError, RunError
from gateway.fix.message import Field
from gateway.recordings.files import STANDARD_INPUT
from gateway.recordings.recording import Recording, Side
from gateway.rulebook.access import MAX_TPS
from gateway.settings import Address, SessionSettings, Settings
from gateway.sim.casting import nearest_session, stand_in
from gateway.sim.member import Score
from gateway.sim.player import Performance, play
from gateway.sim.script import Pace, Part, cues
from gateway.sim.stage import Result, play_through_gateway
from gateway.tables import Table
from gateway.text import counted, quoted
from gateway.units import MILLISECOND, SECOND


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_logs(parser)
    options.add_budget(parser, "its own gateway's")
    add(
        "--config",
        type=options.config_path,
        help="its own gateway's budgets, rules and instruments; with --to, the CompIDs and dialect",
    )
    add("--on-excess", choices=("reject", "queue"), help="with --profile or --tps; default reject")
    add(
        "--keep",
        type=new_folder,
        metavar="DIR",
        help="keep its own gateway's journal, for `log` and `report`",
    )
    add("--to", type=options.address(1), metavar="HOST:PORT", help="a gateway or venue that is running")
    add("--allow-remote", action="store_true", help="let --to be other than loopback: these are real orders")
    add("--dialect", help="default: by the recording's BeginString")
    add(
        "--logon",
        type=_logon_field,
        action="append",
        default=[],
        metavar="TAG=VALUE",
        help="add to the Logon; VALUE may be env:NAME",
    )
    add("--speed", type=_speed, default=1.0, metavar="N|max", help="default 1: the recorded gaps")
    add("--max-gap", type=options.positive, metavar="SECONDS", help="shorten longer recorded gaps to this")
    add("--loop", type=options.whole(1), default=1, metavar="N", help="play it N times")
    add("--clone", type=options.whole(1, 1000), default=1, metavar="N", help="play each member as N CompIDs")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    _check_usage(arguments)
    with _scratch_folder() as scratch:
        recording = Recording(
            [_rereadable(path, scratch, at) for at, path in enumerate(arguments.logs)], arguments.sender
        )
        configured = load_settings(arguments.config) if arguments.config else None
        counts, span = _survey(recording, arguments.max_gap)
        tell_flaws(recording)
        settings = configured or _own_settings(arguments, list(counts))
        cast = {side: _cast(side, settings, arguments) for side in counts}
        sessions = [session for each in cast.values() for session in each]
        if len({session.name for session in sessions}) < len(sessions):
            raise InputError(
                "two recorded members would log on under the same CompIDs; choose one with --sender"
            )
        pace = Pace(arguments.speed, arguments.max_gap and int(arguments.max_gap * SECOND), arguments.loop)
        total, progress = counts.total() * arguments.loop * arguments.clone, Progress()
        span += (span + min(SECOND, pace.max_gap or SECOND)) * (arguments.loop - 1)
        lasts = f", over {span / pace.speed / SECOND:,.1f} s" if pace.speed else ""
        tell(f"Sending {counted(total, 'message')} as {counted(len(sessions), 'CompID')}{lasts}")
        performance = Performance(
            sessions,
            cues(
                recording,
                {side: [Part(each.name, each.dialect) for each in cast[side]] for side in cast},
                pace,
            ),
            arguments.logon,
            5 * SECOND + max(each.queue_ms for each in sessions) * MILLISECOND,
            lambda score: progress.show(_progress(score, total)),
        )
        if arguments.to:
            result = Result(play(performance, arguments.to))
        else:
            result = play_through_gateway(performance, settings.universe, _state_dir(arguments.keep, scratch))
        progress.clear()
    summary = summarise(result) | {"log": flaws_of(recording)}
    if arguments.json:
        print_json(summary)
    else:
        _print(summary, result.score)
    for name, why in result.score.logged_out.items():
        raise RunError(
            f"{name} ended early, with {counted(result.score.not_sent, 'message')} not sent: {why}"
        )


@contextlib.contextmanager
def _scratch_folder() -> Iterator[Path]:
    """It holds copies of real orders, so it goes even when a long replay is ended with `kill`."""

    def remove_and_die(*_: object) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    with tempfile.TemporaryDirectory(prefix="fixgate-") as folder:
        before = signal.signal(signal.SIGTERM, remove_and_die)
        try:
            yield Path(folder)
        finally:
            signal.signal(signal.SIGTERM, before)


def _check_usage(arguments: argparse.Namespace) -> None:
    has_budget = options.budget(arguments) is not None
    if arguments.to and (has_budget or arguments.on_excess or arguments.keep):
        raise InputError(
            "--profile, --tps, --on-excess and --keep are for replay's own gateway; drop them, or --to"
        )
    if arguments.config and (has_budget or arguments.on_excess or arguments.dialect):
        raise InputError(
            "--config sets the budget and dialect; drop it, or --profile, --tps, --on-excess and --dialect"
        )
    if not (arguments.to or arguments.config or has_budget):
        raise InputError(
            "say where to send it: add --profile mit-base, --tps N, --config FILE or --to HOST:PORT"
        )
    if arguments.to and not arguments.allow_remote and not _is_loopback(arguments.to):
        raise InputError(
            f"--to {arguments.to} is not loopback, and replay sends real orders; "
            "add --allow-remote if you mean it"
        )


def new_folder(text: str) -> Path:
    path = Path(text)
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not empty; name a new folder")
    return path


def _is_loopback(address: Address) -> bool:
    try:
        return ipaddress.ip_address(address.host).is_loopback
    except ValueError:
        return address.host.lower() == "localhost"


def _rereadable(path: Path, scratch: Path, number: int) -> Path:
    """A pipe can be read only once, and a replay reads its logs at least twice."""
    if path != STANDARD_INPUT and not (path.exists() and (path.is_fifo() or path.is_char_device())):
        return path
    copy = scratch / f"standard-input-{number}"
    with (
        copy.open("wb") as target,
        contextlib.nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb") as source,
    ):
        shutil.copyfileobj(source, target)
    return copy


def _survey(recording: Recording, max_gap: float | None) -> tuple[Counter[Side], float]:
    """How many messages each member sends, and how long they take."""
    counts: Counter[Side] = Counter()
    span, last, progress = 0.0, None, Progress()
    for read, (utc, _, side, _, _) in enumerate(recording.from_members()):
        counts[side] += 1
        span += min(max(0, utc - (last or utc)), (max_gap or float("inf")) * SECOND)
        last = max(utc, last or 0)
        if read % 10_000 == 0:
            progress.show(f"Reading: {read:,} messages")
    progress.clear()
    return counts, span


def _own_settings(arguments: argparse.Namespace, members: list[Side]) -> Settings:
    sessions = [
        {
            "listen": "127.0.0.1:0",
            "venue": "127.0.0.1:1",
            "sender_comp_id": side.sender,
            "target_comp_id": side.target,
        }
        | {"dialect": arguments.dialect or side.dialect_name, "on_excess": arguments.on_excess or "reject"}
        | (options.budget_keys(arguments) or {"tps": MAX_TPS})
        for side in members
    ]
    return read_settings(Table({"session": sessions}, options.COMMAND_LINE), Path())


def _cast(side: Side, settings: Settings, arguments: argparse.Namespace) -> list[SessionSettings]:
    model = nearest_session(settings.sessions, side.sender, side.target)
    sender, target = (
        (model.sender_comp_id, model.target_comp_id) if arguments.to else (side.sender, side.target)
    )
    senders = (
        [f"{sender}-{number}" for number in range(1, arguments.clone + 1)]
        if arguments.clone > 1
        else [sender]
    )
    return [stand_in(model, each, target) for each in senders]


def _state_dir(keep: Path | None, scratch: Path) -> Path:
    if keep is not None:
        keep.mkdir(parents=True, exist_ok=True)
        (keep / "fixgate.toml").write_text(
            'state_dir = "state"   # enough for `fixgate log` and `fixgate report`\n'
        )
    return (keep or scratch) / "state"


def _speed(text: str) -> float | None:
    return None if text.lower() == "max" else options.positive(text)


def _logon_field(text: str) -> Field:
    tag, _, value = text.partition("=")
    if value.startswith("env:"):
        if value[4:] not in os.environ:
            raise argparse.ArgumentTypeError(f"the environment has no {quoted(value[4:])}")
        value = os.environ[value[4:]]
    if not (tag.isascii() and tag.isdigit() and len(tag) < 10):
        raise argparse.ArgumentTypeError("must be a tag number, = and a value, such as 554=env:FIX_PASSWORD")
    return int(tag), os.fsencode(value)


def _progress(score: Score, total: int) -> str:
    return (
        f"{score.sent:,} of {total:,} sent, {score.forwarded:,} forwarded, {score.refused.total():,} refused"
    )


def summarise(result: Result) -> dict[str, Any]:
    score, tallies = result.score, result.venue.values()
    venue = {
        "received": sum(each.received for each in tallies),
        "refused_for_rate": sum(each.refused_for_rate for each in tallies),
        "busiest_second": max((each.busiest_second for each in tallies), default=0),
    }
    return {
        "sent": score.sent,
        "forwarded": score.forwarded,
        "refused": dict(score.refused.most_common()),
        "unanswered": score.unanswered,
        "not_sent": score.not_sent,
        "rejected_by_venue": score.rejected_by_venue,
        "seconds": round(score.seconds, 3),
        "latency_ms": score.latency.in_milliseconds(),
        "venue": venue if tallies else None,
        "logged_out": score.logged_out,
    }


def _print(summary: dict[str, Any], score: Score) -> None:
    rows = [("Sent", summary["sent"]), ("Forwarded", summary["forwarded"])]
    if summary["rejected_by_venue"]:
        rows.append(("Of those, rejected by the venue", summary["rejected_by_venue"]))
    rows += [(f"Refused: {rule}", count) for rule, count in summary["refused"].items()] or [("Refused", 0)]
    rows.append(("Unanswered", summary["unanswered"]))
    if summary["venue"]:
        rows.append(("The venue's busiest second", summary["venue"]["busiest_second"]))
    print(table(("", ">"), rows))
    if summary["latency_ms"]:
        figures = ", ".join(f"{name} {value:,.2f}" for name, value in summary["latency_ms"].items())
        say(f"Milliseconds from the scheduled send to the venue's answer: {figures}")
    for text in score.examples.values():
        say(f"First refusal: {text}")
