"""A dialect: what one venue's FIX looks like, read from a file in fix_specs/."""

import enum
import re
from typing import Final

import attr
import attrs

from gateway.fix.message import NO_TAG, Field, Message, Parser
from gateway.fix.tags import TEXT
from gateway.fix.template import Template

_PUT_OR_CALL_BY_CFI: Final = {b"OP": b"0", b"OC": b"1"}  # ISO 10962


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


@attr.s(auto_attribs=True, eq=False)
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
    maturity_date: int = NO_TAG
    cfi_code: int = NO_TAG
    bid_price: int = NO_TAG
    bid_size: int = NO_TAG
    default_bid_size: int = NO_TAG
    offer_price: int = NO_TAG
    offer_size: int = NO_TAG
    default_offer_size: int = NO_TAG
    legs: int = NO_TAG
    leg_symbol: int = NO_TAG
    leg_security_id: int = NO_TAG
    leg_security_type: int = NO_TAG
    leg_maturity_month: int = NO_TAG
    leg_maturity_date: int = NO_TAG
    leg_put_or_call: int = NO_TAG
    leg_strike: int = NO_TAG
    leg_series_version: int = NO_TAG
    leg_cfi_code: int = NO_TAG
    leg_side: int = NO_TAG
    leg_ratio: int = NO_TAG
    leg_quantity: int = NO_TAG
    leg_price: int = NO_TAG
    exec_type: int = NO_TAG
    exec_transaction: int = NO_TAG
    multileg_reporting: int = NO_TAG
    order_status: int = NO_TAG
    filled: int = NO_TAG
    average_price: int = NO_TAG
    last_quantity: int = NO_TAG
    last_price: int = NO_TAG
    # Read only to measure quoting obligations.
    leaves: int = NO_TAG
    quote_message_id: int = NO_TAG
    quote_entry_id: int = NO_TAG
    quote_status: int = NO_TAG
    quote_entry_status: int = NO_TAG
    quote_entry_reject_reason: int = NO_TAG
    quote_response_level: int = NO_TAG
    mass_cancel_response: int = NO_TAG
    mass_action_response: int = NO_TAG
    business_reject_id: int = NO_TAG
    trading_status: int = NO_TAG
    trading_event: int = NO_TAG
    halt_reason: int = NO_TAG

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

    def leg_identity(self) -> tuple[int, ...]:
        return (
            self.leg_symbol,
            self.leg_security_id,
            self.leg_security_type,
            self.leg_maturity_month,
            NO_TAG,
            self.leg_put_or_call,
            self.leg_strike,
            self.leg_series_version,
        )


class Naming:
    """Reads which instrument a message or a leg names. Since FIX 4.3 a series has a second spelling."""

    def __init__(self, tags: tuple[int, ...], maturity_date: int, cfi_code: int) -> None:
        self.tags = (*tags, maturity_date, cfi_code)
        self._symbol, self._security_id, self._security_type, self._month, self._day = tags[:5]
        self._put_or_call, self._strike, self._version = tags[5:]
        self._date, self._cfi_code = maturity_date, cfi_code

    def pick(self, message: Message) -> tuple[bytes | None, ...]:
        put_or_call, cfi_code = message.get(self._put_or_call), message.get(self._cfi_code)
        if cfi_code is not None:
            put_or_call = put_or_call or _PUT_OR_CALL_BY_CFI.get(cfi_code[:2])
        return (
            message.get(self._symbol),
            message.get(self._security_id),
            message.get(self._security_type),
            message.get(self._date) or message.get(self._month),
            message.get(self._day),
            put_or_call,
            message.get(self._strike),
            message.get(self._version),
        )


