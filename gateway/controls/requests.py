"""What a member's message asks for: each order, amendment, quote side or leg inside it."""

from decimal import Decimal
from typing import Final

from gateway.fix.dialect import CANCELS, Dialect, Kind, MessageSpec, Size
from gateway.fix.message import NO_TAG, Field, Message, Picker, whole_number
from gateway.fix.values import read_number
from gateway.rulebook.universe import NO_IDENTITY, Identity
from gateway.text import quoted
from gateway.units import ONE

MAX_ENTRIES: Final = 5_000
_MOST_FIELDS_INHERITED: Final = 64


class Unreadable(Exception):
    """A field that a check depends on is repeated, missing or not what it should be."""


class Terms:
    """What an order trades, with its numbers as they are on the wire. None is "not given"."""

    __slots__ = ("at_market", "direction", "displayed", "identity", "price", "quantity")

    def __init__(
        self,
        identity: Identity,
        direction: int,
        quantity: Decimal | None,
        price: Decimal | None,
        displayed: Decimal | None = None,
        at_market: bool | None = None,
    ) -> None:
        self.identity = identity
        self.direction = direction  # 1 buys, -1 sells, 0 is neither or unknown
        self.quantity = quantity
        self.price = price
        self.displayed = displayed
        self.at_market = at_market

    def given(self) -> int:
        """One bit for each amendable field that has a value."""
        return self.differences(Terms(self.identity, 0, None, None))

    def differences(self, other: "Terms") -> int:
        return (
            (self.quantity != other.quantity)
            | (self.price != other.price) << 1
            | (self.displayed != other.displayed) << 2
            | (self.at_market != other.at_market) << 3
        )

    def over(self, order: "Terms") -> "Terms":
        """The order as this amendment would leave it. No amendment changes instrument or side."""
        price = self.price if self.price is not None or self.at_market else order.price
        return Terms(
            self.identity if order.identity == NO_IDENTITY else order.identity,
            order.direction or self.direction,
            order.quantity if self.quantity is None else self.quantity,
            price,
            order.displayed if self.displayed is None else self.displayed,
            order.at_market if self.at_market is None else self.at_market,
        )


class Entry:
    """One order of a message, or one instrument of a quote."""

    __slots__ = (
        *("cl_ord_id", "fields", "good_past_today", "label", "legs", "order_id", "orig_cl_ord_id", "sides"),
        *("stop_price", "terms"),
    )

    def __init__(self, fields: Message, terms: Terms) -> None:
        self.fields = fields  # the message as it would be with this entry alone
        self.terms = terms
        self.label = ""
        self.cl_ord_id: bytes | None = None
        self.orig_cl_ord_id: bytes | None = None
        self.order_id: bytes | None = None
        self.stop_price: Decimal | None = None
        self.good_past_today = False
        self.sides: tuple[Terms, ...] = ()  # of a quote
        self.legs: tuple[Leg, ...] = ()

    def leg_ratios(self) -> list[tuple[Identity, Decimal]]:
        """What one unit of a multileg buys. Selling the strategy turns every leg round."""
        turn = self.terms.direction or 1
        return [(leg.terms.identity, leg.ratio * (leg.terms.direction or 1) * turn) for leg in self.legs]


class Leg:
    __slots__ = ("ratio", "terms")

    def __init__(self, terms: Terms, ratio: Decimal) -> None:
        self.terms = terms
        self.ratio = ratio


class Request:
    __slots__ = (
        *(
            "arrived",
            "defect",
            "entries",
            "groups",
            "id",
            "is_cancel",
            "message",
            "spec",
            "ticket",
            "warnings",
        ),
    )

    def __init__(self, message: Message, spec: MessageSpec) -> None:
        self.message = message
        self.spec = spec
        self.id = message.get(spec.id_tag) if spec.id_tag else None
        self.is_cancel = spec.kind in CANCELS
        self.entries: list[Entry] = []
        self.defect: str | None = None
        self.groups: tuple[str, ...] = ()  # the bulk-quote budgets that it draws on
        self.warnings: list[tuple[str, str, bool]] | None = None  # rule, detail, would be refused
        self.arrived = 0
        self.ticket = 0  # names it in the journal while it waits


