"""A relay's two sessions and its ledger: everything that the other parts of a relay act on."""

from typing import Final

from gateway.controls.answers import Answers
from gateway.controls.budgets import Windows
from gateway.controls.requests import Request
from gateway.controls.rules import Breach
from gateway.controls.tape import Tape
from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.sender import Clock, Numbers
from gateway.fix.session import Session, State
from gateway.journal import records
from gateway.journal.records import History, Sent, Step
from gateway.relay.halts import Halts
from gateway.relay.ledger import Ledger
from gateway.settings import SessionSettings
from gateway.text import counted, quoted

# How much one turn sends of a resend or of what was held, so that other sessions get theirs.
MESSAGES_PER_TURN: Final = 200
BYTES_PER_TURN: Final = 1 << 20


class Legs:
    def __init__(
        self,
        settings: SessionSettings,
        windows: Windows,
        tape: Tape,
        clock: Clock,
        history: History,
        halts: Halts,
    ) -> None:
        self.settings = settings
        self.name = settings.name
        self.clock = clock
        self.history = history
        self.halts = halts
        self.ledger = ledger = Ledger(settings, windows, tape, clock)
        firm, market = settings.sender_comp_id.encode(), settings.target_comp_id.encode()
        self.member = Session(
            *(settings.dialect, market, firm, clock),
            report=lambda text: ledger.note("warning", f"the member {text}"),
            keep_reject=lambda seq, wire: ledger.events.append((records.DELIVERED, seq, 0, wire, False)),
            before_reset=self.seal,
        )
        self.venue = Session(
            *(settings.dialect, firm, market, clock),
            report=lambda text: ledger.note("warning", f"the venue {text}"),
            keep_reject=lambda seq, wire: ledger.sent_reject(seq, 0, wire),
            before_reset=self.before_venue_reset,
            loses_nothing=True,
        )
        self.answers = Answers(self.member, ledger.book)
        self.steps: list[Step] = []
        self._recorded = self.numbers()

    def numbers(self) -> records.Numbers:
        member, venue = self.member.numbers, self.venue.numbers
        return (member.epoch, member.next_in, member.next_out, venue.epoch, venue.next_in, venue.next_out)

    def restore_numbers(self, numbers: records.Numbers) -> None:
        self.member.numbers, self.venue.numbers = Numbers(*numbers[:3]), Numbers(*numbers[3:])
        self._recorded = self.numbers()

    def seal(self, now: int) -> None:
        """End the step in progress. The numbers used and the events that used them are recorded together."""
        ledger, numbers = self.ledger, self.numbers()
        if ledger.events or numbers != self._recorded:
            self.steps.append(
                (now + self.clock.utc_offset, self.name, numbers, ledger.late_events + ledger.events)
            )
            ledger.events, ledger.late_events, self._recorded = [], [], numbers

    def before_venue_reset(self, now: int) -> None:
        ledger = self.ledger
        in_doubt = [name for name, seq in ledger.in_flight.items() if seq > ledger.confirmed]
        if in_doubt:
            names = ", ".join(quoted(name) for name in in_doubt[:20])
            text = f"the numbers were reset with {counted(len(in_doubt), 'message')} unanswered"
            ledger.note("warning", f"{text}; ask the venue what became of {names}")
        self.seal(now)
        ledger.venue_reset()

    def to_member(self, message: Message, now: int) -> None:
        """Deliver it now, or else keep it for as soon as the member can take it in order."""
        member, ledger = self.member, self.ledger
        if member.state is State.ACTIVE and member.resend_wanted is None and not ledger.undelivered:
            wire = member.forward(message, now)
            ledger.delivered(message, member.numbers.next_out - 1, wire, now)
        else:
            ledger.held(message, now)

    def deliver_held(self, now: int, most: int = MESSAGES_PER_TURN) -> None:
        member, ledger = self.member, self.ledger
        enough = ledger.undelivered_bytes - BYTES_PER_TURN
        for _ in range(min(most, len(ledger.undelivered))):
            if ledger.undelivered_bytes < enough:
                break
            message = ledger.undelivered[0]
            wire = member.forward(message, now)
            ledger.delivered(message, member.numbers.next_out - 1, wire, now, was_held=True)

    def refuse(self, request: Request, breach: Breach, now: int) -> None:
        answers = self.answers.refusal(request, breach, now)
        self.ledger.refused(request, breach.rule.value, breach.detail)
        for answer in answers:
            self.to_member(answer, now)

    def find_sent(self, leg: int, seq: int | None) -> Sent | None:
        if not seq or seq >= self.numbers()[leg + 2]:
            return None
        return next(filter(None, self.history.sent(self.name, leg, self.numbers()[leg], seq, seq)), None)

    def request_in(self, sent: Sent, now: int) -> Request:
        message = self.settings.dialect.parser.reparse(sent.wire)
        message.seq = sent.came_as
        return self.ledger.read(message, now)

    def text_of(self, message: Message) -> str:
        """A peer's text for the log. A venue may quote the password that it refuses."""
        text = message.get(tags.TEXT)
        return f": {quoted(self.ledger.passwords.blanked_in(text), 200)}" if text else ""
