"""One order's whole story: every amendment, cancel, wait, refusal and report, and the limits in force."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, Final

import attrs

from gateway.fix.message import SOH, Message
from gateway.journal import records
from gateway.journal.records import Event, Step
from gateway.journal.segments import Segment, read_steps
from gateway.recordings.recording import value_of
from gateway.review.decisions import Decision, Decisions, Query, standard

_REQUESTS: Final = (records.FORWARDED, records.WAITING, records.REFUSED)
_WIRE_AT: Final = {
    **dict.fromkeys((*_REQUESTS, records.DELIVERED, records.VOIDED, records.BOUNCED), 3),
    records.HELD: 2,
}
_EVENTS: Final = {
    records.WAITING: "waiting",
    records.BOUNCED: "rejected by the venue",
    records.HELD: "kept for the member",
}
_BUSINESS_REJECT_REF_ID: Final = 379
_NO_ORDER_ID: Final = (None, b"NONE", b"0")

Names = defaultdict[str, set[bytes]]  # by session, since two members may use the same ClOrdID


@attrs.frozen
class Happening:
    utc: int
    session: str
    event: str
    message: Message
    decision: Decision | None = None
    settings: dict[str, Any] | None = None  # the session's, at the time
    limits: dict[str, str] | None = None  # the instrument's


def first_names(segments: list[Segment], name: bytes, query: Query) -> Names:
    """`name`, and those that its order had before it was amended."""
    names: Names = defaultdict(lambda: {name})
    tags = standard().tags
    own, original = b"\x01%d=" % tags.cl_ord_id, b"\x01%d=" % tags.orig_cl_ord_id
    for segment in reversed(segments):
        links = [
            (session, value_of(event[3], own), earlier)
            for utc, session, _, events in read_steps([segment])
            for event in events
            if event[0] in _REQUESTS and (earlier := value_of(event[3], original))
            if query.covers(utc, session)
        ]
        for session, later, earlier in reversed(links):
            if later in names[session]:
                names[session].add(earlier)
    return names


def story(steps: Iterable[Step], names: Names, query: Query, decisions: Decisions) -> Iterator[Happening]:
    tellers: dict[str, _Teller] = {}
    settings: dict[str, dict[str, Any]] = {}
    for utc, session, _, events in steps:
        for event in events:
            if event[0] == records.CONFIGURED:
                settings = event[1]
                for teller in tellers.values():
                    teller.limits.clear()  # they are recorded again as they are used
            elif query.has_session(session):
                if session not in tellers:
                    tellers[session] = _Teller(session, names[session], decisions)
                happening = tellers[session].tell(utc, event, settings.get(session))
                if happening is not None and utc in query.span:
                    yield happening


class _Teller:
    """For one session."""

    def __init__(self, session: str, names: set[bytes], decisions: Decisions) -> None:
        self.limits: dict[tuple[bytes | None, ...], dict[str, str]] = {}
        self._session = session
        self._names = names
        self._order_ids: set[bytes] = set()
        self._decisions = decisions
        self._sent: dict[int, Message] = {}
        self._instrument: tuple[bytes | None, ...] = ()

    def tell(self, utc: int, event: Event, settings: dict[str, Any] | None) -> Happening | None:
        kind, session = event[0], self._session
        decision = self._decisions.of(utc, session, event)
        if kind == records.LIMITS:
            self.limits[tuple(event[1])] = event[2]
        elif kind == records.RESET:
            self._sent.clear()
        elif kind == records.RESENT and event[1] in self._sent:
            return Happening(utc, session, "resent", self._sent[event[1]])
        message = self._if_ours(event[_WIRE_AT[kind]], kind in _REQUESTS) if kind in _WIRE_AT else None
        if message is None:
            return None
        if kind == records.FORWARDED:
            self._sent[event[1]] = message
        if kind == records.DELIVERED:
            what = "reported by the venue" if event[2] else "answered by the gateway"
        else:
            what = decision.outcome if decision else _EVENTS[kind]
        if decision is None and kind != records.WAITING:
            return Happening(utc, session, what, message)
        return Happening(utc, session, what, message, decision, settings, self._limits_for(message))

    def _if_ours(self, wire: bytes, is_request: bool) -> Message | None:
        if not (_may_hold(wire, self._names) or _may_hold(wire, self._order_ids)):
            return None
        dialect = standard()
        message, tags = dialect.parser.reparse(wire), dialect.tags
        name, earlier, order_id = map(message.get, (tags.cl_ord_id, tags.orig_cl_ord_id, tags.order_id))
        follows_on = earlier in self._names or (
            order_id in self._order_ids and (earlier if is_request else name) is None
        )
        naming = (*dialect.id_tags, _BUSINESS_REJECT_REF_ID)
        if not (follows_on or any(tag in naming and value in self._names for tag, value in message.fields())):
            return None
        if follows_on and name:
            self._names.add(name)
        if order_id and order_id not in _NO_ORDER_ID:
            self._order_ids.add(order_id)
        return message

    def _limits_for(self, message: Message) -> dict[str, str] | None:
        """An amendment need not name its instrument, so the order's stands."""
        identity = standard().identity.pick(message)
        for each in (identity, (None, *identity[1:])):  # some dialects take no notice of Symbol(55)
            if each in self.limits:
                self._instrument = each
                break
        return self.limits.get(self._instrument)


def _may_hold(wire: bytes, values: set[bytes]) -> bool:
    if len(values) < 8:
        return any(wire.find(b"=%b\x01" % value) >= 0 for value in values)
    return not values.isdisjoint(field.partition(b"=")[2] for field in wire.split(SOH))
