"""Opening a journal after any kind of stop, and mending one that is damaged."""

import contextlib
import os
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

import attrs

from gateway.journal import frames
from gateway.journal.records import Step
from gateway.journal.segments import Damaged, Segment, list_segments, read_steps, readable


@attrs.frozen
class Past:
    """The latest snapshot, and every step since."""

    snapshot: dict[str, Any] | None
    steps: Iterator[Step]


def read_past(state_dir: Path) -> Past:
    segments = list_segments(state_dir)
    for at in reversed(range(len(segments))):
        for _, record in islice(segments[at].records(), 2):
            if isinstance(record, dict) and "snapshot" in record:
                return Past(record["snapshot"], read_steps(segments[at:]))
    return Past(None, read_steps(segments))


def verify(state_dir: Path) -> str | None:
    """Cut off a torn last record, and say so."""
    torn = find_torn_end(state_dir)
    if torn is None:
        return None
    segment, sound, rest = torn
    kept = _keep(segment, "torn", rest)
    os.truncate(segment.path, sound)
    what = f"a torn last record of {len(rest)} bytes at offset {sound}"
    return f"{segment.path}: cut off {what}; kept in {kept.name}"


def find_torn_end(state_dir: Path) -> tuple[Segment, int, bytes] | None:
    """Raises Damaged for any other fault in the last day's segments, which a resend may need."""
    segments = list_segments(state_dir)
    for segment in segments:
        if segment.day != segments[-1].day:
            continue
        segment.header()
        data = segment.path.read_bytes()
        sound = frames.sound_until(data)
        if sound == len(data):
            continue
        if segment is not segments[-1] or frames.next_sound(data, sound) is not None:
            raise Damaged(segment.path, sound)
        return segment, sound, data[sound:]
    return None


@attrs.frozen
class Repair:
    segment: Path
    original: Path
    records_kept: int
    lost: list[tuple[int, int]]  # offset and length in the original


def repair(state_dir: Path) -> list[Repair]:
    """Rewrite each damaged segment with its sound records. The caller holds the lock."""
    repairs, segments = [], list_segments(state_dir)
    for segment in segments:
        with contextlib.suppress(Damaged):
            segment.header()  # refuses a newer format, whose records would all look damaged
    for segment in segments:
        data = segment.path.read_bytes()
        kept, lost = _salvage(segment, data)
        if not lost:
            continue
        original = _keep(segment, "damaged", data)
        mended = segment.path.with_suffix(".mending")
        _write_private(mended, b"".join(kept))
        mended.replace(segment.path)
        repairs.append(Repair(segment.path, original, len(kept), lost))
    return repairs


def _salvage(segment: Segment, data: bytes) -> tuple[list[bytes], list[tuple[int, int]]]:
    kept, lost, start = [], [], 0
    while start < len(data):
        for end, payload in frames.payloads(data, start):
            record = readable(payload)
            segment.refuse_if_newer(record)
            if record is None:
                lost.append((start, end - start))
            else:
                kept.append(data[start:end])
            start = end
        if start < len(data):
            resume = frames.next_sound(data, start) or len(data)
            lost.append((start, resume - start))
            start = resume
    return kept, lost


def _keep(segment: Segment, why: str, data: bytes) -> Path:
    names = (segment.path.with_suffix(f".{why}-{number}") for number in count(1))
    path = next(path for path in names if not path.exists())
    _write_private(path, data)
    return path


def _write_private(path: Path, data: bytes) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
