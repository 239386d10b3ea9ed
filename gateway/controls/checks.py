"""The order checks. All arithmetic is exact, and a value exactly on a limit passes."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Final

import attr

from gateway.controls.book import Book
from gateway.controls.order import Order
from gateway.controls.positions import position_breach
from gateway.controls.requests import Entry, Request
from gateway.controls.rules import DEFAULT_ACTIONS, Action, Breach, Rule
from gateway.controls.tape import Tape
from gateway.controls.terms import Terms
from gateway.fix.dialect import Dialect, Kind, Size
from gateway.rulebook.calendar import CLOSED, EVENING
from gateway.rulebook.editions import Band
from gateway.rulebook.limits import Limits, PriceLimits, moved
from gateway.rulebook.universe import NO_IDENTITY, Ambiguous, Identity, describe
from gateway.text import grouped, plain, quoted
from gateway.units import EXACT, ONE, ZERO, multiply

_IDENTITIES_KEPT: Final = 50_000
_LONGEST_IDENTITY_KEPT: Final = 256
_SIDE_NAMES: Final = {1: "bid", -1: "offer", 0: "quote"}


@attr.s(auto_attribs=True)
class Policy:
    """What the firm asks of one session's orders, besides the venue's limits."""

    has_instruments: bool = False
    default_class: str | None = None
    max_quantity: Decimal | None = None
    max_value: Decimal | None = None
    actions: Mapping[Rule, Action] = DEFAULT_ACTIONS

    @property
    def checks_orders(self) -> bool:
        return bool(self.has_instruments or self.default_class or self.max_quantity or self.max_value)


class Checks:
    def __init__(self, dialect: Dialect, policy: Policy, book: Book, tape: Tape) -> None:
        self._dialect = dialect
        self._policy = policy
        self._book = book
        self._tape = tape
        self._enabled = policy.checks_orders
        self._minds_hours = policy.actions[Rule.MARKET_CLOSED] is not Action.OFF
        self._found: dict[Identity, Limits] = {}
        self._breaches: list[Breach] = []
        self._label = ""
        by_default = tape.universe.unlisted(NO_IDENTITY, policy.default_class)
        self.has_position_limits = bool(tape.universe.with_position_limits or by_default.position)

    def check(self, request: Request, utc: int) -> list[Breach]:
        """Every limit that the request breaks, the gravest of each entry first. A cancel breaks none."""
        kind = request.spec.kind
        if request.is_cancel or kind is Kind.OTHER or not self._enabled:
            return []
        breaches = self._breaches = []
        if request.defect is not None:
            breaches.append(Breach(Rule.MALFORMED, request.defect))
        if kind is Kind.UNSUPPORTED:
            detail = (
                f"dialect {self._dialect.name} cannot check a message of type {quoted(request.message.type)}"
            )
            return [Breach(Rule.UNSUPPORTED, detail)]
        tape = self._tape
        if utc >= tape.next_change:
            tape.advance(utc)
        for entry in request.entries:
            self._label = entry.label
            if entry.sized_in_cash:
                tag = self._dialect.tags.cash_quantity
                self._breach(Rule.MALFORMED, f"tag {tag} gives a size in cash; give a quantity instead")
            if kind is Kind.ORDER:
                self._check_order(entry, entry.terms, request.spec.size, utc)
            elif kind is Kind.AMEND:
                self._check_amendment(entry, request.spec.size, utc)
            elif kind is Kind.QUOTE:
                for side in entry.sides:
                    self._label = f"{entry.label} {_SIDE_NAMES[side.direction]}".lstrip()
                    self._check_terms(side, Size.SINGLE, utc)
            else:
                self._check_request_for_quote(entry.terms, utc)
        if self.has_position_limits and (breach := position_breach(request, self, self._book, tape)):
            breaches.append(breach)
        return breaches

    def limits_of(self, identity: Identity) -> Limits | None:
        try:
            return self._found.get(identity) or self._find(identity)
        except Ambiguous:
            return None

    def unscaled(self, number: Decimal, decimals: int | None) -> Decimal:
        """A number from the wire as what it means. Optiq sends 27.56 as 275600."""
        return number.scaleb(-decimals, EXACT) if self._dialect.scaled_numbers and decimals else number

    def _find(self, identity: Identity) -> Limits | None:
        policy, universe = self._policy, self._tape.universe
        if policy.has_instruments or policy.default_class:
            limits = universe.find(identity, policy.default_class)
        else:
            limits = universe.unlisted(identity, None)
        if limits is not None and sum(len(value) for value in identity if value) <= _LONGEST_IDENTITY_KEPT:
            if len(self._found) >= _IDENTITIES_KEPT:
                self._found.clear()
            self._found[identity] = limits
        return limits

    def _breach(self, rule: Rule, detail: str) -> None:
        self._breaches.append(Breach(rule, f"{detail} in {self._label}" if self._label else detail))

    def _check_amendment(self, entry: Entry, size: Size, utc: int) -> None:
        orders = self._book.targets(entry)
        for order in orders:
            self._check_as_amended(entry, order, size, utc)
        # One that names another instrument may be about an order that the gateway has not seen.
        if not orders or _contradicts(entry.terms.identity, orders[0].terms.identity):
            self._check_order(entry, entry.terms, size, utc)

    def _check_as_amended(self, entry: Entry, order: Order, size: Size, utc: int) -> None:
        asked, checked = self._book.asked(entry, order), set()
        for base in order.possible_terms(asked.given()):
            terms = asked.over(base)
            outcome = (terms.quantity, terms.price, terms.displayed, terms.at_market, terms.stop_price)
            if outcome in checked:
                continue
            checked.add(outcome)
            if order.legs is None or entry.legs:
                self._check_order(entry, terms, size if order.legs is None else Size.COMBINATION, utc)
            else:
                for identity, ratio in order.legs:
                    quantity = terms.quantity and EXACT.multiply(terms.quantity, abs(ratio))
                    self._check_terms(Terms(identity, 0, quantity, None), Size.COMBINATION, utc)

    def _check_order(self, entry: Entry, terms: Terms, size: Size, utc: int) -> None:
        # A multileg's own price is the net of its legs', which no leg's limits speak of.
        if not entry.legs or size is not Size.COMBINATION:
            self._check_terms(terms, size, utc)
        if entry.legs:
            self._check_legs(entry, terms, utc)

    def _check_legs(self, entry: Entry, terms: Terms, utc: int) -> None:
        label = self._label
        for number, leg in enumerate(entry.legs, 1):
            self._label = f"{label} leg {number}".lstrip()
            sizes = [leg.terms.quantity, terms.quantity and EXACT.multiply(terms.quantity, leg.ratio)]
            quantity = max((each for each in sizes if each), default=None)
            direction = leg.terms.direction * (terms.direction or 1)
            self._check_terms(
                Terms(leg.terms.identity, direction, quantity, leg.terms.price or None), Size.COMBINATION, utc
            )
        self._label = label

    def _check_request_for_quote(self, terms: Terms, utc: int) -> None:
        if terms.quantity is None:  # asking for a price in any size commits to nothing
            self._limits_or_breach(terms.identity)
        else:
            whole = Terms(terms.identity, terms.direction, terms.quantity, terms.price)
            self._check_terms(whole, Size.SINGLE, utc)

    def _limits_or_breach(self, identity: Identity) -> Limits | None:
        try:
            limits = self._found.get(identity) or self._find(identity)
        except Ambiguous as problem:
            self._breach(Rule.UNKNOWN_INSTRUMENT, str(problem))
            return None
        if limits is None and identity == NO_IDENTITY:
            by = "" if self._dialect.tags.symbol else " by SecurityID"
            self._breach(Rule.UNKNOWN_INSTRUMENT, f"no instrument is named{by}")
        elif limits is None:
            self._breach(Rule.UNKNOWN_INSTRUMENT, f"{describe(identity)} is not in the instrument file")
        elif limits.class_name is None and self._policy.has_instruments:
            self._breach(
                Rule.UNKNOWN_INSTRUMENT, f"{describe(identity)} has no class, and there is no default_class"
            )
        elif self._dialect.scaled_numbers and limits.instrument.price_decimals is None:
            self._breach(
                Rule.UNKNOWN_INSTRUMENT, f"{describe(identity)} has no price_decimals to read its prices with"
            )
            return None
        return limits

    def _check_terms(self, terms: Terms, size: Size, utc: int) -> None:
        quantity, price, displayed, stop_price = (
            terms.quantity,
            terms.price,
            terms.displayed,
            terms.stop_price,
        )
        limits = self._found.get(terms.identity)
        if limits is None or limits.class_name is None or self._dialect.scaled_numbers:
            limits = self._limits_or_breach(terms.identity)
        if quantity is None:
            self._breach(Rule.MALFORMED, "no quantity is given")
            return
        if limits is None:  # the firm's own caps hold even where unknown instruments are let through
            limits = self._tape.universe.unlisted(terms.identity, None)
        elif self._dialect.scaled_numbers:
            instrument = limits.instrument
            if quantity != int(quantity) or any(
                each and each.as_tuple().exponent for each in (price, stop_price)
            ):
                self._breach(
                    Rule.MALFORMED,
                    f"dialect {self._dialect.name} writes prices and quantities as scaled integers",
                )
            quantity = self.unscaled(quantity, instrument.quantity_decimals)
            displayed = displayed and self.unscaled(displayed, instrument.quantity_decimals)
            price = price and self.unscaled(price, instrument.price_decimals)
            stop_price = stop_price and self.unscaled(stop_price, instrument.price_decimals)
        valued_at = price
        if terms.at_market or not price:  # a sale at zero is worth what the market pays
            given = (price, stop_price, limits.instrument.reference_price)
            valued_at = max(
                (each for each in given if each), default=price if size is Size.COMBINATION else None
            )
            price = None if terms.at_market else price
        self._check_size(limits, quantity, valued_at, displayed, size)
        prices = limits.prices
        phase = None
        if limits.schedule is not None and (self._minds_hours or limits.evening_prices is not None):
            phase = limits.schedule.phase(utc)
            if phase is EVENING and limits.evening_prices is not None:
                prices = limits.evening_prices
        if price is not None and (prices.collar is not None or limits.instrument.reference_price is not None):
            self._check_price(limits, prices, price, terms.direction)
        if phase is CLOSED and self._minds_hours:
            self._breach(Rule.MARKET_CLOSED, f"market {limits.market} is closed")

    def _check_size(
        self, limits: Limits, quantity: Decimal, price: Decimal | None, displayed: Decimal | None, size: Size
    ) -> None:
        policy = self._policy
        max_value = (
            limits.max_value if policy.max_value is None else tighter(limits.max_value, policy.max_value)
        )
        is_iceberg = displayed is not None and 0 < displayed < quantity
        least_value = limits.iceberg_min_value if is_iceberg else None
        value = None
        if max_value is not None or least_value is not None:
            if price is None:
                detail = (
                    f"the order has no price, and {quoted(limits.key)} has no reference_price to value it at"
                )
                self._breach(Rule.NO_REFERENCE_PRICE, detail)
            elif limits.euros_per_point is None:
                currency = limits.instrument.currency
                self._breach(Rule.NO_REFERENCE_PRICE, f"no rate is configured to turn {currency} into euros")
            else:
                value = _value_of(quantity, price, limits.euros_per_point)
                if max_value is not None and value > max_value:
                    self._breach(Rule.MAX_VALUE, f"EUR {grouped(value)} exceeds {grouped(max_value)}")
        max_quantity = limits.max_quantity
        if size is not Size.SINGLE:
            max_quantity = (
                limits.max_cross_quantity if size is Size.CROSS else limits.max_combination_quantity
            )
        if policy.max_quantity is not None:
            max_quantity = tighter(max_quantity, policy.max_quantity)
        if max_quantity is not None and quantity > max_quantity:
            self._breach(Rule.MAX_QUANTITY, f"{grouped(quantity)} exceeds {grouped(max_quantity)}")
        if displayed is not None and is_iceberg:
            if value is not None and least_value is not None and value < least_value:
                self._breach(Rule.ICEBERG_VALUE, f"EUR {grouped(value)} is under {grouped(least_value)}")
            if limits.iceberg_min_peak is not None and displayed < limits.iceberg_min_peak:
                self._breach(
                    Rule.ICEBERG_PEAK,
                    f"{grouped(displayed)} shown is under {grouped(limits.iceberg_min_peak)}",
                )

    def _check_price(self, limits: Limits, prices: PriceLimits, price: Decimal, direction: int) -> None:
        if prices.collar is not None and not prices.collar[0] <= price <= prices.collar[1]:
            self._outside(Rule.PRICE_COLLAR, price, prices.x, limits.instrument.reference_price)
        # Y and Z limit trades, so only the side of a price that could trade beyond them matters.
        if prices.static is not None and (
            (direction >= 0 and price > prices.static[1]) or (direction <= 0 and price < prices.static[0])
        ):
            self._outside(Rule.STATIC_BAND, price, prices.y, limits.instrument.reference_price)
        last = self._tape.last_price.get(limits.key)
        if last is not None and prices.z is not None:
            too_high = direction >= 0 and price > last and price > moved(last, prices.z.up)
            if too_high or (direction <= 0 and price < last and price < moved(last, -prices.z.down)):
                self._outside(Rule.DYNAMIC_BAND, price, prices.z, last, "the last fill at")

    def _outside(
        self,
        rule: Rule,
        price: Decimal,
        band: Band | None,
        centre: Decimal | None,
        of: str = "the reference price",
    ) -> None:
        assert band is not None
        assert centre is not None
        way, percent = ("above", band.up) if price > centre else ("below", -band.down)
        limit = f"{grouped(moved(centre, percent))}, {plain(abs(percent))}% from {of} {grouped(centre)}"
        self._breach(rule, f"{grouped(price)} is {way} {limit}")


def _value_of(quantity: Decimal, price: Decimal, euros_per_point: Decimal) -> Decimal:
    value = multiply(quantity, price)
    if euros_per_point is not ONE:
        value = multiply(value, euros_per_point)
    return value.copy_abs() if value < ZERO else value


def _contradicts(first: Identity, second: Identity) -> bool:
    """Whether they give different symbols or security IDs."""
    return first != second and any(a and b and a != b for a, b in zip(first[:2], second[:2], strict=True))


def tighter(first: Decimal | None, second: Decimal | None) -> Decimal | None:
    return first if second is None or (first is not None and first <= second) else second
