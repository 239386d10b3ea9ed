"""A dialect: what one venue's FIX looks like, read from a file in fix_specs/."""

import enum
from typing import Any, Final

import attrs

from gateway.fix.message import NO_TAG, Field, Message, Parser, Picker
from gateway.fix.tags import TEXT
from gateway.fix.template import Template
from gateway.tables import Table
from gateway.text import quoted

_MAX_TAG: Final = 999_999_999


class Kind(enum.StrEnum):
    ORDER = "order"
    AMEND = "amend"
    CANCEL = "cancel"
    MASS_CANCEL = "mass_cancel"
    QUOTE = "quote"
    QUOTE_CANCEL = "quote_cancel"
    RFQ = "rfq"
    UNSUPPORTED = "unsupported"  # can trade, but the dialect cannot look inside it
    OTHER = "other"  # cannot trade: charged to the budget and not checked


class Size(enum.StrEnum):
    """Which of an instrument's quantity caps applies."""

    SINGLE = "single"
    COMBINATION = "combination"
    CROSS = "cross"


CANCELS: Final = frozenset({Kind.CANCEL, Kind.MASS_CANCEL, Kind.QUOTE_CANCEL})


@attrs.frozen
class Tags:
    """Where the dialect puts each thing that the gateway reads. Zero is nowhere."""

    cl_ord_id: int = NO_TAG
    orig_cl_ord_id: int = NO_TAG
    order_id: int = NO_TAG
    side: int = NO_TAG
    quantity: int = NO_TAG
    cash_quantity: int = NO_TAG
    price: int = NO_TAG
    stop_price: int = NO_TAG
    order_type: int = NO_TAG
    time_in_force: int = NO_TAG
    displayed: int = NO_TAG
    max_floor: int = NO_TAG
    symbol: int = NO_TAG
    security_id: int = NO_TAG
    security_type: int = NO_TAG
    maturity_month: int = NO_TAG
    maturity_day: int = NO_TAG
    put_or_call: int = NO_TAG
    strike: int = NO_TAG
    series_version: int = NO_TAG
    bid_price: int = NO_TAG
    bid_size: int = NO_TAG
    default_bid_size: int = NO_TAG
    offer_price: int = NO_TAG
    offer_size: int = NO_TAG
    default_offer_size: int = NO_TAG
    legs: int = NO_TAG
    leg_symbol: int = NO_TAG
    leg_security_id: int = NO_TAG
    leg_side: int = NO_TAG
    leg_ratio: int = NO_TAG
    leg_quantity: int = NO_TAG
    leg_price: int = NO_TAG
    exec_type: int = NO_TAG
    order_status: int = NO_TAG
    filled: int = NO_TAG
    average_price: int = NO_TAG
    last_quantity: int = NO_TAG
    last_price: int = NO_TAG

    def identity(self) -> tuple[int, ...]:
        """The tags that name an instrument, in the order of an Identity."""
        return (
            self.symbol,
            self.security_id,
            self.security_type,
            self.maturity_month,
            self.maturity_day,
            self.put_or_call,
            self.strike,
            self.series_version,
        )


@attrs.frozen
class Values:
    """The dialect's codes for what the gateway tells apart."""

    buy: frozenset[bytes]
    sell: frozenset[bytes]
    unpriced: frozenset[bytes]  # order types that trade at the market
    good_past_today: frozenset[bytes]
    replaced: frozenset[bytes]  # exec types
    rejected: frozenset[bytes]
    finished: frozenset[bytes]  # order statuses
    pending_new: frozenset[bytes]
    execution_report: frozenset[bytes]  # message types
    cancel_reject: frozenset[bytes]
    business_reject: frozenset[bytes]


