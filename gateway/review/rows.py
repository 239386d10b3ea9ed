"""The answers to `fixgate log`, as rows and as FIX. A row's keys are those of its JSON and CSV."""

from collections.abc import Iterable, Iterator
from typing import Any, Final

from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.values import write_time
from gateway.journal import records
from gateway.journal.records import Step
from gateway.review.decisions import FORWARDED, Decision, Decisions, Instruments, Query, name_of, standard
from gateway.review.story import Names, story
from gateway.text import decode
from gateway.units import MILLISECOND

Row = dict[str, Any]

DECISION_KEYS: Final = (
    *("time", "sender_comp_id", "target_comp_id", "msg_type", "cl_ord_id", "orig_cl_ord_id", "instrument"),
    *("side", "quantity", "price", "outcome", "rule", "detail", "warnings", "would_refuse", "waited_ms"),
    "origin",
)
STORY_KEYS: Final = (*DECISION_KEYS, "event", "settings", "limits")
ACTION_KEYS: Final = ("time", "action", "who", "why", "what")

_REPORTED: Final = ("exec_type", "order_status", "last_quantity", "last_price", "filled")


def decision_rows(steps: Iterable[Step], query: Query) -> Iterator[Row]:
    decisions = Decisions(query)
    for utc, session, _, events in steps:
        for event in events:
            decision = decisions.of(utc, session, event)
            if decision is not None and query.matches(decision, decisions.instruments):
                yield _decision_row(decision, decisions.instruments)


def story_rows(steps: Iterable[Step], names: Names, query: Query) -> Iterator[Row]:
    decisions = Decisions(query)
    for each in story(steps, names, query, decisions):
        if each.decision is not None:
            row = _decision_row(each.decision, decisions.instruments)
        else:
            row = _message_row(each.utc, each.session, each.message)
            row["instrument"] = decisions.instruments.first_in(each.message.encode())
            wanted = (*(getattr(standard().tags, name) for name in _REPORTED), tags.TEXT)
            fields = (f"{tag}={decode(value)}" for tag in wanted if (value := each.message.get(tag)))
            row["detail"] = " ".join(fields) or None
        yield row | {"event": each.event, "settings": each.settings, "limits": each.limits}


def action_rows(steps: Iterable[Step], query: Query) -> Iterator[Row]:
    for utc, _, _, events in steps:
        for event in events:
            if event[0] == records.OPERATOR and utc in query.span:
                yield dict(zip(ACTION_KEYS, (utc, *event[1:5]), strict=True))


def as_sent(steps: Iterable[Step], query: Query) -> Iterator[bytes]:
    """What members sent, in the order in which it arrived, unless its fate must be known first."""
    decisions, needs_fate = Decisions(query), bool(query.outcome or query.rules)
    for utc, session, _, events in steps:
        for event in events:
            decision = decisions.of(utc, session, event)
            if not needs_fate and event[0] == records.WAITING:
                decision = Decision(utc, session, event[2], event[3], FORWARDED)
            elif not needs_fate and decision and (decision.waited is not None or event[0] == records.VOIDED):
                continue
            if decision and decision.came_as and query.matches(decision, decisions.instruments):
                yield _as_it_arrived(decision)


def _as_it_arrived(decision: Decision) -> bytes:
    """The journal has some with the venue leg's header and some with the member's, on two clocks."""
    header = {
        tags.MSG_SEQ_NUM: b"%d" % decision.came_as,
        tags.SENDING_TIME: write_time(decision.utc - (decision.waited or 0), 6),
    }
    message = decision.message()
    fields = [(tag, header.get(tag, value)) for tag, value in message.fields() if tag not in tags.OF_ONE_HOP]
    return message.having(fields).encode()


def _decision_row(decision: Decision, instruments: Instruments) -> Row:
    return _message_row(decision.utc, decision.session, decision.message()) | {
        "instrument": instruments.first_in(decision.of_order or decision.wire),
        "outcome": decision.outcome,
        "rule": decision.rule,
        "detail": decision.detail,
        "warnings": [rule for rule, _, _ in decision.warnings],
        "would_refuse": decision.would_refuse,
        "waited_ms": None if decision.waited is None else round(decision.waited / MILLISECOND, 3),
        "origin": "member" if decision.came_as else "gateway",
    }


def _message_row(utc: int, session: str, message: Message) -> Row:
    row: Row = dict.fromkeys(DECISION_KEYS)
    row["time"] = utc
    row["sender_comp_id"], _, row["target_comp_id"] = session.partition("->")
    values = {"msg_type": message.type, "cl_ord_id": name_of(message)}
    for key in ("orig_cl_ord_id", "side", "quantity", "price"):
        values[key] = message.get(getattr(standard().tags, key))
    return row | {key: decode(value) for key, value in values.items() if value is not None}
