"""A simulated venue's side of one session, with no I/O. It keeps its own count of the member's rate."""

from collections import deque
from typing import Final

import attrs

from gateway.controls.answers import Answers, Variables, orders_in
from gateway.controls.book import Book
from gateway.controls.order import Order, filled
from gateway.controls.requests import Entry, Request, RequestReader
from gateway.fix import tags
from gateway.fix.dialect import Dialect, Kind
from gateway.fix.framer import PeerError
from gateway.fix.message import Message
from gateway.fix.sender import Clock, text_field
from gateway.fix.session import Session, State
from gateway.rulebook.rule_names import Rule, VenueReason
from gateway.rulebook.universe import Identity
from gateway.sim.memory import SentMessages
from gateway.text import plain
from gateway.units import NEVER, SECOND, ZERO

RATE_EXCEEDED: Final = b"Message rate exceeded"
_FIELD_MISSING: Final = b"A required field is missing"
_EXCESS_REMEMBERED: Final = 5 * SECOND
_EXCESS_ALWAYS_TOLERATED: Final = 10


@attrs.frozen
class VenueRules:
    dialect: Dialect
    tps: int | None = None
    fill_every: int = 0  # fill every Nth order; orders at the market are always filled


@attrs.define
class Tally:
    received: int = 0
    refused_for_rate: int = 0
    busiest_second: int = 0
    cut_off: bool = False


