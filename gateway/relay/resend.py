"""Serving a ResendRequest from the journal, a little at a time."""

from collections.abc import Iterator
from typing import Final

from gateway.controls.requests import Request
from gateway.controls.rules import Action, Breach, Rule
from gateway.fix import tags
from gateway.fix.session import Session
from gateway.journal.records import MEMBER, VENUE, Sent
from gateway.relay.legs import Legs
from gateway.units import MILLISECOND, NEVER

MESSAGES_PER_TURN: Final = 200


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
        self._due = 0
        for _ in range(MESSAGES_PER_TURN):
            sent = self._next = self._next or next(self._source, _END)
            if sent is None:
                break
            if sent is _END:
                self._fill_gap(first, last + 1, now)
                first = last + 1
            elif self._is_wanted(sent, now):
                self._fill_gap(first, sent.seq, now)
                first = sent.seq
                if not self._send(sent, now):
                    break
                first += 1
            self._next = None
            if first > last:
                break
        session.resend_wanted = (first, last) if first <= last else None
        self._range = (epoch, first, last) if first <= last else None

    def _fill_gap(self, first: int, next_seq: int, now: int) -> None:
        if first < next_seq:
            self._session.send_gap_fill(first, next_seq, now)

    def _begin(self, first: int, now: int) -> None:
        """The peer says that `first` is the first number that it lacks."""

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
    """Paces the resend within the budget, and voids orders that have grown too old.

    Voiding tells the member that its order is dead, so it is done only where the venue cannot have the order:
    not one that it has answered, nor one that it may be holding behind the gap, nor one resent before.
    """

    def __init__(self, legs: Legs) -> None:
        super().__init__(legs, legs.venue, VENUE)
        self.connect(0)

    def connect(self, logon_seq: int) -> None:
        self.forget()
        self._logon_seq = logon_seq
        self._may_be_held_through = 0
        self._resent_through = 0
        self._asked_at = 0

    def _begin(self, first: int, now: int) -> None:
        self._asked_at = now
        self._legs.ledger.confirm(first - 1)
        if self._legs.ledger.confirmed + 1 < self._logon_seq:
            self._may_have_drained()

    def _may_have_drained(self) -> None:
        self._may_be_held_through = self._session.numbers.next_out - 1

    def _fill_gap(self, first: int, next_seq: int, now: int) -> None:
        if first < next_seq and next_seq - 1 > self._legs.ledger.confirmed and next_seq - 1 > self._logon_seq:
            self._may_have_drained()
        super()._fill_gap(first, next_seq, now)

    def _is_wanted(self, sent: Sent, now: int) -> bool:
        legs = self._legs
        if sent.seq in legs.ledger.voided:
            return False
        request = legs.request_in(sent, now)
        if request.is_cancel or request.message.type == tags.REJECT:
            return True
        has_lost_its_password = not tags.SECRETS.isdisjoint(request.message.layout.index)
        if sent.seq <= legs.ledger.confirmed:
            return not has_lost_its_password
        if has_lost_its_password:
            self._void(sent, request, "it held a password, which the journal does not keep", now)
            return False
        settings = legs.settings
        age = (
            (now if sent.seq < self._logon_seq else self._asked_at) + legs.clock.utc_offset - sent.utc
        ) // MILLISECOND
        if (
            age <= settings.resend_max_age_ms
            or sent.seq <= self._resent_through
            or self._logon_seq < sent.seq <= self._may_be_held_through
            or settings.shadow
            or settings.policy.actions[Rule.STALE] is not Action.REJECT
        ):
            return True
        detail = (
            f"the venue never received it, and {age:,} ms exceeds {settings.resend_max_age_ms:,} for a resend"
        )
        self._void(sent, request, detail, now)
        return False

    def _void(self, sent: Sent, request: Request, detail: str, now: int) -> None:
        legs = self._legs
        answers = legs.answers.refusal(request, Breach(Rule.STALE, detail), now)
        legs.ledger.void(sent.seq, request, Rule.STALE.value, detail)
        for answer in answers:
            legs.to_member(answer, now)

    def _send(self, sent: Sent, now: int) -> bool:
        ledger = self._legs.ledger
        request = self._legs.request_in(sent, now)
        if request.message.type != tags.REJECT:
            if ledger.throttle.spent(request, now) is not None:
                self._due = max(ledger.throttle.slot_at(request, now), now + MILLISECOND)
                return False
            ledger.resent(sent.seq, request.is_cancel, request.groups)
        if sent.seq > ledger.confirmed:
            self._may_have_drained()
        self._resent_through = max(self._resent_through, sent.seq)
        self._session.send_again(request.message, sent.seq, now)
        return True
