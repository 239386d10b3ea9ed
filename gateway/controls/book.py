"""A session's working orders, as the member asked for them and as the venue has answered."""

from collections import OrderedDict
from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from typing import Any, Final

from gateway.controls.order import Amendment, Order, filled, pack_order, unpack_orders
from gateway.controls.reports import Reports
from gateway.controls.requests import Entry, Request
from gateway.controls.terms import Terms
from gateway.fix.dialect import Dialect, Kind, Size
from gateway.fix.message import Message
from gateway.fix.values import read_number
from gateway.rulebook.universe import Identity
from gateway.units import EXACT, ZERO

FINISHED_ORDERS_KEPT: Final = 1_000  # so that a late amendment's refusal can still say "filled"
FINISHED_ORDERS_SAVED: Final = 20  # in a snapshot
ALIASES_KEPT: Final = 10_000

# The instrument, the quantity bought (or sold, below zero), and the price if the market just traded there.
Fill = tuple[Identity, Decimal, Decimal | None]


class Book:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._values = dialect.values
        self._tags = dialect.tags
        self._reports = Reports(dialect)
        self.working: dict[Order, None] = {}
        self.watched: set[Order] = set()  # those that count toward a position limit
        self._watch: Callable[[Order], bool] | None = None
        self._by_name: dict[bytes, Order] = {}
        self._by_order_id: dict[bytes, Order] = {}
        self._finished: OrderedDict[Order, None] = OrderedDict()
        self._aliases: OrderedDict[bytes, Order] = OrderedDict()  # amendments that never reached the venue

    def watch(self, wanted: Callable[[Order], bool] | None) -> None:
        self._watch = wanted
        self.watched = set() if wanted is None else set(filter(wanted, self.working))

    def named(self, name: bytes | None) -> Order | None:
        return self._by_name.get(name) if name else None

    def target(self, entry: Entry) -> Order | None:
        """The order that an amendment or cancel is about."""
        name = entry.orig_cl_ord_id
        order = (self._by_name.get(name) or self._aliases.get(name)) if name else None
        return order or (self._by_order_id.get(entry.order_id) if entry.order_id else None)

    def targets(self, entry: Entry) -> list[Order]:
        """Two, if its OrigClOrdID and its OrderID disagree: venues differ on which one counts."""
        order = self.target(entry)
        if order is None:
            return []
        other = self._by_order_id.get(entry.order_id) if entry.order_id else None
        return [order] if other is None or order.order_id == entry.order_id else [order, other]

    def is_unknown_to_venue(self, order: Order, name: bytes | None) -> bool:
        """Whether `name` is that of an amendment which the gateway refused or withdrew."""
        return name is not None and name not in self._by_name and self._aliases.get(name) is order

    def status(self, order: Order) -> bytes:
        return order.status or min(self._values.pending_new)

    def asked(self, entry: Entry, order: Order) -> Terms:
        """What an amendment gives, with its quantity as the order's whole."""
        if not self._dialect.amend_gives_remaining or entry.terms.quantity is None:
            return entry.terms
        return Terms(entry.terms.identity, 0, EXACT.add(entry.terms.quantity, filled(order)), None).over(
            entry.terms
        )

    # What the member asks

    def admit(self, request: Request, sent: bool) -> None:
        """The request has passed its checks, and is sent or waiting."""
        kind = request.spec.kind
        for entry in request.entries:
            name = entry.cl_ord_id
            if not name:
                continue
            if kind is Kind.ORDER:
                twin = self._by_name.get(name)
                if twin is not None and twin in self.working:
                    twin.duplicates, twin.packed = twin.duplicates + 1, None
                else:
                    self._open(entry, name, request.spec.size).sent = sent
            elif kind is Kind.AMEND and (order := self.target(entry)) is not None and order in self.working:
                self._amend(order, entry, name, sent)

    def _amend(self, order: Order, entry: Entry, name: bytes, sent: bool) -> None:
        # Some venues let an order keep its ClOrdID through an amendment.
        if self._by_name.setdefault(name, order) is order:
            terms = self.asked(entry, order)
            if order.amendments and name in order.amendments:
                terms = terms.over(order.amendments[name].terms)
            order.packed = None
            order.amend(name, Amendment(terms, entry.orig_cl_ord_id, sent))

    def mark_sent(self, request: Request) -> None:
        for entry in request.entries:
            order = self.named(entry.cl_ord_id)
            if order is None:
                continue
            order.packed = None
            if request.spec.kind is Kind.ORDER:
                order.sent = True
            elif order.amendments and entry.cl_ord_id in order.amendments:
                order.amendments[entry.cl_ord_id].sent = True

    def retract(self, request: Request) -> None:
        """An admitted request will never take effect."""
        for entry in request.entries:
            order = self.named(entry.cl_ord_id)
            if order is None or entry.cl_ord_id is None:
                continue
            order.packed = None
            if request.spec.kind is Kind.AMEND:
                self._drop_amendment(order, entry.cl_ord_id)
            elif request.spec.kind is Kind.ORDER and order.duplicates:
                order.duplicates -= 1
            elif request.spec.kind is Kind.ORDER and order.status is None:
                order.status = min(self._values.rejected)
                self._finish(order)

    def note_refusal(self, request: Request) -> None:
        """An engine may already have sent a cancel that names a refused amendment."""
        if request.spec.kind is Kind.AMEND:
            for entry in request.entries:
                order = self.target(entry)
                if order is not None and entry.cl_ord_id:
                    self._aliases[entry.cl_ord_id] = order
                    if len(self._aliases) > ALIASES_KEPT:
                        self._aliases.popitem(last=False)

    # What the venue answers

    def apply(self, message: Message) -> list[Fill] | None:
        """Take in a message from the venue. Returns what it traded, if anything."""
        values = self._values
        if message.type not in values.execution_report:
            if message.type in values.cancel_reject:
                self._apply_cancel_reject(message)
            return None
        tags = self._tags
        name, order_id = message.get(tags.cl_ord_id), message.get(tags.order_id)
        exec_type, status = message.get(tags.exec_type), message.get(tags.order_status)
        total, last_quantity = message.get(tags.filled), message.get(tags.last_quantity)
        order = self.named(name) or self._reported(message, order_id)
        if order is None:
            return self._apply_to_stranger(message, name, order_id, status)
        order.packed = None
        if exec_type in values.rejected:
            if not self._is_rejected(order, name):
                return None
        elif order.status is not None and self._is_superseded(order, exec_type, order_id):
            self._finish(order)
            return self._apply_to_stranger(message, name, order_id, status)
        elif order.legs is not None and self._reports.is_of_one_leg(message):
            return [(self._dialect.identity.pick(message), ZERO, self._reports.trade_price(message))]
        elif (
            last_quantity
            and order.legs is None
            and self._reports.direction(message) * order.terms.direction < 0
        ):
            return self._apply_to_stranger(message, None, None, None)  # a quote's two sides share one name
        elif exec_type in values.replaced or exec_type in values.restated:
            self._apply_new_terms(order, name if exec_type in values.replaced else None, message)
        if order_id != order.order_id and order_id and exec_type not in values.rejected:
            self._forget_order_id(order)
            order.order_id = order_id
            self._by_order_id[order_id] = order
        fills = None
        if total == b"0" and order.filled is None:
            order.filled = total
        elif total != order.filled or (total is None and last_quantity):
            fills = self._fill(order, total, message)
        order.average_price = message.get(tags.average_price) or order.average_price
        order.status = status or order.status
        if status in values.finished:
            self._finish(order)
        return fills

    def _reported(self, message: Message, order_id: bytes | None) -> Order | None:
        original = self.named(message.get(self._dialect.tags.orig_cl_ord_id))
        return original or (self._by_order_id.get(order_id) if order_id else None)

    def _apply_cancel_reject(self, reject: Message) -> None:
        name, status = reject.get(self._tags.cl_ord_id), reject.get(self._tags.order_status)
        order = self.named(name) or self._reported(reject, reject.get(self._tags.order_id))
        if order is None:
            return
        order.packed = None
        self._drop_amendment(order, name)
        # It ends a pending state. Only an ExecutionReport ends the order: "rejected" here may mean "unknown".
        if (
            status
            and order.status is not None
            and order in self.working
            and status not in self._values.rejected
        ):
            order.status = status

    def _is_rejected(self, order: Order, name: bytes | None) -> bool:
        """Whether a rejection is the order's own, and not its amendment's, its cancel's or a duplicate's."""
        is_own_name = name in (order.name, order.first_name)
        if name and order.amendments and name in order.amendments and (order.status or not is_own_name):
            self._drop_amendment(order, name)
            return False
        if is_own_name and order.duplicates and order.status is not None:
            order.duplicates -= 1
            return False
        return is_own_name or name is None

    def _is_superseded(self, order: Order, exec_type: bytes | None, order_id: bytes | None) -> bool:
        """Whether the venue took a later order under the same ClOrdID, as when an engine counts anew."""
        if order.status in self._values.rejected:
            return True
        return (
            order.duplicates > 0
            and exec_type in self._values.accepted
            and order.order_id not in (None, order_id)
            and order.status not in self._values.pending_new
        )

    def _fill(self, order: Order, total: bytes | None, report: Message) -> list[Fill] | None:
        """By the running total where there is one, so that a report which comes twice counts once."""
        before = filled(order)
        after = read_number(total) if total else None
        if after is None:
            after = EXACT.add(before, self._reports.traded(report))
        if after == before or (after < before and not self._reports.revises_a_trade(report)):
            return None
        order.filled = f"{after:f}".encode()
        quantity = EXACT.subtract(after, before)
        if order.legs:
            return [(identity, EXACT.multiply(quantity, each), None) for identity, each in order.legs]
        bought = EXACT.multiply(quantity, order.terms.direction)
        return [(order.terms.identity, bought, self._reports.trade_price(report))]

    def _apply_to_stranger(
        self, report: Message, name: bytes | None, order_id: bytes | None, status: bytes | None
    ) -> list[Fill] | None:
        """A quote's fill, or a report on an order that was placed before the gateway was."""
        tags, values, reports = self._dialect.tags, self._values, self._reports
        terms = reports.terms(report)
        is_live = status is not None and status not in values.finished
        if name and terms.quantity and is_live and not reports.is_of_one_leg(report):
            good_past_today = report.get(tags.time_in_force) in values.good_past_today
            order = Order(name, terms, report.get(tags.side), good_past_today)
            order.sent, order.status, order.order_id = True, status, order_id
            order.filled = report.get(tags.filled)
            self._index(order)
        traded = reports.traded(report)
        if not traded:
            return None
        return [(terms.identity, EXACT.multiply(traded, terms.direction), reports.trade_price(report))]

    def _apply_new_terms(self, order: Order, name: bytes | None, report: Message) -> None:
        amendments = order.amendments or {}
        if name is None or name not in amendments:  # the venue's own change, or a supervisor's
            terms = self._reports.terms(report)
            if self._dialect.amend_gives_remaining:
                terms.quantity = None
            order.terms = terms.over(order.terms)
            return
        # The venue works in order, so one sent earlier and still unanswered has been overtaken.
        while (oldest := next(iter(amendments))) != name:
            self._drop_amendment(order, oldest)
        if order.name not in (order.first_name, name):
            self._forget_name(order, order.name)
        order.name, order.terms = name, amendments.pop(name).terms.over(order.terms)

    def _drop_amendment(self, order: Order, name: bytes | None) -> None:
        if name is None:
            return
        was_pending = order.amendments and order.amendments.pop(name, None) is not None
        if was_pending and name not in (order.name, order.first_name):
            self._forget_name(order, name)

    # Keeping it bounded

    def expire_day_orders(self) -> None:
        """Venues drop these at the close, often without a word."""
        for order in [order for order in self.working if order.sent and not order.good_past_today]:
            del self.working[order]
            self._forget(order)
        while self._finished:
            self._forget(self._finished.popitem()[0])
        self._aliases.clear()

    def _open(self, entry: Entry, name: bytes, size: Size) -> Order:
        order = Order(name, entry.terms, entry.fields.get(self._dialect.tags.side), entry.good_past_today)
        if entry.legs and size is Size.COMBINATION:
            order.legs = entry.leg_ratios()
        self.working[order] = None
        if self._watch is not None and self._watch(order):
            self.watched.add(order)
        self._by_name[name] = order
        return order

    def _index(self, order: Order) -> None:
        self.working[order] = None
        if self._watch is not None and self._watch(order):
            self.watched.add(order)
        for name in (order.first_name, order.name, *(order.amendments or ())):
            self._by_name[name] = order
        if order.order_id:
            self._by_order_id[order.order_id] = order

    def _finish(self, order: Order) -> None:
        if order in self.working:
            del self.working[order]
            self.watched.discard(order)
            self._finished[order] = None
            if len(self._finished) > FINISHED_ORDERS_KEPT:
                self._forget(self._finished.popitem(last=False)[0])

    def _forget(self, order: Order) -> None:
        self.watched.discard(order)
        for name in (order.first_name, order.name, *(order.amendments or ())):
            self._forget_name(order, name)
        self._forget_order_id(order)

    def _forget_name(self, order: Order, name: bytes) -> None:
        if self._by_name.get(name) is order:
            del self._by_name[name]

    def _forget_order_id(self, order: Order) -> None:
        if order.order_id and self._by_order_id.get(order.order_id) is order:
            del self._by_order_id[order.order_id]

    # Snapshots

    def snapshot(self) -> dict[str, Any]:
        kept = [(name, order) for name, order in self._aliases.items() if order in self.working]
        latest = list(islice(reversed(self._finished), FINISHED_ORDERS_SAVED))[::-1]
        return {
            "finished": [pack_order(order) for order in latest],
            "working": [pack_order(order) for order in self.working],
            "aliases": [(name, order.first_name) for name, order in kept],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        for order in unpack_orders(snapshot["finished"]):
            self._index(order)
            self._finish(order)
        for order in unpack_orders(snapshot["working"]):
            self._index(order)
        self._aliases.update(
            (name, self._by_name[of]) for name, of in snapshot["aliases"] if of in self._by_name
        )
