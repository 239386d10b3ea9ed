"""Turns the tables of a dialect's file into a Dialect. docs/dialects.md describes the format."""

import re
from collections.abc import Collection
from typing import Any, Final

import attrs

from gateway.fix.dialect import (
    Dialect,
    Kind,
    MessageSpec,
    Naming,
    RateSign,
    Size,
    Tags,
    Values,
    VenueThrottle,
)
from gateway.fix.message import NO_TAG, Field, Parser
from gateway.fix.tags import ADDRESSING, FRAMING, MSG_TYPE, OF_ONE_HOP
from gateway.fix.template import Template
from gateway.rulebook.rule_names import Rule, VenueReason
from gateway.tables import Table
from gateway.text import quoted

_MAX_TAG: Final = 999_999_999
_WRITTEN_BY_THE_SESSION: Final = frozenset(FRAMING + ADDRESSING + OF_ONE_HOP)
_BEGIN_STRING: Final = re.compile(r"FIXT?\.[0-9]\.[0-9]")
_REQUESTS: Final = ("cancel_order", "cancel_instrument", "cancel_all", "cancel_quotes", "cancel_all_quotes")


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    merged = base | changes
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = merge(base[key], value)
    return merged


def _without_removed(values: dict[str, Any]) -> dict[str, Any]:
    """An empty string removes a key. Templates keep theirs until they have inherited."""
    return {
        key: _without_removed(value)
        if isinstance(value, dict) and key not in ("answers", "requests")
        else value
        for key, value in values.items()
        if value != ""
    }


def build_dialect(name: str, table: Table) -> Dialect:
    table = attrs.evolve(table, values=_without_removed(table.values))
    table.allow(
        *("extends", "begin_string", "timestamp_decimals", "scaled_numbers", "amend_gives_remaining"),
        *("accepts_sequence_reset", "last_session_reject_reason", "logon", "logout", "data_fields", "tags"),
        *("values", "messages", "cannot_trade", "reply_header", "answers", "codes", "throttle"),
        *("answer_for_rule", "last_repeated_tag_wins", "requests", "request_header", "party_tags"),
    )
    tags, values, data = table.table("tags"), table.table("values"), table.table("data_fields")
    tags.allow(*attrs.fields_dict(Tags))
    values.allow(*attrs.fields_dict(Values))
    for key, example in (("cl_ord_id", "11"), ("quantity", "38"), ("price", "44")):
        tags.need(key, tags.values.get(key), example)
    for key, example in (("pending_new", '"A"'), ("rejected", '"8"')):
        values.need(key, values.texts(key) or None, example)
    begin_string = table.need("begin_string", table.text("begin_string"), '"FIX.4.4"')
    if not _BEGIN_STRING.fullmatch(begin_string):
        raise table.error(
            f'begin_string is {quoted(begin_string)}; it must be such as "FIX.4.4" or "FIXT.1.1"'
        )
    tag_numbers = Tags(**{key: _tag(tags, key) for key in tags})
    answers = _answers(table)
    specs, by_rule = table.table("messages"), table.table("answer_for_rule")
    by_rule.allow(*Rule)
    messages = {key.encode(): MessageSpec(Kind.OTHER) for key in table.texts("cannot_trade")}
    messages |= {key.encode(): _message_spec(specs.table(key), answers) for key in specs}
    return Dialect(
        name=name,
        begin_string=begin_string.encode(),
        timestamp_decimals=table.whole("timestamp_decimals", 0, 9, 3),
        scaled_numbers=table.flag("scaled_numbers"),
        amend_gives_remaining=table.flag("amend_gives_remaining"),
        accepts_sequence_reset=table.flag("accepts_sequence_reset", True),
        last_repeated_tag_wins=table.flag("last_repeated_tag_wins"),
        last_session_reject_reason=table.whole("last_session_reject_reason", 0, 99, 11),
        logon=_fields(table.table("logon")),
        logout=_fields(table.table("logout")),
        parser=Parser({_key_as_tag(data, key): _tag(data, key) for key in data}),
        tags=tag_numbers,
        values=Values(**{key: _codes(values, key) for key in attrs.fields_dict(Values)}),
        messages=messages,
        unlisted=MessageSpec(Kind.UNSUPPORTED, tag_numbers.cl_ord_id),
        answers=answers,
        answer_for_rule={rule: by_rule.choice(rule, answers) or "" for rule in by_rule},
        requests=_requests(table),
        party_tags=frozenset(table.items("party_tags", int, "a list of tags")),
        throttle=_throttle(table.table("throttle"), answers),
        identity=Naming(tag_numbers.identity(), tag_numbers.maturity_date, tag_numbers.cfi_code),
    )


def _answers(table: Table) -> dict[str, Template]:
    answers, templates = table.table("answers"), _templates(table, "answers", "reply_header")
    for needed in ("business_reject", "order_withdrawn", "cancel_done"):
        if needed not in templates:
            raise answers.error(f'[answers.{needed}] is missing; add it, or start from extends = "fix44"')
    doubtful = templates["business_reject"].may_lack()
    if doubtful is not None:
        raise answers.table("business_reject").error(
            f'tag {doubtful} may have no value, and no other answer stands in for this one; add " or omit"'
        )
    return templates


