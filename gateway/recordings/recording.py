"""One or more logs as one stream of application messages, in time order, with the member's side known."""

import heapq
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from operator import itemgetter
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

_LOOKAHEAD: Final = 30_000  # at least half as many messages are held back, to sort them and to see who is who
_LOOKAHEAD_BYTES: Final = 32 << 20
_BODIES_REMEMBERED: Final = 256
_GAPS_REMEMBERED: Final = 32
_MOST_SIDES: Final = 20_000
_DIALLED: Final = 1  # the evidence of having logged on first, which an order or a quote outweighs
_JITTER: Final = 5 * SECOND  # a step back of more than this is a new stretch of time, and not a slow thread
_MOST_FALLS: Final = 12  # steps back in a row; more than threads or a clock being set would make
# The usual header in one step, in any order. What it does not find is looked for in the rest of the message.
_HEADER: Final = re.compile(
    rb"35=([^\x01]*)\x01(?:(?:34=([0-9]{1,18})|49=([^\x01]*)|56=([^\x01]*)"
    rb"|52=([-:0-9]{17})(?:\.([0-9]{1,9}))?|(?:5[07]|43|97|1128)=[^\x01]*)\x01){0,9}"
)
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
        self.falls = self.fell_to = self.raised_to = 0  # of the last step back
        self.first_number = self.last_number = 0  # since the numbers last began again
        self.gaps: deque[range] = deque(maxlen=_GAPS_REMEMBERED)
        self.recent: deque[bytes] = deque(maxlen=_BODIES_REMEMBERED)

    def has_shown(self, seq: int, body: bytes) -> bool:
        """Whether a message out of turn was logged twice, or is a resend of one logged before."""
        if seq > self.last_number > 0:
            self.gaps.append(range(self.last_number + 1, seq))
            self.last_number = seq
            return False
        if body in self.recent:
            return True
        if self.first_number <= seq <= self.last_number and b"\x0143=Y\x01" in body:
            for at, gap in enumerate(self.gaps):
                if seq in gap:
                    self.gaps[at] = range(seq + 1, gap.stop)
                    return False
            return True
        self.first_number = self.last_number = seq
        self.gaps.clear()
        return False

    @property
    def dialect_name(self) -> str:
        return _DIALECTS.get(self.begin_string, "fix44")


# UTC, a serial number, who sent it, its MsgType, and its body.
Recorded = tuple[int, int, Side, bytes, bytes]