class SimulatedVenue:
    """It logs a member out once it has refused more, in five seconds, than a second's allowance.

    A venue that only delays the excess does so when its queue is full.
    """

    def __init__(self, rules: VenueRules, ours: bytes, theirs: bytes) -> None:
        self.session = Session(rules.dialect, ours, theirs, Clock())
        self.tally = Tally()
        self._rules = rules
        self._dialect = rules.dialect
        self._reader = RequestReader(rules.dialect)
        self._book = Book(rules.dialect)
        self._answers = Answers(self.session, self._book, b"sim")
        self._sent = SentMessages(self.session)
        self._arrivals: deque[int] = deque()
        self._accepted: deque[int] = deque()
        self._excess: deque[int] = deque()
        self._queue: deque[Message] = deque()
        self._queue_room = 0
        self._orders_taken = 0
        self._last_limit: dict[Identity, bytes] = {}

    def receive(self, data: bytes, now: int) -> None:
        """With no data, it only lets time pass."""
        session = self.session
        try:
            if data:
                session.feed(data, now)
            session.tick(now)
            self._work_queue(now)
            while session.state is not State.OFF and (message := session.next_message(now)) is not None:
                if message.type == tags.LOGON:
                    self._log_on(message, now)
                elif message.type == tags.LOGOUT:
                    self._log_out("", now)
                elif message.type != tags.REJECT:
                    self._throttle(message, now)
            self._sent.serve(now)
        except PeerError as error:
            self._log_out(str(error), now)

    def deadline(self) -> int:
        is_waiting = self._queue and self._accepted and self.session.state is State.ACTIVE
        return min(self.session.deadline(), self._accepted[0] + SECOND if is_waiting else NEVER)

    def _log_on(self, logon: Message, now: int) -> None:
        session, throttle = self.session, self._dialect.throttle
        # With no store of its own, it takes a member that starts from 1 at its word.
        resets = logon.get(tags.RESET_SEQ_NUM_FLAG) == tags.YES or logon.seq == 1
        session.check_logon(logon, resets)
        if resets:
            session.reset(now)
        elif session.numbers.next_in == 1:
            session.numbers.next_in = logon.seq
        echoed = (
            tags.ENCRYPT_METHOD,
            tags.HEART_BT_INT,
            tags.RESET_SEQ_NUM_FLAG,
            tags.NEXT_EXPECTED_MSG_SEQ_NUM,
        )
        fields = [field for field in logon.fields() if field[0] in echoed]
        fields += [(tag, logon.get(tag) or value) for tag, value in self._dialect.logon]
        answered_as = session.numbers.next_out
        session.send_logon(session.draft(tags.LOGON, fields, now), now, session.next_in_after(logon))
        session.accept_logon(logon, logon.whole(tags.HEART_BT_INT) or 0, now)
        session.resend_expected(logon, answered_as)
        self._queue.clear()
        request = throttle.queue_request
        queues = not throttle.answer or (request is not None and logon.get(request[0]) == request[1])
        self._queue_room = throttle.queue_seconds * (self._rules.tps or 0) if queues else 0

    def _log_out(self, why: str, now: int) -> None:
        self.session.log_out(why, now)
        self.session.disconnect()

    def _throttle(self, message: Message, now: int) -> None:
        tally, throttle = self.tally, self._dialect.throttle
        tally.received += 1
        self._arrivals.append(now)
        tally.busiest_second = max(tally.busiest_second, _count_since(self._arrivals, now - SECOND))
        if not self._queue and self._has_room(now):
            self._handle(message, now)
        elif len(self._queue) < self._queue_room:
            self._queue.append(message)
        else:
            tally.refused_for_rate += 1
            name = (self._queue_room and throttle.queue_full_answer) or throttle.answer
            if name:
                self._answer(name, self._reader.read(message), None, {"text": RATE_EXCEEDED}, now)
            self._excess.append(now)
            tolerated = max(self._rules.tps or 0, _EXCESS_ALWAYS_TOLERATED) if name else 0
            if _count_since(self._excess, now - _EXCESS_REMEMBERED) > tolerated:
                tally.cut_off = True
                self._excess.clear()
                self.session.send(tags.LOGOUT, [*throttle.logout, text_field("Excessive message rate")], now)
                self.session.disconnect()

    def _has_room(self, now: int) -> bool:
        return self._rules.tps is None or _count_since(self._accepted, now - SECOND) < self._rules.tps

    def _work_queue(self, now: int) -> None:
        while self._queue and self.session.state is State.ACTIVE and self._has_room(now):
            self._handle(self._queue.popleft(), now)

    def _handle(self, message: Message, now: int) -> None:
        if self._rules.tps is not None:
            self._accepted.append(now)
        request = self._read(message)
        spec = request.spec
        if spec.kind is Kind.OTHER:
            return
        if request.defect:
            self._answer("business_reject", request, None, {"text": text_field(request.defect)[1]}, now)
        elif not spec.accepted or (spec.scopes and message.get(spec.scope_tag) not in spec.scopes):
            self._answer("business_reject", request, None, {"text": b"Not supported"}, now, Rule.UNSUPPORTED)
        elif spec.kind is Kind.ORDER:
            self._take_orders(request, now)
        elif spec.kind is Kind.AMEND or spec.kind is Kind.CANCEL:
            self._change_orders(request, now)
        else:
            self._answer(spec.accepted, request, next(iter(request.entries), None), {}, now)
            if spec.kind is Kind.MASS_CANCEL:
                self._cancel_all(request, now)

    def _read(self, message: Message) -> Request:
        request = self._reader.read(message)
        if request.defect and self._dialect.last_repeated_tag_wins and not request.spec.group:
            return self._reader.read(message.having(list(dict(message.fields()).items())))
        return request

    def _take_orders(self, request: Request, now: int) -> None:
        book, entries = self._book, orders_in(request)
        if any(book.named(entry.cl_ord_id) in book.working for entry in entries):
            for entry in entries:
                text: Variables = {"text": b"Duplicate ClOrdID"}
                self._send(request.spec.answer, request, entry, text, now, VenueReason.DUPLICATE_ORDER)
            return
        book.admit(request, sent=True)
        taken = [self._take_order(request, entry, now) for entry in entries]
        if not all(taken):
            book.retract(request)

    def _take_order(self, request: Request, entry: Entry, now: int) -> bool:
        self._orders_taken += 1
        terms, names = entry.terms, self._dialect.tags
        quantity = plain(terms.quantity or ZERO).encode()
        given: Variables = {"order_id": b"%d" % self._orders_taken, "leaves": quantity}
        if not self._answer(request.spec.accepted, request, entry, given, now):
            return False
        limit = None if terms.at_market else entry.fields.get(names.price)
        if limit:
            self._last_limit[terms.identity] = limit
        every = self._rules.fill_every
        if terms.at_market or (every and self._orders_taken % every == 0):
            # It has no book to find a price in.
            price = entry.fields.get(names.stop_price) if terms.stop_price and not limit else None
            price = price or self._last_limit.get(terms.identity, b"0")
            given |= {"leaves": b"0", "filled": quantity, "last_quantity": quantity}
            given |= {"last_price": price, "average_price": price}
            self._answer("order_filled", request, entry, given, now)
        return True

    def _change_orders(self, request: Request, now: int) -> None:
        book, spec = self._book, request.spec
        book.admit(request, sent=True)
        for entry in orders_in(request):
            order = book.target(entry)
            if order is None:
                self._answer(
                    spec.answer, request, entry, {"text": b"Unknown order"}, now, VenueReason.UNKNOWN_ORDER
                )
            elif order not in book.working:
                self._answer(spec.answer, request, entry, {"text": b"Too late"}, now, VenueReason.TOO_LATE)
            else:
                left = (book.asked(entry, order).over(order.terms).quantity or ZERO) - filled(order)
                self._answer(spec.accepted, request, entry, {"leaves": plain(left).encode()}, now)
        if not request.entries:
            self._answer("business_reject", request, None, {"text": _FIELD_MISSING}, now)

    def _cancel_all(self, request: Request, now: int) -> None:
        scope, spec = request.entries[0].terms, request.spec
        is_one_instrument = request.message.get(spec.scope_tag) in spec.one_instrument
        for order in list(self._book.working):
            named = zip(scope.identity, order.terms.identity, strict=True)
            is_in_scope = not is_one_instrument or all(wanted in (None, have) for wanted, have in named)
            if is_in_scope and scope.direction * order.terms.direction >= 0:
                self._cancel_unasked(order, now)

    def _cancel_unasked(self, order: Order, now: int) -> None:
        names = self._dialect.tags
        fields = [(names.cl_ord_id, order.name), (names.orig_cl_ord_id, order.name)]
        cancel = self._reader.read(self.session.draft(self._dialect.type_of(Kind.CANCEL) or b"", fields, now))
        self._answer("order_withdrawn", cancel, cancel.entries[0], {}, now)

    def _answer(
        self, name: str, request: Request, entry: Entry | None, given: Variables, now: int, reason: str = ""
    ) -> bool:
        """Whether the message had all that this answer needs. The book follows the answer."""
        answer = self._send(name, request, entry, given, now, reason)
        if answer is not None:
            self._book.apply(answer)
        return answer is not None

    def _send(
        self, name: str, request: Request, entry: Entry | None, given: Variables, now: int, reason: str
    ) -> Message | None:
        answer = self._answers.fill(name, request, entry, given, now, reason)
        sent = answer or self._answers.fill("business_reject", request, None, {"text": _FIELD_MISSING}, now)
        if sent is not None:
            self._sent.send(sent, now)
        return answer


def _count_since(times: deque[int], start: int) -> int:
    while times and times[0] <= start:
        times.popleft()
    return len(times)
