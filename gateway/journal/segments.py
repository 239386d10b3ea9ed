"""Reading the journal's files. None of this takes the lock, so it works beside a running gateway."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, Final

import attrs
import msgpack

from gateway.errors import InputError
from gateway.journal import frames
from gateway.journal.records import FORMAT, MEMBER, SENT_ON, VENUE, Step, as_step

_NAME: Final = re.compile(r"(\d{8})-(\d{4}-\d\d-\d\d)\.journal")
_ARRAY_OF_FOUR: Final = b"\x94"  # in msgpack
_CHUNK: Final = 128 << 10
_RESENDABLE: Final = frozenset(SENT_ON[MEMBER] + SENT_ON[VENUE])
_SIX_INTEGERS: Final = [int] * 6


class Damaged(InputError):
    def __init__(self, path: Path, offset: int, what: str = "is damaged") -> None:
        super().__init__(
            f"{path}: the record at offset {offset} {what}. "
            "Run `fixgate repair CONFIG`, which keeps the original and every sound record"
        )


@attrs.frozen(order=True)
class Segment:
    number: int
    day: date
    path: Path

    @classmethod
    def named(cls, folder: Path, number: int, day: date) -> "Segment":
        return cls(number, day, folder / f"{number:08d}-{day}.journal")

    def records(self, start: int = 0, may_be_torn: bool = True) -> Iterator[tuple[int, Any]]:
        """Each record and the offset after it. No file is held open between records."""
        wanted = _CHUNK
        while True:
            data = self._read(start, wanted)
            used = 0
            for end, payload in frames.payloads(data):
                yield start + end, self._decode(payload, start + used)
                used = end
            missing = frames.bytes_wanted(data, used)
            start += used
            if missing and len(data) == wanted:
                wanted = max(_CHUNK, missing)
                continue
            if used < len(data) and not (may_be_torn and (missing or self._is_torn_end(start))):
                raise Damaged(self.path, start)
            return

    def steps(self, start: int, may_be_torn: bool) -> Iterator[tuple[int, Step]]:
        """As `records`, in half the time: a record with a sound CRC is trusted to be well formed."""
        self.header()  # refuses a newer format
        end, unpack = 0, msgpack.unpackb
        for end, payload in frames.payloads(self._read(start, -1)):
            if payload[:1] == _ARRAY_OF_FOUR:
                yield start + end, unpack(payload, use_list=False)
        for after, record in self.records(start + end, may_be_torn):  # raises if the rest is damaged
            if type(record) is list:
                yield after, as_step(record)

    def _is_torn_end(self, offset: int) -> bool:
        return frames.next_sound(self._read(offset, -1), 0) is None

    def header(self) -> dict[str, Any]:
        """Empty if a crash came before it was written."""
        for _, record in self.records():
            return record if isinstance(record, dict) else {}
        return {}

    def _read(self, start: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            # A length may claim more than the file has, and reading that much would allocate it.
            size = min(size, file.seek(0, 2) - start + 1)
            file.seek(start)
            return file.read(max(size, -1))

    def _decode(self, payload: bytes, offset: int) -> Any:
        record = readable(payload)
        if record is None:
            raise Damaged(self.path, offset, "is not one that fixgate writes")
        self.refuse_if_newer(record)
        return record

    def refuse_if_newer(self, record: Any) -> None:
        if isinstance(record, dict) and record.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{self.path}: written in format {record['format']!r:.20} by a newer fixgate; upgrade"
            )


def readable(payload: bytes) -> Any:
    """The record, or None if it has not the shape of one."""
    try:
        record = frames.decode(payload)
    except (ValueError, TypeError):
        return None
    if type(record) is list:
        return record if _is_step(record) else None
    if type(record) is not dict:
        return None
    numbers = record.get("numbers", {})
    is_sound = type(numbers) is dict and all(map(_are_numbers, numbers.values()))
    return record if is_sound or record.get("format", FORMAT) != FORMAT else None


def _is_step(record: list[Any]) -> bool:
    if len(record) != 4:
        return False
    utc, session, numbers, events = record
    if not (type(utc) is int and type(session) is str and _are_numbers(numbers) and type(events) is list):
        return False
    for event in events:
        if type(event) is not list or not event or type(event[0]) is not str:
            return False
        if event[0] in _RESENDABLE and not (
            len(event) > 3 and type(event[1]) is int and type(event[2]) is int and type(event[3]) is bytes
        ):
            return False
    return 0 <= utc < 1 << 63


def _are_numbers(numbers: Any) -> bool:
    return type(numbers) is list and list(map(type, numbers)) == _SIX_INTEGERS


def journal_folder(state_dir: Path) -> Path:
    return state_dir / "journal"


def list_segments(state_dir: Path) -> list[Segment]:
    folder = journal_folder(state_dir)
    return sorted(filter(None, map(_segment_at, folder.iterdir() if folder.is_dir() else ())))


def _segment_at(path: Path) -> Segment | None:
    name = _NAME.fullmatch(path.name)
    try:
        return Segment(int(name[1]), date.fromisoformat(name[2]), path) if name else None
    except ValueError:
        return None


def read_steps(segments: list[Segment]) -> Iterator[Step]:
    for segment in segments:
        for _, record in segment.records(may_be_torn=segment is segments[-1]):
            if type(record) is list:
                yield as_step(record)