@attr.s(auto_attribs=True, eq=False)
class Values:
    """The dialect's codes for what the gateway tells apart."""

    buy: frozenset[bytes]
    sell: frozenset[bytes]
    unpriced: frozenset[bytes]  # order types that trade at the market
    good_past_today: frozenset[bytes]
    accepted: frozenset[bytes]  # exec types
    replaced: frozenset[bytes]
    restated: frozenset[bytes]
    rejected: frozenset[bytes]
    traded: frozenset[bytes]
    busted: frozenset[bytes]
    corrected: frozenset[bytes]
    transaction_busts: frozenset[bytes]  # FIX 4.2 says these in a tag of their own
    transaction_corrects: frozenset[bytes]
    transaction_repeats: frozenset[bytes]
    one_leg: frozenset[bytes]  # a report on one leg of a multileg
    finished: frozenset[bytes]  # order statuses
    pending_new: frozenset[bytes]
    pending_cancel: frozenset[bytes]
    execution_report: frozenset[bytes]  # message types
    cancel_reject: frozenset[bytes]
    business_reject: frozenset[bytes]
    # Read only to measure quoting obligations.
    immediate: frozenset[bytes]
    quote_answer: frozenset[bytes]
    security_status: frozenset[bytes]
    quote_stands: frozenset[bytes]
    quote_rejected: frozenset[bytes]
    quote_gone: frozenset[bytes]
    quote_not_acknowledged: frozenset[bytes]
    mass_cancel_rejected: frozenset[bytes]
    halted: frozenset[bytes]
    resumed: frozenset[bytes]
    trading: frozenset[bytes]
    fast_market: frozenset[bytes]
    volatility_event: frozenset[bytes]
    resumption_event: frozenset[bytes]
    halted_for_news: frozenset[bytes]


@attr.s(auto_attribs=True, eq=False)
class MessageSpec:
    kind: Kind
    id_tag: int = NO_TAG
    answer: str = "business_reject"
    answer_each: bool = False  # one answer for each order inside, rather than one for the message
    size: Size = Size.SINGLE
    group: int = NO_TAG  # the count tag of the group whose entries are the orders
    shared: frozenset[int] = frozenset()  # tags outside that group which apply to every entry
    own_or_shared: frozenset[int] = frozenset()  # shared if given once, and else each entry's own
    bulk: bool = False
    scope_tag: int = NO_TAG  # on a mass cancel, and its values that mean "the instrument named"
    one_instrument: frozenset[bytes] = frozenset()
    same_id: bool = False  # a mass cancel of only the message whose id it repeats
    accepted: str = ""  # the simulated venue's answer
    scopes: frozenset[bytes] = frozenset()  # the only ones that the simulated venue takes


@attrs.frozen
class RateSign:
    """One form in which a venue says that it refused a message for rate."""

    fields: tuple[tuple[int, frozenset[bytes]], ...]
    words: re.Pattern[bytes] | None  # where the fields have other uses, the text must agree
    or_no_text: bool

    def is_on(self, message: Message) -> bool:
        if not all(message.get(tag) in values for tag, values in self.fields):
            return False
        text = message.get(TEXT)
        return self.words is None or (self.words.search(text) is not None if text else self.or_no_text)


@attrs.frozen
class VenueThrottle:
    """How the venue treats a member that exceeds its rate."""

    answer: str  # empty if it delays the message instead
    signs: tuple[RateSign, ...]
    logout: tuple[Field, ...]
    queue_request: Field | None  # on a Logon: queue the excess, up to `queue_seconds` of the rate
    queue_seconds: int
    queue_full_answer: str

    def refused_for_rate(self, message: Message) -> bool:
        return any(sign.is_on(message) for sign in self.signs)

    def logged_out_for_rate(self, logout: Message) -> bool:
        return bool(self.logout) and all(logout.get(tag) == value for tag, value in self.logout)


@attr.s(auto_attribs=True, eq=False)
class Dialect:
    name: str
    begin_string: bytes
    timestamp_decimals: int
    scaled_numbers: bool
    amend_gives_remaining: bool
    accepts_sequence_reset: bool
    last_repeated_tag_wins: bool
    last_session_reject_reason: int
    logon: tuple[Field, ...]
    logout: tuple[Field, ...]
    parser: Parser
    tags: Tags
    values: Values
    messages: dict[bytes, MessageSpec]
    unlisted: MessageSpec
    answers: dict[str, Template]
    answer_for_rule: dict[str, str]
    requests: dict[str, Template]  # the cancels that the kill switch can send
    party_tags: frozenset[int]  # copied from the member's order to the end of such a cancel
    throttle: VenueThrottle
    identity: Naming

    def spec(self, message_type: bytes) -> MessageSpec:
        return self.messages.get(message_type, self.unlisted)

    def type_of(self, kind: Kind) -> bytes | None:
        """The plainest message of this kind: the first that the dialect lists."""
        return next((name for name, spec in self.messages.items() if spec.kind is kind), None)

    @property
    def id_tags(self) -> tuple[int, ...]:
        """The tags by which a request is known in its answer, the commonest first."""
        return tuple(dict.fromkeys(spec.id_tag for spec in self.messages.values() if spec.id_tag))