@attrs.frozen
class MessageSpec:
    kind: Kind
    id_tag: int = NO_TAG
    answer: str = "business_reject"
    answer_each: bool = False  # one answer for each order inside, rather than one for the message
    size: Size = Size.SINGLE
    group: int = NO_TAG  # the count tag of the group whose entries are the orders
    shared: frozenset[int] = frozenset()  # tags outside that group which apply to every entry
    bulk: bool = False
    scope_tag: int = NO_TAG  # on a mass cancel, and its values that mean "the instrument named"
    one_instrument: frozenset[bytes] = frozenset()
    accepted: str = ""  # the simulated venue's answer


@attrs.frozen
class VenueThrottle:
    """How the venue treats a member that exceeds its rate."""

    answer: str  # empty if it delays the message instead
    sign: tuple[tuple[int, frozenset[bytes]], ...]  # the fields by which that answer is known
    words: tuple[bytes, ...]  # where the sign has other uses: one of these is in its text, if it has any
    logout: tuple[Field, ...]
    queue_request: Field | None  # on a Logon: queue the excess, up to `queue_seconds` of the rate
    queue_seconds: int
    queue_full_answer: str

    def refused_for_rate(self, message: Message) -> bool:
        if not self.sign or not all(message.get(tag) in values for tag, values in self.sign):
            return False
        text = (message.get(TEXT) or b"").lower()
        return not (text and self.words) or any(word in text for word in self.words)

    def logged_out_for_rate(self, logout: Message) -> bool:
        return bool(self.logout) and all(logout.get(tag) == value for tag, value in self.logout)


@attrs.frozen(eq=False)
class Dialect:
    name: str
    begin_string: bytes
    timestamp_decimals: int
    scaled_numbers: bool
    amend_gives_remaining: bool
    accepts_sequence_reset: bool
    last_session_reject_reason: int
    logon: tuple[Field, ...]
    logout: tuple[Field, ...]
    parser: Parser
    tags: Tags
    values: Values
    messages: dict[bytes, MessageSpec]
    unlisted: MessageSpec
    answers: dict[str, Template]
    throttle: VenueThrottle
    identity: Picker

    def spec(self, message_type: bytes) -> MessageSpec:
        return self.messages.get(message_type, self.unlisted)

    def type_of(self, kind: Kind) -> bytes | None:
        """The plainest message of this kind: the first that the dialect lists."""
        return next((name for name, spec in self.messages.items() if spec.kind is kind), None)

    @property
    def id_tags(self) -> tuple[int, ...]:
        """The tags by which a request is known in its answer, the commonest first."""
        return tuple(dict.fromkeys(spec.id_tag for spec in self.messages.values() if spec.id_tag))


def merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    merged = base | changes
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = merge(base[key], value)
    return merged


def _without_removed(values: dict[str, Any]) -> dict[str, Any]:
    """An empty string removes a key. Answers keep theirs until they have inherited."""
    return {
        key: _without_removed(value) if isinstance(value, dict) and key != "answers" else value
        for key, value in values.items()
        if value != ""
    }


def build_dialect(name: str, table: Table) -> Dialect:
    table = attrs.evolve(table, values=_without_removed(table.values))
    table.allow(
        *("extends", "begin_string", "timestamp_decimals", "scaled_numbers", "amend_gives_remaining"),
        *("accepts_sequence_reset", "last_session_reject_reason", "logon", "logout", "data_fields", "tags"),
        *("values", "messages", "cannot_trade", "reply_header", "answers", "codes", "throttle"),
    )
    tags, values, data = table.table("tags"), table.table("values"), table.table("data_fields")
    tags.allow(*attrs.fields_dict(Tags))
    values.allow(*attrs.fields_dict(Values))
    tag_numbers = Tags(**{key: _tag(tags, key) for key in tags})
    answers = _answers(table)
    specs = table.table("messages")
    messages = {key.encode(): MessageSpec(Kind.OTHER) for key in table.texts("cannot_trade")}
    messages |= {key.encode(): _message_spec(specs.table(key), answers) for key in specs}
    return Dialect(
        name=name,
        begin_string=table.need("begin_string", table.text("begin_string"), '"FIX.4.4"').encode(),
        timestamp_decimals=table.whole("timestamp_decimals", 0, 9, 3),
        scaled_numbers=table.flag("scaled_numbers"),
        amend_gives_remaining=table.flag("amend_gives_remaining"),
        accepts_sequence_reset=table.flag("accepts_sequence_reset", True),
        last_session_reject_reason=table.whole("last_session_reject_reason", 0, 99, 11),
        logon=_fields(table.table("logon")),
        logout=_fields(table.table("logout")),
        parser=Parser({_key_as_tag(data, key): _tag(data, key) for key in data}),
        tags=tag_numbers,
        values=Values(**{key: _codes(values, key) for key in attrs.fields_dict(Values)}),
        messages=messages,
        unlisted=MessageSpec(Kind.UNSUPPORTED, tag_numbers.cl_ord_id),
        answers=answers,
        throttle=_throttle(table.table("throttle"), answers),
        identity=Picker(*tag_numbers.identity()),
    )


