"""One session's orders: each stands as the venue last reported it."""

from collections.abc import Collection
from decimal import Decimal

from gateway.controls.reports import Reports
from gateway.controls.requests import Entry, Request
from gateway.controls.terms import Terms
from gateway.fix.dialect import Kind, Size
from gateway.fix.message import Message
from gateway.fix.values import read_number
from gateway.obligations.finder import Finder
from gateway.obligations.picker import Picker
from gateway.obligations.standing import Intent, Standing
from gateway.obligations.states import Level
from gateway.units import ZERO


class Order:
    """Its numbers are as they are on the wire."""

    def __init__(self, standing: Standing, terms: Terms, serial: int) -> None:
        self.standing = standing
        self.terms = terms
        self.serial = serial
        self.leaves = terms.quantity or ZERO
        self.filled = ZERO
        self.names: list[bytes] = []
        self.order_id: bytes | None = None
        self.amendments: dict[bytes, tuple[Terms, int]] = {}  # not yet answered, each with its serial number
        self.acknowledged = False
        self.rests = True  # a cross does not
        self.immediate = False
        self.cancel_asked = False


class Orders:
    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._session = finder.session
        self._dialect = dialect = finder.dialect
        self._values = dialect.values
        self._reports = Reports(dialect)
        tags = dialect.tags
        self._names = Picker(tags.cl_ord_id, tags.orig_cl_ord_id, tags.order_id)
        self._progress = Picker(tags.exec_type, tags.order_status, tags.leaves, tags.filled)
        self._by_name: dict[bytes, Order] = {}
        self._by_order_id: dict[bytes, Order] = {}
        self._working: dict[Order, None] = {}

    @property
    def unanswered(self) -> int:
        return sum(not order.acknowledged for order in self._working)

    def within(self, scope: Collection[Standing], direction: int = 0) -> list[Order]:
        return [
            each for each in self._working if each.standing in scope and each.terms.direction != -direction
        ]

    # What the member sends

    def sent(self, request: Request, utc: int) -> None:
        kind, serial = request.spec.kind, request.message.seq
        for entry in request.entries:
            name = entry.cl_ord_id
            order = self._new(entry, serial) if kind is Kind.ORDER else self._target(entry)
            if order is None:
                continue
            if kind is Kind.ORDER:
                order.rests = request.spec.size is Size.SINGLE
                if name and name not in self._by_name:
                    self._enter(order, name)
            elif kind is Kind.AMEND and name:
                order.amendments[name] = (entry.terms, serial)
                self._enter(order, name)
            elif kind is Kind.CANCEL:
                order.cancel_asked = serial > 0  # the kill switch's cancels are not counted
                self._enter(order, name)
            order.standing.overtake(self._session, serial, order.terms.direction, utc)

    def held_back(self, request: Request, utc: int) -> None:
        is_new, serial = request.spec.kind is Kind.ORDER, request.message.seq
        for entry in request.entries if request.spec.size is Size.SINGLE else ():
            if order := self._new(entry, serial) if is_new else self._target(entry):
                self._intend(order, entry.terms, serial, utc)

    def withdrawn(self, request: Request, utc: int) -> None:
        for entry in request.entries:
            if order := self._target(entry) or self._new(entry, 0):
                order.standing.overtake(self._session, request.message.seq, order.terms.direction, utc)

    def lost(self, request: Request, utc: int) -> None:
        """It was sent, and will have no report."""
        for entry in request.entries:
            if (order := self._by_name.get(entry.cl_ord_id or b"")) is None:
                continue
            order.amendments.pop(entry.cl_ord_id or b"", None)
            if request.spec.kind is Kind.ORDER and not order.acknowledged:
                self.finish(order, utc)

    def _new(self, entry: Entry, serial: int) -> Order | None:
        standing = None if entry.legs else self._finder.find(entry.terms.identity)
        return self._order(standing, entry.terms, entry.fields, serial) if standing else None

    def _order(self, standing: Standing, terms: Terms, message: Message, serial: int) -> Order:
        order = Order(standing, terms, serial)
        order.immediate = message.get(self._dialect.tags.time_in_force) in self._values.immediate
        return order

    def _target(self, entry: Entry) -> Order | None:
        return self._by_name.get(entry.orig_cl_ord_id or b"") or self._by_order_id.get(entry.order_id or b"")

    def _intend(self, order: Order, asked: Terms, serial: int, utc: int) -> None:
        if order.terms.direction:
            level = self._level(order, asked.over(order.terms), self._left_after(order, asked))
            order.standing.intend(order.terms.direction, order, Intent(self._session, serial, level))
            order.standing.judge(utc)

    # What the venue answers

    def named_in(self, report: Message) -> Order | None:
        name, original, order_id = self._names.pick(report)
        return self._by_name.get(name) or self._by_name.get(original) or self._by_order_id.get(order_id)

    def adopt(self, standing: Standing, report: Message) -> Order:
        """An order that was sent before the day, the logon or the log began."""
        order = self._order(standing, self._reports.terms(report), report, 0)
        order.acknowledged = report.get(self._dialect.tags.exec_type) not in self._values.accepted
        self._enter(order, self._names.pick(report)[0])
        return order

    def reported(self, order: Order, report: Message, by_gateway: bool, utc: int) -> None:
        values = self._values
        name, _, order_id = self._names.pick(report)
        exec_type, status, leaves, filled = self._progress.pick(report)
        if exec_type in values.rejected or report.type in values.cancel_reject:
            self._rejected(order, name, by_gateway, utc)
            return
        if status in values.pending_new:
            return
        if not order.acknowledged:
            order.acknowledged = True
            self._count(order, order.leaves)
        if order_id and order_id != order.order_id:
            self._by_order_id.pop(order.order_id or b"", None)
            order.order_id, self._by_order_id[order_id] = order_id, order
        if exec_type in values.replaced or exec_type in values.restated:
            self._replace(order, name if exec_type in values.replaced else None, report)
        traded = self._reports.traded(report)
        if status in values.finished and not traded:
            self.finish(order, utc)
            return
        before = order.filled
        order.filled = _number(filled, before + traded)
        order.leaves = _number(leaves, order.leaves - max(order.filled - before, ZERO))
        if status in values.finished:
            order.leaves = ZERO
            self.finish(order, utc)
        elif order.terms.direction:
            order.standing.put(
                order.terms.direction, order, self._level(order, order.terms, order.leaves), utc
            )

    def finish(self, order: Order, utc: int) -> None:
        if order not in self._working:
            return
        del self._working[order]
        if order.acknowledged and order.leaves > 0 and (order.cancel_asked or order.immediate):
            self._count(order, order.leaves)
        for name in order.names:
            self._by_name.pop(name, None)
        self._by_order_id.pop(order.order_id or b"", None)
        if order.terms.direction:
            order.standing.put(order.terms.direction, order, None, utc)

    def _rejected(self, order: Order, name: bytes | None, by_gateway: bool, utc: int) -> None:
        """Of the order itself, or of an amendment or a cancel, which leaves it as it was."""
        amendment = order.amendments.pop(name or b"", None)
        is_own = amendment is None and not order.acknowledged and name in (None, *order.names[:1])
        if is_own:
            self.finish(order, utc)
        if by_gateway and (is_own or amendment):
            self._intend(order, *(amendment or (order.terms, order.serial)), utc)
        elif not by_gateway:
            self._count(order, order.leaves)
            if amendment:
                self._count(order, self._left_after(order, amendment[0]))
        order.cancel_asked &= amendment is not None

    def _replace(self, order: Order, name: bytes | None, report: Message) -> None:
        terms = self._reports.terms(report)
        asked = order.amendments.pop(name or b"", None)
        leaves = self._left_after(order, asked[0] if asked else terms)
        if asked:
            self._count(order, order.leaves)
            self._count(order, leaves)
            while order.names[0] != name and order.names[0] not in order.amendments:
                self._by_name.pop(order.names.pop(0), None)
        order.terms = terms.over(asked[0].over(order.terms) if asked else order.terms)
        order.leaves = leaves

    def _left_after(self, order: Order, asked: Terms) -> Decimal:
        if asked.quantity is None:
            return order.leaves
        return asked.quantity if self._dialect.amend_gives_remaining else asked.quantity - order.filled

    def _enter(self, order: Order, name: bytes | None) -> None:
        self._working[order] = None
        if name and self._by_name.get(name) is not order:
            order.names.append(name)
            self._by_name[name] = order

    def _count(self, order: Order, size: Decimal) -> None:
        order.standing.flow.count(self._finder.size(order.standing, size))

    def _level(self, order: Order, terms: Terms, leaves: Decimal) -> Level | None:
        """What others can see of it in the book."""
        price = self._finder.price(order.standing, terms.price)
        shown = leaves if terms.displayed is None else min(leaves, terms.displayed)
        if (
            not (price and order.rests and shown > 0)
            or order.immediate
            or terms.at_market
            or terms.stop_price
        ):
            return None
        return price, self._finder.size(order.standing, shown)


def _number(value: bytes | None, otherwise: Decimal) -> Decimal:
    number = read_number(value) if value else None
    return otherwise if number is None else number
