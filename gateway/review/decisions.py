"""What became of each message that a member sent."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Final

import attrs

from gateway.fix.dialect import Dialect
from gateway.fix.message import Message
from gateway.journal import records
from gateway.journal.records import Event, Step
from gateway.review.reading import Span
from gateway.rulebook.dialects import load_dialect
from gateway.text import decode

FORWARDED: Final = "forwarded"
REFUSED: Final = "refused"

Warned = Sequence[tuple[str, str, bool]]  # rule, detail, and whether only shadow mode let it through


@cache
def standard() -> Dialect:
    """A journal is read with the standard's tags, so that it needs no configuration."""
    return load_dialect("fix50sp2")


@attrs.define
class Decision:
    utc: int
    session: str
    wire: bytes
    outcome: str
    rule: str | None = None  # that refused it, or else the gravest that it was forwarded in spite of
    detail: str | None = None
    warnings: Warned = ()
    waited: int | None = None

    @property
    def would_refuse(self) -> bool:
        return any(refusal for _, _, refusal in self.warnings)

    def message(self) -> Message:
        return standard().parser.reparse(self.wire)


class Decisions:
    """Turns events into decisions. A message that waited is shown as the member sent it."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, int], tuple[int, bytes]] = {}

    def read(self, steps: Iterable[Step]) -> Iterator[Decision]:
        for utc, session, _, events in steps:
            for event in events:
                if (decision := self.of(utc, session, event)) is not None:
                    yield decision

    def of(self, utc: int, session: str, event: Event) -> Decision | None:
        kind = event[0]
        if kind == records.FORWARDED:
            decision, ticket = Decision(utc, session, event[3], FORWARDED), event[4]
            if event[5]:
                decision.warnings = event[5]
                decision.rule, decision.detail, _ = max(event[5], key=lambda warning: warning[2])
        elif kind in (records.REFUSED, records.VOIDED):
            decision = Decision(utc, session, event[3], REFUSED, event[4], event[5])
            ticket = event[1] if kind == records.REFUSED else 0
        else:
            if kind == records.WAITING:
                self._waiting[session, event[1]] = (utc, event[3])
            return None
        if ticket:
            since, decision.wire = self._waiting.pop((session, ticket), (utc, decision.wire))
            decision.waited = max(0, utc - since)
        return decision


@attrs.frozen
class Query:
    span: Span = attrs.Factory(Span)
    sender: str | None = None
    rules: frozenset[str] = frozenset()
    outcome: str | None = None
    instrument: str | None = None

    def covers(self, utc: int, session: str) -> bool:
        return utc in self.span and (self.sender in (None, session) or session.startswith(f"{self.sender}->"))

    def matches(self, decision: Decision) -> bool:
        rules = (decision.rule, *(rule for rule, _, _ in decision.warnings))
        return (
            self.outcome in (None, decision.outcome)
            and self.covers(decision.utc, decision.session)
            and not (self.rules and self.rules.isdisjoint(rules))
            and (self.instrument is None or self.instrument in instruments_in(decision.message()))
        )


def instruments_in(message: Message) -> list[str]:
    tags = standard().tags
    names = (tags.symbol, tags.security_id, tags.leg_symbol, tags.leg_security_id)
    return [decode(value) for wanted in names for tag, value in message.fields() if tag == wanted]


def name_of(message: Message) -> bytes | None:
    """Its ClOrdID, or what stands for one in a quote or a request for one."""
    return next(filter(None, map(message.get, standard().id_tags)), None)