class Recording:
    """With `administrative`, Logons, Logouts and the like come too, among the application messages."""

    def __init__(
        self, paths: Sequence[Path], sender: str | None = None, administrative: bool = False
    ) -> None:
        self.paths = [file for path in paths for file in _files_in(path)]
        self.flaws: Counter[str] = Counter()
        self.without_fix: list[Path] = []
        self.has_fractions = False  # of a second, in any message's time
        self._sender = sender
        self._administrative = administrative
        self._sides: dict[tuple[bytes, bytes], Side] = {}
        self._evidence = _evidence_by_type(load_dialect("fix50sp2"))

    def from_members(self) -> Iterator[Recorded]:
        return map(itemgetter(1), filter(itemgetter(0), self.both_ways()))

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
                any_sent = any_sent or (is_members and recorded[3] not in tags.ADMINISTRATIVE)
                yield is_members, recorded
        if not any_sent:
            raise InputError(self._why_empty())

    def _files(self) -> str:
        return ", ".join(_name(path) for path in self.paths[:5])

    def _why_empty(self) -> str:
        files = self._files()
        if not self._sides:
            return f"{files}: no FIX message was found; give a FIX log, message store or packet capture"
        members = {
            side.sender for side in self._sides.values() if side.evidence > max(side.other.evidence, _DIALLED)
        }
        if self._sender is not None and members - {self._sender}:
            return (
                f"{files}: --sender {quoted(self._sender)} sent no orders; {suggest(self._sender, members)}"
            )
        return (
            f"{files}: no application message from a member was found; give the log of its outgoing messages"
        )

    def _in_order(self) -> Iterator[Recorded]:
        self.without_fix.clear()
        for side in self._sides.values():
            side.restart()
        self.flaws.clear()
        held: list[Recorded] = []
        size = 0
        for serial, (utc, seq, side, message_type, body) in enumerate(self._merged(), 1):
            if seq == side.last_number + 1:
                side.last_number = seq
            elif seq and side.has_shown(seq, body):
                self.flaws[REPEATS] += 1
                continue
            side.recent.append(body)
            utc += side.shift
            if utc < side.last_time:
                utc = self._after_step_back(side, utc)
            side.last_time = utc
            held.append((utc, serial, side, message_type, body))
            size += len(body)
            if size > _LOOKAHEAD_BYTES or len(held) > _LOOKAHEAD:
                held.sort()
                ready, held = held[: len(held) // 2], held[len(held) // 2 :]
                size = sum([len(each[4]) for each in held])
                yield from ready
        yield from sorted(held)

    def _after_step_back(self, side: Side, utc: int) -> int:
        recorded = utc - side.shift
        if side.raised_to != side.last_time or recorded > side.fell_to:
            side.falls = 0
        side.falls += recorded != side.fell_to
        if side.falls >= _MOST_FALLS:
            raise InputError(
                f"{self._files()}: the newest messages come first; turn the log over, as in "
                "`tac LOG | fixgate plan -`"
            )
        side.fell_to, side.raised_to = recorded, side.last_time
        if side.last_time - utc > _JITTER:
            self.flaws[TIME_WENT_BACK] += 1
            side.raised_to += _JITTER
            side.shift += side.raised_to - utc
        return side.raised_to

    def _merged(self) -> Iterator[Recorded]:
        if len(self.paths) == 1:
            return self._timed(self.paths[0], self.flaws)
        starts = sorted(((self._start_of(path), path) for path in self.paths), key=itemgetter(0))
        return _merge([(start, self._timed(path, self.flaws)) for start, path in starts])

    def _start_of(self, path: Path) -> int:
        """A pipe cannot be looked into, so it is read from the first."""
        return next(self._timed(path, Counter()), (0,))[0] if path.is_file() else 0

    def _timed(self, path: Path, flaws: Counter[str]) -> Iterator[Recorded]:
        """With MsgSeqNum(34), or else 0, for a serial number."""
        sides, evidence, clock, utc, side = self._sides, self._evidence, LineClock(), 0, None
        second, second_starts = b"", 0
        early: deque[tuple[int, Side, bytes, bytes]] = deque()  # before the first that has a time
        for begin_string, body, line in read_file(path, flaws):
            header = _HEADER.match(body)
            assert header is not None
            message_type, seq, sender, target, stamp, fraction = header.groups()
            if sender is None or target is None:
                sender, target = value_of(body, b"\x0149="), value_of(body, b"\x0156=")
            side = sides.get((sender, target)) or self._new_side(path, sender, target)
            if begin_string:
                side.begin_string = begin_string
            if message_type in tags.ADMINISTRATIVE:
                if message_type == tags.LOGON and not (side.evidence or side.other.evidence):
                    side.evidence = _DIALLED
                if not self._administrative:
                    continue
            side.evidence += evidence.get(message_type, 0)
            if stamp != second:
                second, second_starts = stamp, _read_time(stamp) or 0
            if second_starts:
                utc = second_starts + int(fraction.ljust(9, b"0")) if fraction else second_starts
            else:
                time = _read_time(value_of(body, b"\x0152=")) or clock.read(line)
                time = time or _read_time(value_of(body, b"\x0160="))
                flaws[UNTIMED] += time is None
                utc = time or utc
            if not self.has_fractions and utc % SECOND:
                self.has_fractions = True
            number = int(seq) if seq else whole_number(value_of(body, b"\x0134="))
            if not utc and len(early) < _LOOKAHEAD:
                early.append((number or 0, side, message_type, body))
                continue
            while early:
                yield utc, *early.popleft()
            yield utc, number or 0, side, message_type, body
        yield from ((utc, *each) for each in early)
        if side is None and flaws is self.flaws:
            self.without_fix.append(path)

    def _new_side(self, path: Path, sender: bytes, target: bytes) -> Side:
        if len(self._sides) >= _MOST_SIDES:
            raise InputError(f"{_name(path)}: over {_MOST_SIDES // 2:,} sessions; split the log")
        side = self._sides[sender, target] = Side(sender, target)
        if sender != target:
            side.other = self._sides[target, sender] = Side(target, sender)
            side.other.other = side
        return side


def _read_time(stamp: bytes | None) -> int | None:
    """Engines write the first or the last year there is for a time that they never set."""
    return read_time(stamp) if stamp and b"1971" <= stamp < b"2100" else None


def _merge(files: list[tuple[int, Iterator[Recorded]]]) -> Iterator[Recorded]:
    """By time, and then by which file began first. There may be thousands, so each opens in its turn."""
    heads: list[tuple[int, int, Recorded | None]] = [(start, at, None) for at, (start, _) in enumerate(files)]
    while heads:
        _, at, message = heads[0]
        if message is not None:
            yield message
        message = next(files[at][1], None)
        if message is None:
            heapq.heappop(heads)
        else:
            heapq.heapreplace(heads, (message[0], at, message))


def value_of(body: bytes, delimited_tag: bytes) -> bytes:
    """A field's value without parsing the message, or else nothing. `delimited_tag` is like b"\\x0149="."""
    at = body.find(delimited_tag)
    return b"" if at < 0 else body[at + len(delimited_tag) : body.index(SOH, at + 1)]


def _evidence_by_type(dialect: Dialect) -> dict[bytes, int]:
    """Only a member sends orders, and only a venue reports on them. Either may quote or ask for a quote."""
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
