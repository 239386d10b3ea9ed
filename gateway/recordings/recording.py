"""One or more logs as one stream of application messages, in time order, with the member's side worked out."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final

from gateway.errors import InputError, suggest
from gateway.fix import tags
from gateway.fix.dialect import Dialect, Kind
from gateway.fix.message import SOH, whole_number
from gateway.fix.values import read_time
from gateway.recordings.files import STANDARD_INPUT, read_file
from gateway.recordings.line_time import LineClock
from gateway.rulebook.dialects import load_dialect
from gateway.settings import session_name
from gateway.text import decode, quoted
from gateway.units import SECOND

REPEATS: Final = "repeats"
UNTIMED: Final = "untimed"
TIME_WENT_BACK: Final = "time_went_back"

_LOOKAHEAD: Final = 20_000  # messages held back, to sort them and to see who is who
_LOOKAHEAD_BYTES: Final = 32 << 20
_BODIES_REMEMBERED: Final = 256
_MOST_SIDES: Final = 20_000
_JITTER: Final = 5 * SECOND  # a step back of more than this is a new stretch of time, and not a slow thread
_DIALECTS: Final = {b"FIX.4.0": "fix42", b"FIX.4.1": "fix42", b"FIX.4.2": "fix42", b"FIXT.1.1": "fix50sp2"}


class Side:
    """One direction of one session."""

    def __init__(self, sender: bytes, target: bytes) -> None:
        self.sender = decode(sender) or "MEMBER1"
        self.target = decode(target) or "VENUE"
        self.name = session_name(self.sender, self.target)
        self.begin_string = b""
        self.other: Side = self  # itself, where the log names no CompIDs
        self.evidence = 0  # for being the member
        self.restart()

    def restart(self) -> None:
        self.last_time = 0
        self.shift = 0
        self.numbers_seen = (0, -1)
        self.recent: dict[bytes, None] = {}

    @property
    def dialect_name(self) -> str:
        return _DIALECTS.get(self.begin_string, "fix44")


# UTC, a serial number, who sent it, its MsgType, and its body.
Recorded = tuple[int, int, Side, bytes, bytes]


class Recording:
    def __init__(self, paths: Sequence[Path], sender: str | None = None) -> None:
        self.paths = [file for path in paths for file in _files_in(path)]
        self.flaws: Counter[str] = Counter()
        self.without_fix: list[Path] = []
        self.has_fractions = False  # of a second, in any message's time
        self._sender = sender
        self._sides: dict[tuple[bytes, bytes], Side] = {}
        self._evidence = _evidence_by_type(load_dialect("fix50sp2"))
        self._count = 0

    def from_members(self) -> Iterator[Recorded]:
        return (recorded for is_members, recorded in self.both_ways() if is_members)

    def both_ways(self) -> Iterator[tuple[bool, Recorded]]:
        """Whether the member sent each message, and the message. Raises InputError if it sent none."""
        sender, evidence, any_sent = self._sender, self._evidence, False
        for recorded in self._in_order():
            side = recorded[2]
            if side.other is side:
                is_members = evidence.get(recorded[3], 0) >= 0
            else:
                is_members = side.evidence > side.other.evidence or side.evidence == side.other.evidence == 0
            if sender is None or sender == (side if is_members else side.other).sender:
                any_sent = any_sent or is_members
                yield is_members, recorded
        if not any_sent:
            raise InputError(self._why_empty())

    def _why_empty(self) -> str:
        files = ", ".join(_name(path) for path in self.paths[:5])
        if not self._sides:
            return f"{files}: no FIX message was found; give a FIX log, message store or packet capture"
        members = {
            side.sender for side in self._sides.values() if side.evidence > max(side.other.evidence, 0)
        }
        if self._sender is not None and members - {self._sender}:
            return (
                f"{files}: --sender {quoted(self._sender)} sent no orders; {suggest(self._sender, members)}"
            )
        return (
            f"{files}: no application message from a member was found; give the log of its outgoing messages"
        )

    def _in_order(self) -> Iterator[Recorded]:
        self.flaws.clear()
        self.without_fix.clear()
        for side in self._sides.values():
            side.restart()
        held: list[Recorded] = []
        size = 0
        files = [self._timed(path) for path in self.paths]
        for utc, serial, side, message_type, body in heapq.merge(*files) if len(files) > 1 else files[0]:
            if self._is_repeat(side, body):
                self.flaws[REPEATS] += 1
                continue
            utc += side.shift
            if utc < side.last_time:
                utc = self._after_step_back(side, utc)
            side.last_time = utc
            heapq.heappush(held, (utc, serial, side, message_type, body))
            size += len(body)
            while len(held) > _LOOKAHEAD or size > _LOOKAHEAD_BYTES:
                size -= len(held[0][4])
                yield heapq.heappop(held)
        yield from sorted(held)

    def _after_step_back(self, side: Side, utc: int) -> int:
        if side.last_time - utc <= _JITTER:
            return side.last_time
        self.flaws[TIME_WENT_BACK] += 1
        side.shift += side.last_time + _JITTER - utc
        return side.last_time + _JITTER

    def _is_repeat(self, side: Side, body: bytes) -> bool:
        """Logged twice, or resent under a number that the log has shown already."""
        seq = whole_number(value_of(body, b"\x0134="))
        if seq is None:
            return False
        first, last = side.numbers_seen
        if body in side.recent or (first <= seq <= last and b"\x0143=Y\x01" in body):
            return True
        if len(side.recent) == _BODIES_REMEMBERED:
            side.recent = dict.fromkeys(list(side.recent)[_BODIES_REMEMBERED // 2 :])
        side.recent[body] = None
        side.numbers_seen = (first if 0 <= last < seq else seq, seq)
        return False

    def _timed(self, path: Path) -> Iterator[Recorded]:
        clock, evidence, utc, is_empty = LineClock(), self._evidence, 0, True
        for begin_string, body, line in read_file(path, self.flaws):
            is_empty = False
            names = (value_of(body, b"\x0149="), value_of(body, b"\x0156="))
            side = self._sides.get(names) or self._new_side(path, *names)
            side.begin_string = begin_string or side.begin_string
            message_type = body[3 : body.index(SOH)]
            if message_type in tags.ADMINISTRATIVE:
                if message_type == tags.LOGON and not (side.evidence or side.other.evidence):
                    side.evidence = 1  # whoever logs on first has dialled
                continue
            side.evidence += evidence.get(message_type, 0)
            time = read_time(value_of(body, b"\x0152=")) or clock.read(line)
            time = time or read_time(value_of(body, b"\x0160="))
            if time is None:
                self.flaws[UNTIMED] += 1
            elif time % SECOND:
                self.has_fractions = True
            utc = time or utc
            self._count += 1
            yield utc, self._count, side, message_type, body
        if is_empty:
            self.without_fix.append(path)

    def _new_side(self, path: Path, sender: bytes, target: bytes) -> Side:
        if len(self._sides) >= _MOST_SIDES:
            raise InputError(f"{_name(path)}: over {_MOST_SIDES // 2:,} sessions; split the log")
        side = self._sides[sender, target] = Side(sender, target)
        if sender != target:
            side.other = self._sides[target, sender] = Side(target, sender)
            side.other.other = side
        return side


def value_of(body: bytes, delimited_tag: bytes) -> bytes:
    """A field's value without parsing the message, or else nothing. `delimited_tag` is like b"\\x0149="."""
    at = body.find(delimited_tag)
    return b"" if at < 0 else body[at + len(delimited_tag) : body.index(SOH, at + 1)]


def _evidence_by_type(dialect: Dialect) -> dict[bytes, int]:
    """Only a member sends orders, and only a venue reports on them. Either may send a quote or ask for one."""
    weights = {Kind.OTHER: 0, Kind.QUOTE: 2, Kind.QUOTE_CANCEL: 2, Kind.RFQ: 0}
    answers = {template.message_type: -1000 for template in dialect.answers.values()}
    return answers | {name: weights.get(spec.kind, 1000) for name, spec in dialect.messages.items()}


def _files_in(path: Path) -> list[Path]:
    files = sorted(each for each in path.iterdir() if each.is_file()) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path}: the folder holds no file; give a FIX log")
    return files


def _name(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)
