"""What became of each message that a member sent."""

from collections import OrderedDict
from collections.abc import Sequence
from functools import cache
from typing import Final

import attrs

from gateway.fix.dialect import Dialect
from gateway.fix.message import SOH, Message
from gateway.journal import records
from gateway.journal.records import Event
from gateway.recordings.recording import value_of
from gateway.review.reading import Span
from gateway.rulebook.dialects import load_dialect
from gateway.text import decode

FORWARDED: Final = "forwarded"
REFUSED: Final = "refused"

_NAMES_KEPT: Final = 200_000

Warned = Sequence[tuple[str, str, bool]]  # rule, detail, and whether only shadow mode let it through


@cache
def standard() -> Dialect:
    """A journal is read with the standard's tags, so that it needs no configuration."""
    return load_dialect("fix50sp2")


@attrs.define
class Decision:
    utc: int
    session: str
    came_as: int  # its MsgSeqNum(34) from the member; 0 for a cancel of the kill switch
    wire: bytes
    outcome: str
    rule: str | None = None  # that refused it, or else the gravest that it was forwarded in spite of
    detail: str | None = None
    warnings: Warned = ()
    waited: int | None = None
    of_order: bytes = b""  # its order's Symbol(55) and SecurityID(48) fields, if it has none of its own

    @property
    def would_refuse(self) -> bool:
        return any(refusal for _, _, refusal in self.warnings)

    def message(self) -> Message:
        return standard().parser.reparse(self.wire)


class Instruments:
    """The journal's limits tell which instrument a SecurityID stands for."""

    def __init__(self) -> None:
        self._by_security_id: dict[bytes, str] = {}
        tags = standard().tags
        self._tags = (tags.symbol, tags.security_id, tags.leg_symbol, tags.leg_security_id)
        self._symbol, self._security_id = (b"\x01%d=" % tag for tag in self._tags[:2])

    def learn(self, limits: Event) -> None:
        if security_id := limits[1][1]:
            self._by_security_id[security_id] = limits[2]["instrument"]

    def first_in(self, wire: bytes) -> str | None:
        security_id = value_of(wire, self._security_id)
        symbol = value_of(wire, self._symbol)
        return self._by_security_id.get(security_id) or decode(symbol or security_id) or None

    def fields_in(self, wire: bytes) -> bytes:
        found = (tag + value for tag in (self._symbol, self._security_id) if (value := value_of(wire, tag)))
        return b"".join(field + SOH for field in found)

    def all_in(self, decision: Decision) -> set[str]:
        values = [value for tag, value in decision.message().fields() if tag in self._tags]
        values += [value_of(decision.of_order, tag) for tag in (self._symbol, self._security_id)]
        return {*map(decode, values), *filter(None, map(self._by_security_id.get, values))}


class _RecentOrders:
    """An amendment or cancel may leave its instrument to the order that it names."""

    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._fields: OrderedDict[tuple[str, bytes, bytes], bytes] = OrderedDict()
        tags = standard().tags
        self._own, self._original, self._order_id = (
            b"\x01%d=" % tag for tag in (tags.cl_ord_id, tags.orig_cl_ord_id, tags.order_id)
        )

    def requested(self, session: str, wire: bytes) -> bytes:
        """The instrument's fields that it leaves out."""
        stated = self._instruments.fields_in(wire)
        implied = b"" if stated else self._recall(session, self._own, value_of(wire, self._original))
        if not (stated or implied):
            implied = self._recall(session, self._order_id, value_of(wire, self._order_id))
        self._keep(session, self._own, wire, stated or implied)
        return implied

    def reported(self, session: str, wire: bytes) -> None:
        self._keep(session, self._order_id, wire, self._recall(session, self._own, value_of(wire, self._own)))

    def _recall(self, session: str, tag: bytes, name: bytes) -> bytes:
        return self._fields.get((session, tag, name), b"")

    def _keep(self, session: str, tag: bytes, wire: bytes, fields: bytes) -> None:
        if fields and (name := value_of(wire, tag)):
            self._fields[session, tag, name] = fields
            if len(self._fields) > _NAMES_KEPT:
                self._fields.popitem(last=False)


class Decisions:
    """Turns events into decisions. A message that waited is shown as the member sent it."""

    def __init__(self, query: "Query") -> None:
        self.instruments = Instruments()
        # Remembering orders doubles the time of a search, so only one by instrument pays for it.
        self._orders = _RecentOrders(self.instruments) if query.instrument_names else None
        self._waiting: dict[tuple[str, int], tuple[int, bytes]] = {}

    def of(self, utc: int, session: str, event: Event) -> Decision | None:
        kind = event[0]
        if kind == records.FORWARDED:
            decision, ticket = Decision(utc, session, event[2], event[3], FORWARDED), event[4]
            if event[5]:
                decision.warnings = event[5]
                decision.rule, decision.detail, _ = max(event[5], key=lambda warning: warning[2])
        elif kind in (records.REFUSED, records.VOIDED):
            decision = Decision(utc, session, event[2], event[3], REFUSED, event[4], event[5])
            ticket = event[1] if kind == records.REFUSED else 0
        else:
            if kind == records.WAITING:
                self._waiting[session, event[1]] = (utc, event[3])
                if self._orders:
                    self._orders.requested(session, event[3])
            elif kind == records.DELIVERED and self._orders:
                self._orders.reported(session, event[3])
            elif kind == records.LIMITS:
                self.instruments.learn(event)
            return None
        if ticket:
            since, decision.wire = self._waiting.pop((session, ticket), (utc, decision.wire))
            decision.waited = max(0, utc - since)
        if self._orders:
            decision.of_order = self._orders.requested(session, decision.wire)
        return decision


@attrs.frozen
class Query:
    span: Span = attrs.Factory(Span)
    sender: str | None = None
    rules: frozenset[str] = frozenset()
    outcome: str | None = None
    instrument_names: frozenset[str] = frozenset()  # any one of them will do

    def has_session(self, session: str) -> bool:
        return self.sender in (None, session) or session.startswith(f"{self.sender}->")

    def covers(self, utc: int, session: str) -> bool:
        return utc in self.span and self.has_session(session)

    def matches(self, decision: Decision, instruments: Instruments) -> bool:
        rules = (decision.rule, *(rule for rule, _, _ in decision.warnings))
        names = self.instrument_names
        return (
            self.outcome in (None, decision.outcome)
            and self.covers(decision.utc, decision.session)
            and not (self.rules and self.rules.isdisjoint(rules))
            and (not names or not names.isdisjoint(instruments.all_in(decision)))
        )


def name_of(message: Message) -> bytes | None:
    """Its ClOrdID, or what stands for one in a quote or a request for one."""
    return next(filter(None, map(message.get, _id_tags())), None)


@cache
def _id_tags() -> tuple[int, ...]:
    return standard().id_tags
