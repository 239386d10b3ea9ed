"""One member and its venue: two sessions with one life.

    IDLE ─Logon─▶ DIALLING ─▶ LOGGING_ON ─▶ OPEN ─▶ DRAINING ─▶ PARTING ─▶ FAREWELL ─▶ IDLE

DRAINING  the member has left, or the gateway is stopping; waiting cancels get a moment to go.
PARTING   the venue has been told; its last answers are still taken in.
FAREWELL  the venue has gone; the member has a Logout to answer.

Whoever holds the sockets calls one method, and then does these in order: writes `take_steps` to the journal,
sends each session's outbox, reports `handed_over`, lets the ledger `catch_up`,
and closes the socket of a session that is off.
"""

import enum
from typing import Final

import attrs

from gateway.controls.budgets import Windows
from gateway.controls.tape import Tape
from gateway.fix import tags
from gateway.fix.framer import MAX_MESSAGE_BYTES, PeerError
from gateway.fix.message import Message
from gateway.fix.sender import Clock
from gateway.fix.session import LOGOUT_PATIENCE, State
from gateway.journal.records import History, Step
from gateway.relay.admission import Admission
from gateway.relay.backoff import BackOff
from gateway.relay.halts import Halts
from gateway.relay.legs import Legs
from gateway.relay.logon import Handshake
from gateway.relay.own_cancels import pass_on_answer
from gateway.relay.rejects import Rejects
from gateway.relay.resend import MemberResender, VenueResender
from gateway.relay.sweep import Sweep
from gateway.settings import SessionSettings
from gateway.text import counted
from gateway.units import NEVER, SECOND

LOGON_PATIENCE: Final = 10 * SECOND
HANG_UP_PATIENCE: Final = SECOND // 2
MAX_UNDELIVERED: Final = 50_000
MAX_UNDELIVERED_BYTES: Final = 32 << 20


class Phase(enum.StrEnum):
    IDLE = "idle"
    DIALLING = "dialling"
    LOGGING_ON = "logging on"
    OPEN = "open"
    DRAINING = "draining"
    PARTING = "parting"
    FAREWELL = "farewell"


