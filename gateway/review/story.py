"""One order's whole story: every amendment, cancel, wait, refusal and report, and the limits then in force."""

from collections.abc import Iterable, Iterator
from typing import Any, Final

import attrs

from gateway.fix import tags
from gateway.fix.message import Message
from gateway.journal import records
from gateway.journal.records import Event, Step
from gateway.journal.segments import Segment
from gateway.review.decisions import Decision, Decisions, Query, standard

_WIRE_AT: Final = {
    **dict.fromkeys((records.FORWARDED, records.DELIVERED, records.WAITING), 3),
    **dict.fromkeys((records.REFUSED, records.VOIDED, records.BOUNCED), 3),
    records.HELD: 2,
}


@attrs.frozen
class Happening:
    utc: int
    session: str
    event: str
    message: Message
    decision: Decision | None = None
    in_force: dict[str, Any] | None = None  # the session's settings and the instrument's limits


def first_names(segments: list[Segment], name: bytes, query: Query) -> set[bytes]:
    """`name`, and those that its order had before it was amended."""
    original, names = standard().tags.orig_cl_ord_id, {name}
    for segment in reversed(segments):
        steps = (record for _, record in segment.records() if type(record) is list)
        links = [
            event[3]
            for utc, session, _, events in steps
            if query.covers(utc, session)
            for event in events
            if event[0] in (records.FORWARDED, records.REFUSED) and b"\x01%d=" % original in event[3]
        ]
        for wire in reversed(links):
            if _may_name(wire, names):
                message = standard().parser.reparse(wire)
                if message.get(standard().tags.cl_ord_id) in names and (earlier := message.get(original)):
                    names.add(earlier)
    return names


def story(steps: Iterable[Step], names: set[bytes], query: Query) -> Iterator[Happening]:
    teller = _Teller(names, query)
    for utc, session, _, events in steps:
        for event in events:
            if (happening := teller.tell(utc, session, event)) is not None:
                yield happening


class _Teller:
    def __init__(self, names: set[bytes], query: Query) -> None:
        self._names = set(names)
        self._query = query
        self._decisions = Decisions()
        self._settings: dict[str, dict[str, Any]] = {}
        self._limits: dict[tuple[str, tuple[bytes | None, ...]], dict[str, Any]] = {}
        self._sent: dict[tuple[str, int], Message] = {}
        self._instrument: dict[str, tuple[bytes | None, ...]] = {}

    def tell(self, utc: int, session: str, event: Event) -> Happening | None:
        kind, decision = event[0], self._decisions.of(utc, session, event)
        if kind == records.CONFIGURED:
            self._settings = event[1]
        elif kind == records.LIMITS:
            self._limits[session, tuple(event[1])] = event[2]
        elif kind == records.RESENT and (session, event[1]) in self._sent:
            return Happening(utc, session, "resent", self._sent[session, event[1]])
        elif kind == records.RESET:
            self._sent = {key: each for key, each in self._sent.items() if key[0] != session}
        if kind not in _WIRE_AT or not self._query.covers(utc, session):
            return None
        message = self._if_ours(event[_WIRE_AT[kind]])
        if message is None:
            return None
        if kind == records.FORWARDED:
            self._sent[session, event[1]] = message
        if decision is not None:
            return Happening(
                utc, session, decision.outcome, message, decision, self._in_force(session, message)
            )
        words = {
            records.WAITING: "waiting",
            records.BOUNCED: "rejected by the venue",
            records.HELD: "kept for the member",
            records.DELIVERED: "reported by the venue" if event[2] else "answered by the gateway",
        }
        return Happening(utc, session, words[kind], message)

    def _if_ours(self, wire: bytes) -> Message | None:
        if not _may_name(wire, self._names):
            return None
        dialect = standard()
        message = dialect.parser.reparse(wire)
        naming = (*dialect.id_tags, dialect.tags.orig_cl_ord_id, _BUSINESS_REJECT_REF_ID)
        if not any(tag in naming and value in self._names for tag, value in message.fields()):
            return None
        if (
            message.get(dialect.tags.orig_cl_ord_id) in self._names
            and message.type not in tags.ADMINISTRATIVE
        ):
            self._names.add(message.get(dialect.tags.cl_ord_id) or b"")
        return message

    def _in_force(self, session: str, message: Message) -> dict[str, Any]:
        """An amendment need not name its instrument, so the order's stands."""
        identity = standard().identity.pick(message)
        for each in (identity, (None, *identity[1:])):  # some dialects take no notice of Symbol(55)
            if (session, each) in self._limits:
                self._instrument[session] = each
                break
        limits = self._limits.get((session, self._instrument.get(session, ())), {})
        return self._settings.get(session, {}) | limits


_BUSINESS_REJECT_REF_ID: Final = 379


def _may_name(wire: bytes, names: set[bytes]) -> bool:
    if len(names) < 8:
        return any(name in wire for name in names)
    return not names.isdisjoint(field.partition(b"=")[2] for field in wire.split(b"\x01"))
