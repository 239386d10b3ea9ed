"""What goes into redis.lua, and what comes out."""

import hashlib
from importlib import resources
from typing import Final, NamedTuple

import msgpack

from gateway.controls.pool import Ask, Reply, Standing
from gateway.controls.pooled import LEASE

SCRIPT: Final = resources.files("gateway.server").joinpath("redis.lua").read_bytes()
DIGEST: Final = hashlib.sha1(SCRIPT, usedforsecurity=False).hexdigest()
_MICROSECOND: Final = 1000


class Call(NamedTuple):
    ask: Ask
    halts_seen: str
    halt_changes: list[tuple[str, str, bool]]


class Answer(NamedTuple):
    reply: Reply
    halts_version: str
    halts: dict[str, str] | None  # None if they are as last seen


def encode(gateway: str, call: Call) -> tuple[list[str], bytes]:
    """The script's keys, and its request."""
    windows = [report.window for report in call.ask.reports]
    numbers = {window: number for number, window in enumerate(windows, 1)}
    reports = [
        (window.limit, window.span // _MICROSECOND, window.fallback, sent, age // _MICROSECOND, holds)
        for window, sent, age, holds in call.ask.reports
    ]
    needs = [
        (need.is_urgent, many, [numbers[each] for each in need.windows]) for need, many in call.ask.needs
    ]
    keys = [f"fixgate:{part}:{window.name}" for window in windows for part in ("window", "sends")]
    request = (gateway, LEASE // _MICROSECOND, call.halts_seen, call.halt_changes, reports, needs)
    return ["fixgate:halts", "fixgate:loaded", *keys], msgpack.packb(request)


def decode(packed: object) -> Answer:
    standings, granted, version, halts = msgpack.unpackb(packed)
    return Answer(
        Reply([Standing(is_open, wait * _MICROSECOND, share) for is_open, wait, share in standings], granted),
        version,
        None if halts is False else dict(zip(halts[::2], halts[1::2], strict=True)),
    )