def _requests(table: Table) -> dict[str, Template]:
    table.table("requests").allow(*_REQUESTS)
    return _templates(table, "requests", "request_header")


def _templates(table: Table, key: str, header_key: str) -> dict[str, Template]:
    header, codes, tables = table.table(header_key), table.table("codes"), table.table(key)
    tables = attrs.evolve(tables, values={name: each for name, each in tables.values.items() if each != ""})
    by_tag = {_key_as_tag(codes, tag): _code_for_each_rule(codes.table(tag)) for tag in codes}
    templates = {}
    for name in tables:
        own = _inherited(tables, name, ())
        message_type = own.need("35", own.text("35"), '"8"')
        lines = [*_fields(header), *(field for field in _fields(own) if field[0] != MSG_TYPE)]
        for tag, _ in lines:
            if tag in _WRITTEN_BY_THE_SESSION:
                raise own.error(f"tag {tag} is written by the session; remove its line")
        try:
            templates[name] = Template.parse(message_type.encode(), lines, by_tag)
        except ValueError as error:
            raise own.error(str(error)) from None
    return templates


def _code_for_each_rule(table: Table) -> dict[str, bytes]:
    table.allow("default", *Rule, *VenueReason)
    return {
        rule: str(code if type(code) is int else table.text(rule)).encode()
        for rule, code in table.values.items()
    }


def _inherited(answers: Table, name: str, heirs: tuple[str, ...]) -> Table:
    """An answer's own lines, laid over those of the answer that it is `like`."""
    answer = answers.table(name)
    parent = answer.choice("like", set(answers) - {name, *heirs}) if answer.values.get("like") else None
    base = _inherited(answers, parent, (*heirs, name)).values if parent else {}
    return attrs.evolve(answer, values=_without_removed(base | answer.values | {"like": ""}))


def _message_spec(table: Table, answers: Collection[str]) -> MessageSpec:
    table.allow(
        *("kind", "id", "answer", "answer_each", "size", "group", "shared", "bulk"),
        *("own_or_shared", "scope", "one_instrument", "same_id", "accepted", "scopes"),
    )
    return MessageSpec(
        kind=Kind(table.need("kind", table.choice("kind", list(Kind)), '"order"')),
        id_tag=_tag(table, "id"),
        answer=table.choice("answer", answers) or "business_reject",
        answer_each=table.flag("answer_each"),
        size=Size(table.choice("size", list(Size)) or Size.SINGLE),
        group=_tag(table, "group"),
        shared=frozenset(table.items("shared", int, "a list of tags")),
        own_or_shared=frozenset(table.items("own_or_shared", int, "a list of tags")),
        bulk=table.flag("bulk"),
        scope_tag=_tag(table, "scope"),
        one_instrument=_codes(table, "one_instrument"),
        same_id=table.flag("same_id"),
        accepted=table.choice("accepted", answers) or "",
        scopes=_codes(table, "scopes"),
    )


def _throttle(table: Table, answers: Collection[str]) -> VenueThrottle:
    table.allow("answer", "signs", "logout", "queue_request", "queue_seconds", "queue_full_answer")
    return VenueThrottle(
        answer=table.choice("answer", answers) or "",
        signs=tuple(_sign(each) for each in table.tables("signs")),
        logout=_fields(table.table("logout")),
        queue_request=next(iter(_fields(table.table("queue_request"))), None),
        queue_seconds=table.whole("queue_seconds", 0, 3600, 0),
        queue_full_answer=table.choice("queue_full_answer", answers) or "",
    )


def _sign(table: Table) -> RateSign:
    tags = [key for key in table if key not in ("words", "or_no_text")]
    table.need(str(MSG_TYPE), table.values.get(str(MSG_TYPE)), '"j"')
    words = b"|".join(re.escape(word) for word in sorted(_codes(table, "words")))
    return RateSign(
        fields=tuple((_key_as_tag(table, key), _codes(table, key)) for key in tags),
        words=re.compile(rb"(?<![a-z])(?:%b)" % words, re.IGNORECASE) if words else None,
        or_no_text=table.flag("or_no_text"),
    )


def _tag(table: Table, key: str) -> int:
    return table.whole(key, 1, _MAX_TAG, NO_TAG)


def _key_as_tag(table: Table, key: str) -> int:
    if not (key.isascii() and key.isdigit() and 0 < int(key[:12]) <= _MAX_TAG):
        raise table.error(f"key {quoted(key)} must be a tag number")
    return int(key)


def _codes(table: Table, key: str) -> frozenset[bytes]:
    return frozenset(code.encode() for code in table.texts(key))


def _fields(table: Table) -> tuple[Field, ...]:
    return tuple((_key_as_tag(table, key), (table.text(key) or "").encode()) for key in table)
