"""What a member's message asks for: each order, amendment, quote side or leg inside it."""

from decimal import Decimal

from gateway.controls.groups import split
from gateway.controls.terms import Terms
from gateway.fix.dialect import CANCELS, Dialect, Kind, MessageSpec, Naming, Size
from gateway.fix.message import NO_TAG, Message
from gateway.fix.values import read_number
from gateway.rulebook.universe import Identity
from gateway.text import quoted
from gateway.units import ONE


class Unreadable(Exception):
    """A field that a check depends on is repeated, missing or not what it should be."""


class Entry:
    """One order of a message, or one instrument of a quote."""

    __slots__ = (
        "cl_ord_id",
        "fields",
        "good_past_today",
        "label",
        "legs",
        "order_id",
        "orig_cl_ord_id",
        "sides",
        "sized_in_cash",
        "terms",
    )

    def __init__(self, fields: Message, terms: Terms) -> None:
        self.fields = fields  # the message as it would be with this entry alone
        self.terms = terms
        self.label = ""
        self.cl_ord_id: bytes | None = None
        self.orig_cl_ord_id: bytes | None = None
        self.order_id: bytes | None = None
        self.sized_in_cash = False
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
        leg = (tags.leg_side, tags.leg_ratio, tags.leg_quantity, tags.leg_price)
        self._leg_identity = Naming(tags.leg_identity(), tags.leg_maturity_date, tags.leg_cfi_code)
        self._once = frozenset(
            {*order, *quote, *dialect.identity.tags, tags.cash_quantity, tags.legs} - {NO_TAG}
        )
        self._once_in_leg = frozenset({*leg, *self._leg_identity.tags} - {NO_TAG})
        self._directions = dict.fromkeys(dialect.values.buy, 1) | dict.fromkeys(dialect.values.sell, -1)

    def read(self, message: Message) -> Request:
        """Never raises: a message that cannot be read comes back with a `defect`, and all that could be."""
        spec = self._dialect.spec(message.type)
        request = Request(message, spec)
        if spec.kind is Kind.OTHER or spec.kind is Kind.UNSUPPORTED:
            return request
        if message.layout.has_junk:
            request.defect = "a field is not tag=value, or a data field is not of its stated length"
        if not spec.group or message.position(spec.group) < 0:
            request.entries.append(self._entry(request, message))
            return request
        shared = spec.shared | (spec.own_or_shared - message.layout.repeated)
        parts, problem = split(message, spec.group, shared, self._once)
        if parts or not request.is_cancel:  # a cancel of everything names no entry
            request.defect = request.defect or problem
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
        tags, values = self._tags, self._dialect.values
        order_type = fields.get(tags.order_type)
        at_market = None if order_type is None else order_type in values.unpriced
        direction = self._direction(fields.get(tags.side))
        terms = Terms(self._dialect.identity.pick(fields), direction, None, None, None, at_market)
        entry = Entry(fields, terms)
        entry.cl_ord_id, entry.orig_cl_ord_id = fields.get(tags.cl_ord_id), fields.get(tags.orig_cl_ord_id)
        entry.order_id = fields.get(tags.order_id)
        if request.is_cancel:
            return entry
        entry.good_past_today = fields.get(tags.time_in_force) in values.good_past_today
        quantity, cash, legs = (
            fields.get(tags.quantity),
            fields.get(tags.cash_quantity),
            fields.get(tags.legs),
        )
        price, stop_price = fields.get(tags.price), fields.get(tags.stop_price)
        displayed, max_floor = fields.get(tags.displayed), fields.get(tags.max_floor)
        try:
            if fields.layout.has_repeats:
                _refuse_repeats(fields, self._once)
            if quantity is not None:
                terms.quantity = _number(tags.quantity, quantity, zero=request.spec.kind is Kind.RFQ)
            if price is not None:
                terms.price = _number(tags.price, price, negative=request.spec.size is Size.COMBINATION)
            if stop_price is not None:
                terms.stop_price = _number(
                    tags.stop_price, stop_price, negative=request.spec.size is Size.COMBINATION
                )
            if displayed is not None or max_floor is not None:
                terms.displayed = self._peak(displayed, max_floor)
            if cash is not None:
                entry.sized_in_cash = _number(tags.cash_quantity, cash) > 0
            if request.spec.kind is Kind.QUOTE:
                entry.sides = self._sides(fields, terms)
            elif legs is not None and legs != b"0":
                entry.legs = self._legs(fields)
        except Unreadable as problem:
            request.defect = request.defect or str(problem)
        return entry

    def _direction(self, side: bytes | None) -> int:
        return 0 if side is None else self._directions.get(side, 0)

    def _peak(self, displayed: bytes | None, max_floor: bytes | None) -> Decimal | None:
        """Where both tags are given, the venue may heed either: take the smaller that shows anything."""
        given = ((self._tags.displayed, displayed), (self._tags.max_floor, max_floor))
        peaks = [_number(tag, value) for tag, value in given if value is not None]
        return min((peak for peak in peaks if peak), default=peaks[0])

    def _sides(self, fields: Message, whole: Terms) -> tuple[Terms, ...]:
        tags, sides = self._tags, []
        for direction, size_tag, default_tag, price_tag in (
            (1, tags.bid_size, tags.default_bid_size, tags.bid_price),
            (-1, tags.offer_size, tags.default_offer_size, tags.offer_price),
        ):
            size, price = fields.get(size_tag), fields.get(price_tag)
            if size is None and price is None:
                continue
            given = fields.get(default_tag) if size is None else size
            quantity = whole.quantity if given is None else _number(size_tag, given)
            side = Terms(
                whole.identity, direction, quantity, None if price is None else _number(price_tag, price)
            )
            if quantity != 0 and (size is not None or side.price != 0):  # zero withdraws the side
                sides.append(side)
        if not sides and whole.quantity and whole.price is not None:  # one side, written as an order is
            sides.append(whole)
        return tuple(sides)

    def _legs(self, fields: Message) -> tuple[Leg, ...]:
        tags, legs = self._tags, []
        parts, problem = split(fields, tags.legs, frozenset(), self._once_in_leg)
        if problem is not None:
            raise Unreadable(problem)
        for part in parts:
            _refuse_repeats(part, self._once_in_leg)
            ratio, quantity = part.get(tags.leg_ratio), part.get(tags.leg_quantity)
            price = part.get(tags.leg_price)
            terms = Terms(
                self._leg_identity.pick(part),
                self._direction(part.get(tags.leg_side)),
                None if quantity is None else _number(tags.leg_quantity, quantity),
                None if price is None else _number(tags.leg_price, price),
            )
            legs.append(Leg(terms, ONE if ratio is None else _number(tags.leg_ratio, ratio, zero=False)))
        return tuple(legs)


def _refuse_repeats(fields: Message, once: frozenset[int]) -> None:
    repeated = once & fields.layout.repeated
    if repeated:
        raise Unreadable(f"tag {min(repeated)} appears more than once")


def _number(tag: int, value: bytes, zero: bool = True, negative: bool = False) -> Decimal:
    number = read_number(value)
    if number is None:
        raise Unreadable(f"tag {tag} is {quoted(value)}, not a plain decimal number")
    is_plainly_positive = value[0] > ord("0")
    if not is_plainly_positive and number <= 0 and not (negative or (zero and not value.startswith(b"-"))):
        raise Unreadable(f"tag {tag} is {quoted(value)}; it must be above zero")
    return number
