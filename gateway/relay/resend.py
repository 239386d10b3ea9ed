"""Serving a ResendRequest from the journal, a little at a time."""

from collections.abc import Iterator
from typing import Final

from gateway.controls.requests import Request
from gateway.controls.rules import Action, Breach, Rule
from gateway.fix import tags
from gateway.fix.session import Session
from gateway.journal.records import MEMBER, VENUE, Sent
from gateway.relay.legs import BYTES_PER_TURN, MESSAGES_PER_TURN, Legs
from gateway.relay.sweep import Sweep
from gateway.relay.withdrawal import as_the_venue_knows_it
from gateway.units import MILLISECOND, NEVER, SECOND

ANSWER_PATIENCE: Final = 2 * SECOND  # for a gap in the venue's messages that may hold an old order's answer


class Resender:
    """Works through `session.resend_wanted`, whose first number is always the next to be accounted for."""

    def __init__(self, legs: Legs, session: Session, leg: int) -> None:
        self._legs = legs
        self._session = session
        self._leg = leg
        self._range: tuple[int, int, int] | None = None  # epoch, first, last
        self._source: Iterator[Sent | None] = iter(())
        self._next: Sent | None = None
        self._due = 0

    def forget(self) -> None:
        self._range, self._source, self._next, self._due = None, iter(()), None, 0

    def deadline(self) -> int:
        return NEVER if self._session.resend_wanted is None else self._due

    def serve(self, now: int) -> None:
        """Call only when every step so far is in the journal."""
        session = self._session
        if session.resend_wanted is None:
            return
        first, last = session.resend_wanted
        epoch = session.numbers.epoch
        if (epoch, first, last) != self._range:
            self._source = self._legs.history.sent(self._legs.name, self._leg, epoch, first, last)
            self._next = None
            if self._range is None or self._range[:2] != (epoch, first):
                self._begin(first, now)
        self._due, room = 0, BYTES_PER_TURN
        for _ in range(MESSAGES_PER_TURN):
            sent = self._next = self._next or next(self._source, _END)
            if sent is None:
                break
            if sent is _END:
                self._fill_gap(first, last + 1, now)
                first = last + 1
            elif self._must_wait(sent, now):
                break
            elif self._is_wanted(sent, now):
                self._fill_gap(first, sent.seq, now)
                first = sent.seq
                if not self._send(sent, now):
                    break
                first += 1
                room -= len(sent.wire)
            self._next = None
            if first > last or room <= 0:
                break
        session.resend_wanted = (first, last) if first <= last else None
        self._range = (epoch, first, last) if first <= last else None

    def _fill_gap(self, first: int, next_seq: int, now: int) -> None:
        if first < next_seq:
            self._session.send_gap_fill(first, next_seq, now)

    def _begin(self, first: int, now: int) -> None:
        """The peer says that `first` is the first number that it lacks."""

    def _must_wait(self, sent: Sent, now: int) -> bool:
        return False

    def _is_wanted(self, sent: Sent, now: int) -> bool:
        return True

    def _send(self, sent: Sent, now: int) -> bool:
        self._session.send_again(self._session.dialect.parser.reparse(sent.wire), sent.seq, now)
        return True


_END: Final = Sent(0, 0, 0, b"")


class MemberResender(Resender):
    def __init__(self, legs: Legs) -> None:
        super().__init__(legs, legs.member, MEMBER)