def _answers(table: Table) -> dict[str, Template]:
    answers, header, codes = table.table("answers"), table.table("reply_header"), table.table("codes")
    for needed in ("business_reject", "order_withdrawn", "cancel_done"):
        if needed not in answers:
            raise answers.error(f'[answers.{needed}] is missing; add it, or start from extends = "fix44"')
    by_tag = {
        _key_as_tag(codes, key): {rule: str(code).encode() for rule, code in codes.table(key).values.items()}
        for key in codes
    }
    templates = {}
    for name in answers:
        answer = _inherited(answers, name, ())
        message_type = answer.need("35", answer.text("35"), '"8"')
        lines = [*_fields(header), *(field for field in _fields(answer) if field[0] != 35)]
        try:
            templates[name] = Template.parse(message_type.encode(), lines, by_tag)
        except ValueError as error:
            raise answer.error(str(error)) from None
    return templates


def _inherited(answers: Table, name: str, heirs: tuple[str, ...]) -> Table:
    """An answer's own lines, laid over those of the answer that it is `like`."""
    answer = answers.table(name)
    parent = answer.choice("like", set(answers) - {name, *heirs}) if answer.values.get("like") else None
    base = _inherited(answers, parent, (*heirs, name)).values if parent else {}
    return attrs.evolve(answer, values=_without_removed(base | answer.values | {"like": ""}))


def _message_spec(table: Table, answers: dict[str, Template]) -> MessageSpec:
    table.allow(
        *("kind", "id", "answer", "answer_each", "size", "group", "shared", "bulk"),
        *("scope", "one_instrument", "accepted"),
    )
    return MessageSpec(
        kind=Kind(table.need("kind", table.choice("kind", list(Kind)), '"order"')),
        id_tag=_tag(table, "id"),
        answer=table.choice("answer", answers) or "business_reject",
        answer_each=table.flag("answer_each"),
        size=Size(table.choice("size", list(Size)) or Size.SINGLE),
        group=_tag(table, "group"),
        shared=frozenset(table.items("shared", int, "a list of tags")),
        bulk=table.flag("bulk"),
        scope_tag=_tag(table, "scope"),
        one_instrument=_codes(table, "one_instrument"),
        accepted=table.choice("accepted", answers) or "",
    )


def _throttle(table: Table, answers: dict[str, Template]) -> VenueThrottle:
    table.allow("answer", "sign", "words", "logout", "queue_request", "queue_seconds", "queue_full_answer")
    sign = table.table("sign")
    return VenueThrottle(
        answer=table.choice("answer", answers) or "",
        sign=tuple((_key_as_tag(sign, key), _codes(sign, key)) for key in sign),
        words=tuple(_codes(table, "words")),
        logout=_fields(table.table("logout")),
        queue_request=next(iter(_fields(table.table("queue_request"))), None),
        queue_seconds=table.whole("queue_seconds", 0, 3600, 0),
        queue_full_answer=table.choice("queue_full_answer", answers) or "",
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