class RequestReader:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._tags = tags = dialect.tags
        order = (
            *(tags.cl_ord_id, tags.orig_cl_ord_id, tags.order_id, tags.side, tags.order_type),
            *(tags.time_in_force, tags.quantity, tags.price, tags.stop_price, tags.displayed, tags.max_floor),
        )
        quote = (
            *(tags.bid_size, tags.default_bid_size, tags.bid_price),
            *(tags.offer_size, tags.default_offer_size, tags.offer_price),
        )
        leg = (
            tags.leg_symbol,
            tags.leg_security_id,
            tags.leg_side,
            tags.leg_ratio,
            tags.leg_quantity,
            tags.leg_price,
        )
        self._order = Picker(*order, tags.cash_quantity, tags.legs)
        self._quote = Picker(*quote)
        self._leg = Picker(*leg)
        self._once = frozenset({*order, *quote, *tags.identity(), tags.cash_quantity, tags.legs} - {NO_TAG})
        self._once_in_leg = frozenset(leg) - {NO_TAG}
        self._directions = dict.fromkeys(dialect.values.buy, 1) | dict.fromkeys(dialect.values.sell, -1)

    def read(self, message: Message) -> Request:
        """Never raises: a message that cannot be read comes back with a `defect`, and all that could be."""
        spec = self._dialect.spec(message.type)
        request = Request(message, spec)
        if spec.kind is Kind.OTHER or spec.kind is Kind.UNSUPPORTED:
            return request
        if NO_TAG in message.layout.index:
            request.defect = "a field is not tag=value, or a data field is not of its stated length"
        if not spec.group or (request.is_cancel and spec.group not in message.layout.index):
            request.entries.append(self._entry(request, message))
            return request
        try:
            parts = self._split(message, spec.group, spec.shared, self._once, request.is_cancel)
        except Unreadable as problem:
            request.defect = request.defect or str(problem)
            return request
        for number, fields in enumerate(parts, 1):
            defect = request.defect
            entry = self._entry(request, fields)
            name = entry.cl_ord_id or entry.terms.identity[0] or entry.terms.identity[1]
            entry.label = f"entry {number} {quoted(name)}" if name else f"entry {number}"
            if request.defect and not defect:
                request.defect += f" in {entry.label}"
            request.entries.append(entry)
        return request

    def _entry(self, request: Request, fields: Message) -> Entry:
        (cl_ord_id, original, order_id, side, order_type, time_in_force, *numbers) = self._order.pick(fields)
        quantity, price, stop_price, displayed, max_floor, cash, legs = numbers
        tags, values = self._tags, self._dialect.values
        at_market = None if order_type is None else order_type in values.unpriced
        terms = Terms(
            self._dialect.identity.pick(fields), self._directions.get(side, 0), None, None, None, at_market
        )
        entry = Entry(fields, terms)
        entry.cl_ord_id, entry.orig_cl_ord_id, entry.order_id = cl_ord_id, original, order_id
        if request.is_cancel:
            return entry
        entry.good_past_today = time_in_force in values.good_past_today
        try:
            if fields.layout.repeated:
                _refuse_repeats(fields, self._once)
            if quantity is not None:
                terms.quantity = _number(tags.quantity, quantity, zero=request.spec.kind is Kind.RFQ)
            if price is not None:
                terms.price = _number(tags.price, price, negative=request.spec.size is Size.COMBINATION)
            if stop_price is not None:
                entry.stop_price = _number(tags.stop_price, stop_price, negative=legs is not None)
            if displayed is not None or max_floor is not None:
                terms.displayed = self._peak(displayed, max_floor)
            if cash is not None and quantity is not None:
                raise Unreadable(f"tags {tags.quantity} and {tags.cash_quantity} both give the size")
            if request.spec.kind is Kind.QUOTE:
                entry.sides = self._sides(fields, terms)
            elif legs is not None and legs != b"0":
                entry.legs = self._legs(fields)
        except Unreadable as problem:
            request.defect = request.defect or str(problem)
        return entry

    def _peak(self, displayed: bytes | None, max_floor: bytes | None) -> Decimal | None:
        """Where both tags are given, the venue may heed either: take the smaller that shows anything."""
        given = ((self._tags.displayed, displayed), (self._tags.max_floor, max_floor))
        peaks = [_number(tag, value) for tag, value in given if value is not None]
        return min((peak for peak in peaks if peak), default=peaks[0])

    def _sides(self, fields: Message, whole: Terms) -> tuple[Terms, ...]:
        bid_size, default_bid, bid, offer_size, default_offer, offer = self._quote.pick(fields)
        tags, sides = self._tags, []
        for direction, size_tag, size, default, price_tag, price in (
            (1, tags.bid_size, bid_size, default_bid, tags.bid_price, bid),
            (-1, tags.offer_size, offer_size, default_offer, tags.offer_price, offer),
        ):
            if size is None and price is None:
                continue
            size = default if size is None else size
            quantity = whole.quantity if size is None else _number(size_tag, size)
            side = Terms(
                whole.identity, direction, quantity, None if price is None else _number(price_tag, price)
            )
            if quantity != 0 and (quantity is not None or side.price != 0):  # zero withdraws the side
                sides.append(side)
        return tuple(sides)

    def _legs(self, fields: Message) -> tuple[Leg, ...]:
        tags, legs = self._tags, []
        for part in self._split(fields, tags.legs, frozenset(), self._once_in_leg, False):
            _refuse_repeats(part, self._once_in_leg)
            symbol, security_id, side, ratio, quantity, price = self._leg.pick(part)
            terms = Terms(
                (symbol, security_id, *NO_IDENTITY[2:]),
                self._directions.get(side, 0),
                None if quantity is None else _number(tags.leg_quantity, quantity, zero=False),
                None if price is None else _number(tags.leg_price, price),
            )
            legs.append(Leg(terms, ONE if ratio is None else _number(tags.leg_ratio, ratio, zero=False)))
        return tuple(legs)

    def _split(
        self,
        message: Message,
        count_tag: int,
        shared: frozenset[int],
        checked: frozenset[int],
        may_be_empty: bool,
    ) -> list[Message]:
        """One message for each entry of a group. As FIX has it, the tag after the count starts each entry."""
        before: list[Field] = []
        common: list[Field] = []
        entries: list[list[Field]] = []
        declared, starts_entry, after_count = 0, -1, False
        for field in message.fields():
            tag = field[0]
            if tag == count_tag:
                count = whole_number(field[1])
                if count is None:
                    raise Unreadable(f"tag {tag} is {quoted(field[1])}, not a count")
                declared, after_count = declared + count, count > 0
                continue
            if after_count and starts_entry < 0:
                starts_entry = tag
            after_count = False
            if tag == starts_entry:
                entries.append([field])
            elif tag in shared:
                common.append(field)
            else:
                (entries[-1] if entries else before).append(field)
        if declared != len(entries) or not (entries or may_be_empty):
            raise Unreadable(f"group {count_tag} declares {declared:,} entries and holds {len(entries):,}")
        if declared > MAX_ENTRIES or len(common) > _MOST_FIELDS_INHERITED:
            raise Unreadable(
                f"group {count_tag} is over the limit of {MAX_ENTRIES:,} entries, or its tags repeat"
            )
        # Of the fields before the group, an entry needs only those that address an answer or that are checked.
        needed = [field for field in before if field[0] in checked][:_MOST_FIELDS_INHERITED]
        others = [field for field in before if field[0] not in checked][:_MOST_FIELDS_INHERITED]
        return [message.having([*others, *needed, *entry, *common]) for entry in entries]


def _refuse_repeats(fields: Message, once: frozenset[int]) -> None:
    repeated = once & fields.layout.repeated
    if repeated:
        raise Unreadable(f"tag {min(repeated)} appears more than once")


def _number(tag: int, value: bytes, zero: bool = True, negative: bool = False) -> Decimal:
    number = read_number(value)
    if number is None:
        raise Unreadable(f"tag {tag} is {quoted(value)}, not a plain decimal number")
    if number <= 0 and not (negative or (zero and not value.startswith(b"-"))):
        raise Unreadable(f"tag {tag} is {quoted(value)}; it must be above zero")
    return number