class VenueResender(Resender):
    """Paces the resend within the budget, and voids orders that have grown too old or are halted.

    Voiding tells the member that its order is dead, so it is done only where the venue cannot have the order:
    not one that it has answered, or whose answer may be in a gap of its own; nor one that it may be holding
    behind the gap; nor one resent before; nor one that was still on its way when the venue asked.
    """

    def __init__(self, legs: Legs, sweep: Sweep) -> None:
        super().__init__(legs, legs.venue, VENUE)
        self._sweep = sweep
        self.connect(0)

    def connect(self, logon_seq: int) -> None:
        self.forget()
        self._logon_seq = logon_seq
        self._may_be_held_through = 0
        self._resent_through = 0
        self._voided_through = 0  # of those sent on this connection
        self._stalled_through = 0
        self._stall_ended = 0  # UTC
        self._waits_until = 0

    def stall_ended(self, now: int) -> None:
        self._stalled_through = self._session.numbers.next_out - 1
        self._stall_ended = now + self._legs.clock.utc_offset

    def deadline(self) -> int:
        is_free_again = self._due == self._waits_until and not self._session.has_gap()
        return 0 if is_free_again and self._session.resend_wanted is not None else super().deadline()

    def _begin(self, first: int, now: int) -> None:
        self._waits_until = now + ANSWER_PATIENCE
        self._legs.ledger.confirm(first - 1)
        if self._legs.ledger.confirmed + 1 < self._logon_seq:
            self._may_have_drained()

    def _may_have_drained(self) -> None:
        self._may_be_held_through = self._session.numbers.next_out - 1

    def _fill_gap(self, first: int, next_seq: int, now: int) -> None:
        if first < next_seq and next_seq - 1 > self._legs.ledger.confirmed:
            # Stopping short would let the venue act on a voided order that it holds.
            next_seq = max(next_seq, self._voided_through + 1)
            if next_seq - 1 > self._logon_seq:
                self._may_have_drained()
        super()._fill_gap(first, next_seq, now)

    def _must_wait(self, sent: Sent, now: int) -> bool:
        """Not for long: the venue may be waiting for this resend before it serves ours."""
        if not self._session.has_gap() or now >= self._waits_until or sent.seq in self._legs.ledger.voided:
            return False
        if self._reason_to_void(sent, self._legs.request_in(sent, now), now) is None:
            return False
        self._due = self._waits_until
        return True

    def _is_wanted(self, sent: Sent, now: int) -> bool:
        legs = self._legs
        if sent.seq in legs.ledger.voided:
            return False
        request = legs.request_in(sent, now)
        breach = self._reason_to_void(sent, request, now)
        if breach is None:
            return not _has_lost_its_password(request)
        if self._session.has_gap() and not _has_lost_its_password(request):
            return True
        answers = legs.answers.refusal(request, breach, now)
        legs.ledger.void(sent.seq, request, breach.rule.value, breach.detail)
        for answer in answers:
            legs.to_member(answer, now)
        if self._may_be_held_through < sent.seq and self._logon_seq < sent.seq:
            self._voided_through = max(self._voided_through, sent.seq)
        return False

    def _reason_to_void(self, sent: Sent, request: Request, now: int) -> Breach | None:
        legs, settings = self._legs, self._legs.settings
        if request.is_cancel or request.message.type == tags.REJECT or sent.seq <= legs.ledger.confirmed:
            return None
        if _has_lost_its_password(request):
            return Breach(Rule.STALE, "it held a password, which the journal does not keep")
        if sent.seq <= self._resent_through or self._logon_seq < sent.seq <= self._may_be_held_through:
            return None
        if sent.seq < self._logon_seq:
            halted = None if self._sweep.is_exempt() else self._sweep.breach(request)
            if halted is not None:
                return Breach(halted.rule, f"the venue never received it, and {halted.detail}")
            age = now + legs.clock.utc_offset - sent.utc
        else:
            left_at = self._stall_ended if sent.seq <= self._stalled_through else sent.utc
            age = min(self._session.resend_asked_at, now + legs.clock.utc_offset) - left_at
        limit, age = settings.resend_max_age_ms, age // MILLISECOND
        if age <= limit or settings.shadow or settings.policy.actions[Rule.STALE] is not Action.REJECT:
            return None
        return Breach(
            Rule.STALE, f"the venue never received it, and {age:,} ms exceeds {limit:,} for a resend"
        )

    def _send(self, sent: Sent, now: int) -> bool:
        ledger = self._legs.ledger
        request = self._legs.request_in(sent, now)
        message = request.message
        if request.message.type != tags.REJECT:
            if ledger.throttle.spent(request, now) is not None:
                self._due = ledger.throttle.resend_at(request, now)
                return False
            ledger.resent(sent.seq, request.is_cancel, request.groups)
        if sent.seq > ledger.confirmed:
            self._may_have_drained()
            if request.is_cancel:  # it may name an amendment that has just been voided
                message = as_the_venue_knows_it(request, self._legs)
        self._resent_through = max(self._resent_through, sent.seq)
        self._session.send_again(message, sent.seq, now)
        return True


def _has_lost_its_password(request: Request) -> bool:
    is_exempt = request.is_cancel or request.message.type == tags.REJECT
    return not is_exempt and not tags.SECRETS.isdisjoint(request.message.layout.index)
