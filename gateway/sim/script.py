"""A recording as a script to play: who sends what, and how long after the start."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from typing import Final

import attrs

from gateway.fix.dialect import Dialect, Kind
from gateway.fix.message import Message
from gateway.recordings.recording import Recording, Side, value_of
from gateway.units import SECOND

_COPIES_APART: Final = 10**14
_INT64: Final = 2**63
_ORDER_IDS_KEPT: Final = 100_000

# Nanoseconds after the start, the session's name, and its message.
Cue = tuple[int, str, Message]


@attrs.frozen
class Pace:
    speed: float | None = 1  # None is as fast as the socket takes them
    max_gap: int | None = None  # on the recording's own time
    loops: int = 1


@attrs.frozen
class Part:
    """One session that plays a recorded member."""

    name: str
    dialect: Dialect


def cues(recording: Recording, parts: Mapping[Side, Sequence[Part]], pace: Pace) -> Iterator[Cue]:
    elapsed = 0
    for lap in range(pace.loops):
        names = _RecordedNames()
        last = None
        for is_members, (utc, _, side, _, body) in recording.both_ways():
            players = parts.get(side if is_members else side.other)
            if not players:
                continue
            dialect = players[0].dialect
            if not is_members:
                names.learn(side.other, dialect, body)
                continue
            gap = SECOND * bool(lap) if last is None else max(0, utc - last)
            elapsed += gap if pace.max_gap is None else min(gap, pace.max_gap)
            last = max(utc, last or 0)
            message = names.apply(side, dialect, dialect.parser.parse(dialect.begin_string, body))
            due = 0 if pace.speed is None else int(elapsed / pace.speed)
            for clone, part in enumerate(players):
                copy = lap * len(players) + clone + 1
                is_alone = pace.loops == len(players) == 1
                yield due, part.name, message if is_alone else _as_copy(message, dialect, copy)


def _as_copy(message: Message, dialect: Dialect, copy: int) -> Message:
    """Each copy has IDs of its own, made so that an amendment or cancel still names its order."""
    names = {*dialect.id_tags, dialect.tags.cl_ord_id, dialect.tags.orig_cl_ord_id}
    return message.having(
        [(tag, _renamed(value, copy) if tag in names else value) for tag, value in message.fields()]
    )


def _renamed(name: bytes, copy: int) -> bytes:
    if name.isdigit() and len(name) <= 19 and not name.startswith(b"0"):  # Optiq takes only numbers
        return b"%d" % ((int(name) + copy * _COPIES_APART) % _INT64)
    return b"%b-%d" % (name, copy)


class _RecordedNames:
    """The recorded venue's OrderIDs mean nothing to another, so orders are named by ClOrdID instead."""

    def __init__(self) -> None:
        self._by_order_id: OrderedDict[tuple[Side, bytes], bytes] = OrderedDict()

    def learn(self, member: Side, dialect: Dialect, report: bytes) -> None:
        tags = dialect.tags
        order_id, name = (value_of(report, b"\x01%d=" % tag) for tag in (tags.order_id, tags.cl_ord_id))
        if order_id and name and value_of(report, b"\x01%d=" % tags.exec_type):
            self._by_order_id[member, order_id] = name
            if len(self._by_order_id) > _ORDER_IDS_KEPT:
                self._by_order_id.popitem(last=False)

    def apply(self, member: Side, dialect: Dialect, message: Message) -> Message:
        tags = dialect.tags
        order_id = message.get(tags.order_id)
        if order_id is None or dialect.spec(message.type).kind not in (Kind.AMEND, Kind.CANCEL):
            return message
        if message.get(tags.orig_cl_ord_id) is not None:
            return message.without(tags.order_id)
        name = self._by_order_id.get((member, order_id))
        if name is None:
            return message
        fields = message.fields()
        return message.having(
            [(tags.orig_cl_ord_id, name) if each[0] == tags.order_id else each for each in fields]
        )
