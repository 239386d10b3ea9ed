"""One session's messages, each handed to the orders or the quotes that it changes."""

from collections.abc import Collection
from decimal import Decimal
from typing import Final

from gateway.controls.reports import Reports
from gateway.controls.requests import Request, RequestReader
from gateway.fix.dialect import Kind
from gateway.fix.message import Message
from gateway.fix.tags import TEXT
from gateway.fix.values import read_number
from gateway.obligations.finder import Finder
from gateway.obligations.orders import Order, Orders
from gateway.obligations.quotes import Quotes
from gateway.obligations.standing import Standing
from gateway.obligations.stress import Stress
from gateway.units import NEVER, ZERO

_A_GATEWAYS_TEXT: Final = b"fixgate:"
_QUOTE: Final = Kind.QUOTE  # a member of an enum is slow to look up
_ORDERS: Final = (Kind.ORDER, Kind.AMEND)


def is_a_gateways(answer: Message) -> bool:
    """A log taken at the engine holds the gateway's refusals among the venue's answers."""
    return (answer.get(TEXT) or b"").startswith(_A_GATEWAYS_TEXT)


class Session:
    """In a message from the member, `seq` is its place among the member's; 0 if the gateway wrote it."""

    def __init__(self, finder: Finder, stress: Stress) -> None:
        self.dialect = dialect = finder.dialect
        self._finder = finder
        self._stress = stress
        self._values = dialect.values
        self._requests = RequestReader(dialect)
        self._reports = Reports(dialect)
        self._quotes = Quotes(finder)
        self._orders = Orders(finder)
        self._mass_cancels: dict[bytes | None, tuple[Collection[Standing], list[Order], int]] = {}

    @property
    def unanswered(self) -> int:
        return self._quotes.unanswered + self._orders.unanswered

    @property
    def has_anything_standing(self) -> bool:
        """In an instrument for which the firm has a role."""
        return any(any(each.sides.values()) for each in self._finder.touched if each.limits.instrument.role)

    def sent(self, message: Message, utc: int) -> None:
        spec = self.dialect.spec(message.type)
        if spec.kind is _QUOTE:
            self._quotes.sent(message, spec, utc)
        elif spec.kind in _ORDERS or spec.kind is Kind.CANCEL:
            self._orders.sent(self._requests.read(message), utc)
        elif spec.kind in (Kind.QUOTE_CANCEL, Kind.MASS_CANCEL) and not spec.same_id:
            self._cancel_many(self._requests.read(message), utc)

    def held_back(self, message: Message, utc: int) -> None:
        """The gateway has refused it, or keeps it waiting."""
        spec = self.dialect.spec(message.type)
        if spec.kind is _QUOTE:
            self._quotes.held_back(message, spec, utc)
        elif spec.kind in _ORDERS:
            self._orders.held_back(self._requests.read(message), utc)

    def withdrawn(self, message: Message, utc: int) -> None:
        """It waited, and the member cancelled it or left."""
        spec = self.dialect.spec(message.type)
        if spec.kind is _QUOTE:
            self._quotes.withdrawn(message, spec, utc)
        elif spec.kind in _ORDERS:
            self._orders.withdrawn(self._requests.read(message), utc)

    def lost(self, message: Message, utc: int) -> None:
        """It never reached the venue, or was rejected unread."""
        if self.dialect.spec(message.type).kind in (Kind.QUOTE, Kind.QUOTE_CANCEL):
            self._quotes.lost(message)
        else:
            self._orders.lost(self._requests.read(message), utc)

    def received(self, message: Message, utc: int) -> None:
        values, kind = self._values, message.type
        if kind in values.quote_answer:
            self._quotes.answered(message, TEXT in message.layout.index and is_a_gateways(message), utc)
        elif kind in values.execution_report or kind in values.cancel_reject:
            self._reported(message, utc)
        elif kind in values.security_status:
            if standing := self._finder.find(self.dialect.identity.pick(message)):
                self._stress.read_status(standing.limits.key, message, self.dialect, utc)
        elif self._mass_cancels and kind not in values.business_reject:
            self._mass_cancel_answered(message, utc)

    def disconnected(self, utc: int) -> None:
        """The venue is taken to cancel everything. An order that it reports again stands again."""
        everything = self._finder.touched
        self._quotes.forget_unanswered()
        self._quotes.remove(everything, utc)
        for order in self._orders.within(everything):
            order.cancel_asked = False
            self._orders.finish(order, utc)
        self._mass_cancels.clear()
        for standing in everything:
            standing.overtake(self._finder.session, NEVER, 0, utc)

    def _cancel_many(self, request: Request, utc: int) -> None:
        """A scope wider than named instruments is taken as everything, which can only understate presence."""
        message, spec, finder = request.message, request.spec, self._finder
        named = {finder.find(entry.terms.identity) for entry in request.entries}
        is_narrow = (
            message.get(spec.scope_tag) in (None, *spec.one_instrument) and named and None not in named
        )
        scope = set(filter(None, named if is_narrow else finder.touched))
        direction = request.entries[0].terms.direction if request.entries else 0
        for standing in scope:
            standing.overtake(finder.session, message.seq or NEVER, direction, utc)
        if spec.kind is Kind.QUOTE_CANCEL:
            self._quotes.cancel_sent(message, scope, utc)
            return
        orders = self._orders.within(scope, direction)
        for order in orders:
            order.cancel_asked = message.seq > 0
        self._mass_cancels[request.id] = (scope, orders, direction)

    def _mass_cancel_answered(self, answer: Message, utc: int) -> None:
        tags = self.dialect.tags
        scope, orders, direction = self._mass_cancels.pop(answer.get(tags.cl_ord_id), ((), [], 0))
        response = answer.get(tags.mass_cancel_response) or answer.get(tags.mass_action_response)
        is_done = response not in self._values.mass_cancel_rejected
        for order in orders:
            order.cancel_asked &= is_done
            if is_done:
                self._orders.finish(order, utc)
        if is_done and direction:
            for standing in scope:
                self._quotes.resize(standing, direction, ZERO, utc)
        elif is_done:
            self._quotes.remove(scope, utc, asked=True)

    def _reported(self, report: Message, utc: int) -> None:
        finder, reports = self._finder, self._reports
        order = self._orders.named_in(report)
        standing = order.standing if order else finder.find(self.dialect.identity.pick(report))
        standing = standing or self._quotes.owner(report)
        traded = reports.traded(report)
        if standing and traded:
            price = finder.price(standing, reports.trade_price(report))
            standing.record_trade(finder.size(standing, traded), price, utc)
        if order is None and report.type in self._values.execution_report:
            is_a_quotes = self._quotes.reported(report, standing, traded > 0, utc)
            if standing is None or reports.is_of_one_leg(report):
                return
            if is_a_quotes or (traded > 0 and self._is_at_the_quote(standing, report)):
                self._quote_reported(standing, report, traded, utc)
            elif self._is_a_live_order(report):
                order = self._orders.adopt(standing, report)
        if order is not None:
            self._orders.reported(order, report, is_a_gateways(report), utc)

    def _is_at_the_quote(self, standing: Standing, fill: Message) -> bool:
        terms = self._reports.terms(fill)
        level = standing.sides[terms.direction].quotes.get(self._finder.session) if terms.direction else None
        price = self._finder.price(standing, terms.price or self._reports.trade_price(fill))
        return level is not None and price in (None, level[0])

    def _is_a_live_order(self, report: Message) -> bool:
        tags, values = self.dialect.tags, self._values
        is_named = report.get(tags.cl_ord_id) or report.get(tags.order_id)
        has_ended = (
            report.get(tags.order_status) in values.finished or report.get(tags.exec_type) in values.rejected
        )
        return bool(is_named) and not has_ended

    def _quote_reported(self, standing: Standing, report: Message, traded: Decimal, utc: int) -> None:
        tags, direction = self.dialect.tags, self._reports.direction(report)
        level = standing.sides[direction].quotes.get(self._finder.session) if direction else None
        if level is None or report.get(tags.exec_type) in self._values.rejected:
            return
        left = read_number(report.get(tags.leaves) or b"")
        if report.get(tags.order_status) in self._values.finished:
            left = ZERO
        size = self._finder.size(standing, max(traded, ZERO) if left is None else left)
        self._quotes.resize(standing, direction, level[1] - size if left is None else size, utc)
