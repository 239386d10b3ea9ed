"""Finding what a session sent, without holding the day in memory or reading much of it."""

from collections.abc import Iterator
from typing import Final

from gateway.journal.records import SENT_ON, Numbers, Sent
from gateway.journal.segments import Segment

NOTHING_SENT: Final[Numbers] = (0, 0, 0, 0, 0, 0)
_BYTES_BETWEEN_MARKS: Final = 64 << 10
_BYTES_BETWEEN_PAUSES: Final = 64 << 10


class Marks:
    """In one segment: where some of each session's steps begin, and its numbers before them.

    Writing leaves marks, and so does searching, so that only the first search of an old segment is long.
    """

    __slots__ = ("_by_session",)

    def __init__(self) -> None:
        self._by_session: dict[str, list[tuple[int, Numbers]]] = {}

    def note(self, session: str, offset: int, before: Numbers) -> None:
        marks = self._by_session.get(session)
        if marks is None:
            self._by_session[session] = [(offset, NOTHING_SENT)]
        elif offset - marks[-1][0] > _BYTES_BETWEEN_MARKS:
            marks.append((offset, before))

    def last_before(self, session: str, leg: int, place: tuple[int, int]) -> int:
        for offset, numbers in reversed(self._by_session.get(session, [])):
            if _place(numbers, leg) <= place:
                return offset
        return 0


def search(
    segments: list[Segment],
    marks: dict[int, Marks],
    session: str,
    leg: int,
    epoch: int,
    first: int,
    last: int,
) -> Iterator[Sent | None]:
    """`marks` is by segment number. None is a pause in a long search."""
    kinds, before = SENT_ON[leg], NOTHING_SENT
    for segment in _from_the_one_holding(segments, session, leg, (epoch, first)):
        its_marks = marks.setdefault(segment.number, Marks())
        end = paused_at = its_marks.last_before(session, leg, (epoch, first))
        for next_end, record in segment.records(end, may_be_torn=False):
            start, end = end, next_end
            if start - paused_at > _BYTES_BETWEEN_PAUSES:
                paused_at = start
                yield None
            if type(record) is not list or record[1] != session:
                continue
            utc, _, numbers, events = record
            its_marks.note(session, start, before)
            before = tuple(numbers)
            if numbers[leg] == epoch:
                for event in events:
                    if event[0] in kinds and first <= event[1] <= last:
                        yield Sent(event[1], event[2], utc, event[3])
            if _place(before, leg) > (epoch, last):
                return


def _from_the_one_holding(
    segments: list[Segment], session: str, leg: int, place: tuple[int, int]
) -> list[Segment]:
    for at in range(len(segments) - 1, 0, -1):
        sessions = segments[at].header().get("numbers")
        if sessions is not None and _place(tuple(sessions.get(session, NOTHING_SENT)), leg) <= place:
            return segments[at:]
    return segments[:]


def _place(numbers: Numbers, leg: int) -> tuple[int, int]:
    """The epoch and the next number out, which together only ever grow."""
    return numbers[leg], numbers[leg + 2]