class Relay(Legs):
    def __init__(
        self,
        settings: SessionSettings,
        windows: Windows,
        tape: Tape,
        clock: Clock,
        history: History,
        halts: Halts,
    ) -> None:
        super().__init__(settings, windows, tape, clock, history, halts)
        self.phase = Phase.IDLE
        self.sweep = Sweep(self)
        self.admission = Admission(self, self.sweep)
        self.back_off = BackOff(self, windows)
        # Set by whoever holds the sockets: bytes are still waiting for that socket to take them.
        self.member_is_slow = False
        self.venue_is_slow = False
        self.venue_is_stuck = False  # so many that the member must wait
        self.hangs_up_on_venue = False  # send nothing more, but read on
        self._to_member = MemberResender(self)
        self._to_venue = VenueResender(self, self.sweep)
        self._handshake: Handshake | None = None
        self._phase_ends = NEVER
        self._parting_word: Message | str | None = None  # for the venue; None drops it without one
        self._member_logged_out = False
        self._paused = False
        self._rejects = Rejects(self, self.admission, self.back_off, self.sweep)
        self._reject_types = frozenset({tags.REJECT, *settings.dialect.values.business_reject})

    def configure(self, settings: SessionSettings) -> None:
        was_exempt = self.sweep.is_exempt()
        self.settings = settings = attrs.evolve(settings, dialect=self.settings.dialect)
        if self.sweep.is_exempt() != was_exempt:
            self.sweep.start_over()
        self.ledger.configure(settings)
        self.admission.configure()
        budgets = self.ledger.throttle.budgets
        recent = list(budgets.for_cancels[0].sent)
        self.back_off.lift()
        for window in self.ledger.throttle.budgets.for_cancels:
            if window not in budgets.for_cancels:  # the venue still counts what went under another budget
                for at in recent:
                    window.book(at)

    def drop_excess_backlog(self, now: int) -> None:
        """A stalled link may hold more than a lowered budget allows, and would deliver it at once."""
        throttle = self.ledger.throttle
        windows = [each for _, groups in throttle.unsent for each in throttle.budgets.drawn_on(True, groups)]
        if any(window.unsent > window.limit for window in windows) and not self.settings.shadow:
            self.venue_lost("is not reading, and more waits for it than the new budget allows", now)

    def take_steps(self, now: int) -> list[Step]:
        self.seal(now)
        steps, self.steps = self.steps, []
        return steps

    def take_last_steps(self, now: int) -> list[Step]:
        """With the events that were waiting for a next step."""
        self.ledger.events, self.ledger.late_events = self.ledger.late_events + self.ledger.events, []
        return self.take_steps(now)

    def reads_member(self) -> bool:
        if self.phase is Phase.OPEN:
            return not (self._paused or self.venue_is_stuck)
        return self.member.framer.buffered() <= MAX_MESSAGE_BYTES

    def deadline(self, now: int) -> int:
        due = min(
            min(self._phase_ends, self.back_off.ends), min(self.member.deadline(), self.venue.deadline())
        )
        throttle = self.ledger.throttle
        if throttle.orders or throttle.cancels:
            due = min(due, self.admission.deadline(now))
        if self.venue.resend_wanted is not None and not self.venue_is_slow and self._may_send_to_venue():
            due = min(due, self._to_venue.deadline())
        if self.sweep.is_active:
            due = min(due, self.sweep.deadline(now))
        if self._owes_member():
            return now
        return due

    # What the sockets report

    def member_connected(self, data: bytes, now: int) -> None:
        """`data` starts with a whole message that names this session. The relay is idle."""
        self.member.connect(now)
        self._to_member.forget()
        self._member_logged_out = self.hangs_up_on_venue = self._paused = False
        self.member.feed(data, now)
        try:
            logon = self.member.next_message(now)
            if logon is None or logon.type != tags.LOGON:
                raise PeerError("the first message is not a Logon")
            self._handshake = Handshake(self, logon, now)
            self.ledger.passwords.learn(logon)
            self.member.check_logon(logon, self._handshake.resets)
        except PeerError as error:
            self._refuse_logon(str(error), now)
        else:
            self._enter(Phase.DIALLING, NEVER)

    def venue_connected(self, now: int) -> None:
        assert self._handshake is not None
        self._handshake.pass_on(now)
        self._enter(Phase.LOGGING_ON, now + LOGON_PATIENCE)

    def venue_unreachable(self, why: str, now: int) -> None:
        self._refuse_logon(f"the venue is unreachable: {why}", now)

    def from_member(self, data: bytes, now: int) -> None:
        self.member.feed(data, now)
        if self.ledger.throttle.orders or self.ledger.throttle.cancels:
            self.admission.release(now)
        self._read_member(now, sends_next=not self.member_is_slow)

    def from_venue(self, data: bytes, now: int) -> None:
        self.venue.feed(data, now)
        self._read_venue(now)

    def member_lost(self, why: str, now: int) -> None:
        if self.member.state is State.OFF:
            return
        self.member.disconnect()
        if self.phase in (Phase.DIALLING, Phase.LOGGING_ON, Phase.OPEN):
            self.ledger.note("warning", f"the member {why}")
        if self.phase is Phase.OPEN:
            self._leave(None, "the member disconnected", now)
        elif self.phase not in (Phase.DRAINING, Phase.PARTING):
            self._finish()

    def venue_lost(self, why: str, now: int) -> None:
        if self.phase is Phase.LOGGING_ON:
            self._refuse_logon(f"the venue {why}", now)
        elif self.phase in (Phase.OPEN, Phase.DRAINING):
            self.ledger.note("error", f"the venue {why}")
            self._drop_venue(f"the venue {why}", now)
            self._log_member_out(f"fixgate: the venue {why}", now)
            self._finish()
        elif self.phase is Phase.PARTING:
            self._see_member_off(None, now)

    def handed_over(self, now: int) -> None:
        """The venue's socket has taken everything, or is closed. `now` is read after the send."""
        if self.ledger.throttle.unsent:
            self.ledger.handed_over(now)
        if self.venue_is_slow:
            self._to_venue.stall_ended(now)

    def stop(self, why: str, now: int) -> None:
        if self.phase in (Phase.DIALLING, Phase.LOGGING_ON):
            self._refuse_logon(why, now)
        elif self.phase is Phase.OPEN:
            self.ledger.note("info", f"logging out: {why}")
            self._leave(f"fixgate: {why}", why, now)

    def tick(self, now: int) -> None:
        # Resends come first, while the journal holds everything that has a number.
        if self._owes_member():
            self._to_member.serve(now)
        if not self.venue_is_slow and self._may_send_to_venue():
            self._to_venue.serve(now)
        if self._owes_member() and self.member.resend_wanted is None:
            self.deliver_held(now)
        if now >= self.back_off.ends:
            self.back_off.lift()
        self._update_gate()
        self._release(now)
        if self._paused or self.venue_is_stuck:
            self.member.excuse_silence(now)
        self._read_member(now, ticking=True)
        self._read_venue(now, ticking=True)
        if self.phase is Phase.DRAINING:
            self._part_if_drained(now)
        elif now >= self._phase_ends:
            self._time_out(now)

    def _release(self, now: int) -> None:
        if self.sweep.is_active:
            self.sweep.run(now, self._may_send_to_venue())
        self.admission.release(now)

    # Reading

    def _read_member(self, now: int, ticking: bool = False, sends_next: bool = False) -> None:
        member, admission = self.member, self.admission
        if self.phase in (Phase.IDLE, Phase.DIALLING, Phase.LOGGING_ON):
            return
        try:
            if ticking:
                member.tick(now)
            while member.state is not State.OFF:
                self._paused = admission.is_full()
                if self._paused or (message := member.next_message(now)) is None:
                    break
                if message.type == tags.LOGOUT:
                    self._member_logs_out(message, now)
                elif message.type in self._reject_types:
                    self._rejects.from_member(message, now)
                else:
                    admission.admit(message, now, sends_next and member.is_drained())
                    if self.ledger.unfiled is not None:
                        return
        except PeerError as error:
            self._log_member_out(str(error), now)
            self.member_lost(f"was logged out: {error}", now)
        if self.member_is_slow:
            self._drop_member_if_too_slow(now)

    def _read_venue(self, now: int, ticking: bool = False) -> None:
        venue = self.venue
        try:
            if ticking:
                venue.tick(now)
            while venue.state is not State.OFF and (message := venue.next_message(now)) is not None:
                if self.phase is Phase.LOGGING_ON:
                    self._venue_answers_logon(message, now)
                elif message.type == tags.LOGOUT:
                    self._venue_logs_out(message, now)
                elif message.type in self._reject_types:
                    self._rejects.from_venue(message, now)
                elif self.ledger.trail.own_cancels:
                    pass_on_answer(message, self, now)
                else:
                    self.to_member(message, now)
        except PeerError as error:
            if self._handshake is None or not self._handshake.resets:
                venue.log_out(str(error), now)
            self.venue_lost(f"was logged out: {error}", now)
        self._update_gate()
        if self.ledger.trail.has_too_many_executions:
            self.sweep.trip(now)
            self._release(now)
        if self.member_is_slow:
            self._drop_member_if_too_slow(now)

    def _drop_member_if_too_slow(self, now: int) -> None:
        ledger = self.ledger
        if self.phase is Phase.OPEN and (
            len(ledger.undelivered) > MAX_UNDELIVERED or ledger.undelivered_bytes > MAX_UNDELIVERED_BYTES
        ):
            limit = f"{MAX_UNDELIVERED:,} messages or {MAX_UNDELIVERED_BYTES >> 20} MB"
            self.member_lost(f"reads too slowly: over {limit} wait for it", now)

    def _update_gate(self) -> None:
        self.ledger.throttle.open = self.venue.resend_wanted is None and self._may_send_to_venue()

    def _may_send_to_venue(self) -> bool:
        return self.phase is Phase.OPEN or self.phase is Phase.DRAINING

    def _owes_member(self) -> bool:
        if self.member.resend_wanted is not None:
            return not self.member_is_slow
        return bool(self.ledger.undelivered) and self.member.state is State.ACTIVE and not self.member_is_slow

    # Logging on

    def _venue_answers_logon(self, answer: Message, now: int) -> None:
        assert self._handshake is not None
        if answer.type != tags.LOGON:
            why = f"the venue refused the Logon{self.text_of(answer)}"
            self._refuse_logon(why, now, answer if answer.type == tags.LOGOUT else None)
            return
        self._handshake.accept(answer, now)
        self._to_venue.connect(self._handshake.sent_as)
        self.ledger.note("info", f"logged on{', with the numbers reset' if self._handshake.resets else ''}")
        self._handshake = None
        self._enter(Phase.OPEN, NEVER)
        self.admission.closed_because = None
        self.sweep.start_over()
        self._release(now)
        if self.member.resend_wanted is None:
            self.deliver_held(now)
        self._read_member(now)

    def _refuse_logon(self, why: str, now: int, logout: Message | None = None) -> None:
        self.ledger.note("error", f"not logged on: {why}")
        if self._handshake is None:
            self.member.log_out(f"fixgate: {why}", now)
        else:
            self._handshake.refuse(logout or f"fixgate: {why}", now)
        self._finish()

    # Logging out

    def _member_logs_out(self, logout: Message, now: int) -> None:
        self._member_logged_out = True
        if self.phase is Phase.OPEN:
            self.ledger.note("info", f"the member logged out{self.text_of(logout)}")
            self._leave(logout, "the member logged out", now)
        elif self.phase is Phase.FAREWELL:
            self._finish()

    def _leave(self, parting_word: Message | str | None, why: str, now: int) -> None:
        self._parting_word = parting_word
        self._enter(Phase.DRAINING, now + LOGOUT_PATIENCE)
        self.admission.close(why, now)
        self._part_if_drained(now)

    def _part_if_drained(self, now: int) -> None:
        cancels = len(self.ledger.throttle.cancels)
        if (cancels or self.venue.resend_wanted is not None) and now < self._phase_ends:
            return
        if cancels:
            self.ledger.note("warning", f"{counted(cancels, 'cancel')} will go after the next logon")
        if self._parting_word is None:
            # No Logout, so that the venue sees the drop that it would have seen, and cancels on disconnect.
            self.hangs_up_on_venue = True
            self.venue.state = State.LOGGING_OUT
            self._enter(Phase.PARTING, now + HANG_UP_PATIENCE)
        else:
            self.venue.log_out(self._parting_word, now)
            self._enter(Phase.PARTING, now + LOGOUT_PATIENCE)

    def _venue_logs_out(self, logout: Message, now: int) -> None:
        if self.phase is not Phase.PARTING:
            self.ledger.note("warning", f"the venue logged out{self.text_of(logout)}")
            if self.settings.dialect.throttle.logged_out_for_rate(logout):
                self.back_off.venue_refused(now)
            self.venue.log_out("", now)
            self._parting_word = None
        self._see_member_off(logout, now)

    def _see_member_off(self, logout: Message | None, now: int) -> None:
        self._drop_venue("the venue logged out", now)
        ours = self._parting_word if isinstance(self._parting_word, str) else None
        self._log_member_out(ours or logout or "", now)
        if self._member_logged_out or self.member.state is State.OFF:
            self._finish()
        else:
            self._enter(Phase.FAREWELL, now + LOGOUT_PATIENCE)

    def _log_member_out(self, why: Message | str, now: int) -> None:
        if self.member.state is State.ACTIVE and self.member.resend_wanted is None:
            self.deliver_held(now, MAX_UNDELIVERED)
        self.member.log_out(why, now)

    def _drop_venue(self, why: str, now: int) -> None:
        self.venue.disconnect()
        self.ledger.logged_off()
        self.admission.close(why, now)

    def _time_out(self, now: int) -> None:
        if self.phase is Phase.FAREWELL:
            self._finish()
        else:
            self.venue_lost(f"did not answer the Logon in {LOGON_PATIENCE // SECOND} s", now)

    def _finish(self) -> None:
        self.member.disconnect()
        self.venue.disconnect()
        self._handshake = None
        self._enter(Phase.IDLE, NEVER)

    def _enter(self, phase: Phase, ends: int) -> None:
        self.phase, self._phase_ends = phase, ends
        self._update_gate()
