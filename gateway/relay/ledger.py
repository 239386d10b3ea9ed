"""All of a relay's state that outlives the process.

Each change is one method, which makes the change and adds its event to the step in progress.
Recovery calls the same methods with the events that it reads, so the two cannot drift apart.
"""

from collections import deque
from decimal import Decimal
from itertools import islice
from typing import Any, Final

from gateway.controls.book import Book, Fill
from gateway.controls.budgets import Budgets, Windows
from gateway.controls.checks import Checks
from gateway.controls.positions import is_limited
from gateway.controls.requests import Request, RequestReader
from gateway.controls.tape import Tape
from gateway.controls.throttle import Throttle
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.sender import Clock
from gateway.journal import records
from gateway.journal.records import Event
from gateway.relay.audit import limits_in_force
from gateway.relay.lineage import Lineage
from gateway.relay.meter import Meter
from gateway.relay.passwords import Passwords
from gateway.relay.trail import INSTRUMENTS_KEPT, Trail, is_own
from gateway.rulebook.universe import Identity
from gateway.settings import SessionSettings
from gateway.units import DAY

IN_FLIGHT_KEPT: Final = 20_000
_LONGEST_NAME_KEPT: Final = 256


class Ledger:
    def __init__(self, settings: SessionSettings, windows: Windows, tape: Tape, clock: Clock) -> None:
        self._name = settings.name
        self._dialect = dialect = settings.dialect
        self._tape = tape
        self._clock = clock
        self._id_tags = dialect.id_tags
        self.reader = RequestReader(dialect)
        self.book = Book(dialect)
        self.lineage = Lineage()
        self.trail = Trail()
        self.meter = Meter()
        self.passwords = Passwords()
        self.throttle = Throttle(settings.name, Budgets(settings.allowances, windows), windows)
        self.events: list[Event] = []
        self.late_events: list[Event] = []  # happened after the last step was written, and ride on the next
        self.notes: list[tuple[str, str]] = []  # for the log
        self.undelivered: deque[Message] = deque()  # for the member, and not yet numbered
        self.undelivered_bytes = 0
        self.in_flight: dict[bytes, int] = {}  # the venue number of each request that it has not answered
        self.confirmed = 0  # the venue has received everything up to this number
        self.voided: set[int] = set()  # venue numbers whose senders were told that they never arrived
        self.is_logged_on = False
        self.logon_day = -1
        self.numbers_set_day = -1  # by an operator
        self.explained: set[Identity] = set()  # the instruments whose limits this segment holds
        self._explained_until = 0
        self._last_ticket = 0
        self.unfiled: Request | None = None  # forwarded, and not yet in the book
        self._unfiled_seq = 0
        self.configure(settings)

    def configure(self, settings: SessionSettings) -> None:
        self.checks = checks = Checks(self._dialect, settings.policy, self.book, self._tape)
        self._policy = settings.policy
        self.explained.clear()
        self.trail.configure(settings)
        self._tape.books[self._name] = (self.book, checks)
        limited = bool(self._tape.universe.with_position_limits)
        self.book.watch((lambda order: is_limited(order, checks)) if limited else None)

    def read(self, message: Message, now: int) -> Request:
        request = self.reader.read(message)
        request.arrived = now
        if request.spec.bulk and (known := self.throttle.budgets.bulk_groups):
            found = (self.checks.limits_of(entry.terms.identity) for entry in request.entries)
            groups = {limits.bulk_quote_group if limits else None for limits in found}
            # An entry of no known group could belong to any.
            request.groups = known if None in groups or not groups else tuple(sorted(filter(None, groups)))
        return request

    def explain(self, request: Request) -> None:
        """Record the limits that it was checked against, unless the journal has them."""
        if self._explained_until != self._tape.next_change:  # an option's bands move with the strikes
            self._explained_until = self._tape.next_change
            self.explained.clear()
        for entry in request.entries:
            identity = entry.terms.identity
            if identity not in self.explained:
                if len(self.explained) >= INSTRUMENTS_KEPT:
                    self.explained.clear()
                if (limits := self.checks.limits_of(identity)) is not None:
                    self.events.append((records.LIMITS, identity, limits_in_force(limits, self._policy)))
                    if len(limits.key) <= _LONGEST_NAME_KEPT:
                        self.explained.add(identity)

    # From the member

    def forwarded(
        self, request: Request, seq: int, wire: bytes, charged: bool, sends_next: bool = False
    ) -> None:
        """With `sends_next`, what the send need not wait for is left to `catch_up`."""
        if request.ticket:
            self.throttle.remove(request.ticket)
        if charged:
            self.throttle.take(request.is_cancel, request.groups)
        message = request.message
        if message.layout.may_hold_secret:
            self.passwords.learn(message)
            wire = self._masked(wire)
        self.events.append(
            (records.FORWARDED, seq, message.seq, wire, request.ticket, request.warnings, charged)
        )
        self.meter.forwarded += 1
        if sends_next:
            self.unfiled, self._unfiled_seq = request, seq
        else:
            self._file(request, seq)

    def catch_up(self) -> None:
        request, self.unfiled = self.unfiled, None
        if request is not None:
            self._file(request, self._unfiled_seq)

    def _file(self, request: Request, seq: int) -> None:
        if request.ticket:
            self.book.mark_sent(request)
        else:
            self.book.admit(request, sent=True)
        if self.lineage.replaces:
            self.lineage.sent(request)
        self.trail.sent(request)
        if request.warnings:
            self.meter.let_through(request.warnings)
        if request.id is not None:
            if len(self.in_flight) >= IN_FLIGHT_KEPT:
                self.in_flight = dict(islice(self.in_flight.items(), IN_FLIGHT_KEPT // 2, None))
            self.in_flight.setdefault(request.id, seq)

    def waiting(self, request: Request) -> None:
        self._last_ticket = request.ticket = request.ticket or self._last_ticket + 1
        self.throttle.enqueue(request)
        self.book.admit(request, sent=False)
        self.events.append(
            (records.WAITING, request.ticket, request.message.seq, _stored(request), request.warnings)
        )

    def refused(self, request: Request, rule: str, detail: str) -> None:
        self.meter.refused[rule] += not is_own(request)
        self.book.note_refusal(request)
        self.lineage.kept_back(request)
        if request.ticket:
            self.throttle.remove(request.ticket)
            self.book.retract(request)
        self.events.append(
            (records.REFUSED, request.ticket, request.message.seq, _stored(request), rule, detail)
        )

    def sent_reject(self, seq: int, came_as: int, wire: bytes) -> None:
        self.events.append((records.REJECT, seq, came_as, self._masked(wire)))

    # What became of it

    def handed_over(self, now: int) -> None:
        self.throttle.hand_over(now)
        self.late_events.append((records.HANDED_OVER, now + self._clock.utc_offset))

    def resent(self, seq: int, is_cancel: bool, groups: tuple[str, ...]) -> None:
        self.throttle.take(is_cancel, groups)
        self.meter.resent += 1
        self.events.append((records.RESENT, seq, is_cancel, groups))

    def confirm(self, seq: int) -> None:
        if seq > self.confirmed:
            self.confirmed = seq
            self.events.append((records.CONFIRMED, seq))

    def void(self, seq: int, request: Request, rule: str, detail: str) -> None:
        """It was sent, but the venue never got it and now never will."""
        self.voided.add(seq)
        self.meter.refused[rule] += 1
        self.lineage.kept_back(request)
        self._take_back(request, seq)
        self.events.append((records.VOIDED, seq, request.message.seq, _stored(request), rule, detail))

    def bounced(self, seq: int, request: Request, for_rate: bool) -> None:
        """The venue answered with a Reject or a BusinessMessageReject."""
        self.confirmed = max(self.confirmed, seq)
        self.meter.rejected_by_venue += 1
        self._take_back(request, seq)
        self.events.append((records.BOUNCED, seq, request.message.seq, _stored(request), for_rate))

    def _take_back(self, request: Request, seq: int) -> None:
        self.book.note_refusal(request)
        self.book.retract(request)
        if request.id is not None and self.in_flight.get(request.id) == seq:
            del self.in_flight[request.id]

    # To the member

    def delivered(self, message: Message, seq: int, wire: bytes, now: int, was_held: bool = False) -> None:
        """`message.seq` is the venue's number for it, or 0 if the gateway wrote it."""
        if was_held:
            self.undelivered_bytes -= _size(self.undelivered.popleft())
        elif message.seq:
            self._observe(message, now)
        self.meter.delivered += 1
        if message.layout.may_hold_secret or (
            self.passwords.known and message.type not in self._dialect.values.execution_report
        ):
            wire = self._masked(wire)
        self.events.append((records.DELIVERED, seq, message.seq, wire, was_held))

    def held(self, message: Message, now: int) -> None:
        if message.seq:
            self._observe(message, now)
        self._hold(message)
        self.events.append((records.HELD, message.seq, self._fit_to_store(message)))

    def _hold(self, message: Message) -> None:
        self.undelivered.append(message)
        self.undelivered_bytes += _size(message)

    def _observe(self, message: Message, now: int) -> None:
        if self.in_flight:
            for tag in self._id_tags:
                name = message.get(tag)
                if name is not None and (seq := self.in_flight.pop(name, 0)):
                    self.confirmed = max(self.confirmed, seq)
                    break
        fills = self.book.apply(message)
        if fills:
            self._record_fills(fills, now + self._clock.utc_offset)

    def _record_fills(self, fills: list[Fill], utc: int) -> None:
        if any(quantity for _, quantity, _ in fills):
            self.trail.executed(utc)
        for identity, quantity, price in fills:
            limits = self.checks.limits_of(identity)
            if limits is not None:
                bought = self.checks.unscaled(quantity, limits.instrument.quantity_decimals)
                at: Decimal | None = price and self.checks.unscaled(price, limits.instrument.price_decimals)
                self._tape.record(limits.key, bought, at, utc)

    # The session's life

    def logged_on(self, now: int) -> None:
        day = (now + self._clock.utc_offset) // DAY
        if day > self.logon_day >= 0:
            self.book.expire_day_orders()
            self.trail.begin_day(self.book)
        self.logon_day = max(day, self.logon_day)
        self.is_logged_on = True
        self.events.append((records.LOGON,))

    def logged_off(self, died_at: int = 0) -> None:
        """`died_at` is the time of the last record, where the process ended without a word."""
        if self.is_logged_on:
            self.is_logged_on = False
            self.events.append((records.LOGOFF, died_at) if died_at else (records.LOGOFF,))

    def venue_reset(self) -> None:
        self.in_flight.clear()
        self.voided.clear()
        self.confirmed = 0
        self.events.append((records.RESET,))

    def note(self, level: str, text: str) -> None:
        self.events.append((records.NOTE, level, text))
        self.notes.append((level, text))

    def _masked(self, wire: bytes) -> bytes:
        return self._fit_to_store(self._dialect.parser.reparse(wire))

    def _fit_to_store(self, message: Message) -> bytes:
        """A venue may quote the password that it refuses, though never in an ExecutionReport."""
        text = message.get(tags.TEXT)
        if text and message.type not in self._dialect.values.execution_report:
            blanked = self.passwords.blanked_in(text)
            message = message if blanked == text else message.replacing(tags.TEXT, blanked)
        return message.masked().encode()

    # Recovery

    def replay(self, events: list[Event], now: int) -> None:
        for kind, *event in events:
            match kind:
                case records.DELIVERED:
                    seq, came_as, wire, was_held, *_ = event
                    # After a repair, the record that held a message may be gone.
                    self.delivered(
                        self._message(wire, came_as), seq, wire, now, was_held and bool(self.undelivered)
                    )
                case records.FORWARDED:
                    seq, came_as, wire, ticket, _, charged, *_ = event
                    self.forwarded(self._request(wire, came_as, now, ticket), seq, wire, charged)
                case records.HANDED_OVER:
                    self.throttle.hand_over(event[0] - self._clock.utc_offset)
                case records.WAITING:
                    ticket, came_as, wire, warnings, *_ = event
                    self.waiting(self._waiting_request(ticket, came_as, wire, warnings, now))
                case records.REFUSED:
                    ticket, came_as, wire, rule, detail, *_ = event
                    self.refused(self._request(wire, came_as, now, ticket), rule, detail)
                case records.HELD:
                    self.held(self._message(event[1], event[0]), now)
                case records.RESENT:
                    self.resent(event[0], event[1], tuple(event[2]))
                case records.CONFIRMED:
                    self.confirm(event[0])
                case records.VOIDED:
                    self.void(event[0], self._request(event[2], event[1], now), event[3], event[4])
                case records.BOUNCED:
                    self.bounced(event[0], self._request(event[2], event[1], now), event[3])
                case records.LOGON:
                    self.logged_on(now)
                case records.LOGOFF:
                    self.logged_off()
                case records.RESET:
                    self.venue_reset()
        self.events.clear()

    def snapshot(self) -> dict[str, Any]:
        return {
            "book": self.book.snapshot(),
            "lineage": list(self.lineage.replaces.items()),
            "trail": self.trail.snapshot(),
            "waiting": [
                (each.ticket, each.message.seq, _stored(each), each.warnings)
                for each in self.throttle.waiting()
            ],
            "unsent": [(*charge, count) for charge, count in self.throttle.unsent.items()],
            "undelivered": [(message.seq, self._fit_to_store(message)) for message in self.undelivered],
            "in_flight": self.in_flight,
            "confirmed": self.confirmed,
            "voided": sorted(self.voided),
            "is_logged_on": self.is_logged_on,
            "logon_day": self.logon_day,
            "numbers_set_day": self.numbers_set_day,
            "last_ticket": self._last_ticket,
        }

    def restore(self, snapshot: dict[str, Any], now: int) -> None:
        self.book.restore(snapshot["book"])
        self.lineage.replaces.update(snapshot["lineage"])
        for ticket, came_as, wire, warnings in snapshot["waiting"]:
            self.throttle.enqueue(self._waiting_request(ticket, came_as, wire, warnings, now))
        for is_cancel, groups, count in snapshot["unsent"]:
            for _ in range(count):
                self.throttle.take(is_cancel, tuple(groups))
        for seq, wire in snapshot["undelivered"]:
            self._hold(self._message(wire, seq))
        self.trail.restore(snapshot["trail"])
        self.is_logged_on = snapshot["is_logged_on"]
        self.numbers_set_day = snapshot["numbers_set_day"]
        self.in_flight, self.confirmed = snapshot["in_flight"], snapshot["confirmed"]
        self.voided, self.logon_day = set(snapshot["voided"]), snapshot["logon_day"]
        self._last_ticket = snapshot["last_ticket"]

    def _message(self, wire: bytes, seq: int) -> Message:
        message = self._dialect.parser.reparse(wire)
        message.seq = seq
        return message

    def _request(self, wire: bytes, came_as: int, now: int, ticket: int = 0) -> Request:
        waiting = self.throttle.cancels.get(ticket) or self.throttle.orders.get(ticket)
        return waiting or self.read(self._message(wire, came_as), now)

    def _waiting_request(self, ticket: int, came_as: int, wire: bytes, warnings: Any, now: int) -> Request:
        request = self._request(wire, came_as, now)
        request.ticket = ticket
        request.warnings = [(each[0], each[1], each[2]) for each in warnings] if warnings else None
        return request


def _size(message: Message) -> int:
    return sum(map(len, message.values))


def _stored(request: Request) -> bytes:
    return request.message.masked().encode()
