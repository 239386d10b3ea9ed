"""One FIX session, with no I/O: bytes and the time go in, and messages come out in order, each once.

    OFF ──connect──▶ LOGGING_ON ──accept_logon──▶ ACTIVE ──log_out──▶ LOGGING_OUT
     ▲                                                                     │
     └───────────────────────────── disconnect, from any state ◀───────────┘

The session deals with heartbeats, test requests, gaps, duplicates and sequence resets by itself.
Its owner gets application messages, Rejects, Logouts and the first Logon, and serves `resend_wanted`.
A peer's fault that ends the session is raised as PeerError.
"""

import enum
from collections.abc import Callable
from typing import Final

from gateway.fix import header, tags
from gateway.fix.dialect import Dialect
from gateway.fix.framer import Framer, PeerError
from gateway.fix.gap import HeldMessages
from gateway.fix.header import Flaw, GoodMinute, Reason
from gateway.fix.message import Field, Message, whole_number
from gateway.fix.sender import Clock, Numbers, Sender, text_field
from gateway.fix.values import read_time
from gateway.text import counted, quoted
from gateway.units import NEVER, SECOND

GAP_PATIENCE: Final = 5 * SECOND  # with no progress for this long, a gap is asked for again
LOGOUT_PATIENCE: Final = 2 * SECOND
MAX_HEARTBEAT_SECONDS: Final = 86_400
_BETWEEN_GARBLED_REPORTS: Final = 10 * SECOND


class State(enum.StrEnum):
    OFF = "off"
    LOGGING_ON = "logging on"
    ACTIVE = "active"
    LOGGING_OUT = "logging out"  # our Logout has gone, and theirs has not come


class Session(Sender):
    """With `loses_nothing`, an application message is handed over or asked for again even if its header
    earns a Reject: a fill matters more than its header.
    """

    def __init__(
        self,
        dialect: Dialect,
        ours: bytes,
        theirs: bytes,
        clock: Clock,
        report: Callable[[str], None] = lambda text: None,
        keep_reject: Callable[[int, bytes], None] = lambda seq, wire: None,
        before_reset: Callable[[int], None] = lambda now: None,
        loses_nothing: bool = False,
    ) -> None:
        super().__init__(dialect, ours, theirs, clock)
        self._report = report
        self._keep_reject = keep_reject  # the one administrative message that is resent
        self._before_reset = before_reset
        self._loses_nothing = loses_nothing
        self._start_afresh(State.OFF, 0)

    def _start_afresh(self, state: State, now: int) -> None:
        self.state = state
        self.resend_wanted: tuple[int, int] | None = None
        self.resend_asked_at = NEVER  # UTC
        self.framer = Framer(self.dialect.parser)
        self._held = HeldMessages()
        self._interval = 0
        self._patience = 0
        self._last_received = now
        self._tested_after = NEVER  # the last message before our TestRequest
        self._kept_waiting_until: int | None = None
        self._good_minute = GoodMinute()
        self._gap_asked_through = 0
        self._gap_progress = (0, 0)  # next_in, and since when
        self._held_logout: Message | None = None
        self._logout_due = NEVER
        self._logon_fields: list[Field] = []
        self._garbled_report_due = 0

    def connect(self, now: int) -> None:
        self._start_afresh(State.LOGGING_ON, now)

    def disconnect(self) -> None:
        """Whoever holds the socket sends what is left in the outbox, and closes it."""
        self._start_afresh(State.OFF, 0)

    def reset(self, now: int, next_out: int = 1) -> None:
        self._before_reset(now)
        self.numbers = Numbers(self.numbers.epoch + 1, 1, next_out)
        self.resend_wanted = None
        self._held = HeldMessages()
        self._gap_asked_through = 0

    def feed(self, data: bytes, now: int) -> None:
        self.framer.feed(data)

    def excuse_silence(self, now: int) -> None:
        """We have stopped reading, so neither the peer's silence nor its messages' age is its fault."""
        self._last_received = self._kept_waiting_until = now

    def next_message(self, now: int) -> Message | None:
        while True:
            if self._gap_asked_through and (released := self._release_held(now)) is not None:
                return released
            message = self.framer.next_message()
            if message is None:
                if self.framer.skipped:
                    self._report_garbled(now)
                return None
            # Only a whole message is a sign of life: a garbled BodyLength(9) can swallow hours of heartbeats.
            self._last_received = now
            if self._is_routine(message, now):
                message.seq = self.numbers.next_in
                self.numbers.next_in += 1
                return message
            if self._receive(message, now):
                return message

    def is_drained(self) -> bool:
        """Whether `next_message` has nothing to give, and nothing to do."""
        return not (self._gap_asked_through or self.framer.skipped or self.framer.has_more())

    def _is_routine(self, message: Message, now: int) -> bool:
        """A short cut: the next application message, with nothing that `_receive` could object to."""
        return (
            message.layout.has_plain_header
            and message.get(tags.MSG_SEQ_NUM) == b"%d" % self.numbers.next_in
            and message.get(tags.SENDER_COMP_ID) == self.theirs
            and message.get(tags.TARGET_COMP_ID) == self.ours
            and message.begin_string == self.dialect.begin_string
            and self._good_minute.holds(message.get(tags.SENDING_TIME), now + self.clock.utc_offset)
            and message.type not in tags.ADMINISTRATIVE
        )

    # Logging on and out

    def check_logon(self, logon: Message, resets: bool) -> None:
        """Raise PeerError if the peer's Logon cannot be accepted."""
        heartbeat = logon.whole(tags.HEART_BT_INT)
        if heartbeat is None or heartbeat > MAX_HEARTBEAT_SECONDS:
            raise PeerError(f"HeartBtInt(108) must be a number of seconds from 0 to {MAX_HEARTBEAT_SECONDS}")
        if logon.get(tags.RESET_SEQ_NUM_FLAG) == tags.YES and logon.seq != 1 and not self._loses_nothing:
            # The gap would be asked for, and orders from before the reset would come again as new.
            raise PeerError(f"with ResetSeqNumFlag(141)=Y, MsgSeqNum must be 1, not {logon.seq}")
        if resets:
            return
        if logon.seq < self.numbers.next_in:
            raise PeerError(self._too_low(logon))
        expected = logon.whole(tags.NEXT_EXPECTED_MSG_SEQ_NUM)
        if expected is not None and expected > self.numbers.next_out:
            next_out = self.numbers.next_out
            raise PeerError(
                f"NextExpectedMsgSeqNum(789) is {expected}, but the next to be sent is {next_out}"
            )

    def send_logon(self, logon: Message, now: int, next_expected: int) -> None:
        self._logon_fields = header.payload(logon)
        self.forward(logon.replacing(tags.NEXT_EXPECTED_MSG_SEQ_NUM, b"%d" % next_expected), now)

    def next_in_after(self, logon: Message) -> int:
        return self.numbers.next_in + (logon.seq == self.numbers.next_in)

    def accept_logon(self, logon: Message, heartbeat_seconds: int, now: int) -> None:
        """Both Logons have been sent. `logon` is the peer's."""
        self.state = State.ACTIVE
        self._interval = heartbeat_seconds * SECOND
        self._patience = self._interval * 6 // 5
        self._last_received = now
        expected = logon.whole(tags.NEXT_EXPECTED_MSG_SEQ_NUM)
        we_said_what_we_expect = any(tag == tags.NEXT_EXPECTED_MSG_SEQ_NUM for tag, _ in self._logon_fields)
        if logon.seq == self.numbers.next_in:
            self.numbers.next_in += 1
        else:
            self._hold(logon.seq, None, now, ask=expected is None or not we_said_what_we_expect)

    def want_resend(self, first: int, last: int) -> None:
        last = min(last, self.numbers.next_out - 1)
        if first <= last:
            wanted = self.resend_wanted or (first, last)
            self.resend_wanted = min(first, wanted[0]), max(last, wanted[1])

    def resend_expected(self, their_logon: Message, our_logon_seq: int) -> None:
        """NextExpectedMsgSeqNum(789) stands for a ResendRequest."""
        expected = their_logon.whole(tags.NEXT_EXPECTED_MSG_SEQ_NUM)
        if expected and expected < our_logon_seq:
            self.want_resend(expected, our_logon_seq)

    def log_out(self, why: Message | str, now: int) -> None:
        """Pass a Logout on, or send one with this text. Only the first on a connection is sent."""
        if self.state in (State.OFF, State.LOGGING_OUT):
            return
        if isinstance(why, Message):
            self.forward(why, now)
        else:
            self.send(tags.LOGOUT, [*self.dialect.logout, *([text_field(why)] if why else [])], now)
        self.state = State.LOGGING_OUT

    # Time

    def deadline(self) -> int:
        due = self._logout_due
        if self._gap_asked_through:
            due = min(due, self._gap_progress[1] + GAP_PATIENCE)
        if self._interval and self.state is State.ACTIVE:
            due = min(due, min(self.last_sent + self._interval, self._silence_ends()))
        return due

    def tick(self, now: int) -> None:
        """Call `next_message` afterwards: a Logout held behind a gap may have become due."""
        if self._gap_asked_through and now >= self._gap_progress[1] + GAP_PATIENCE:
            self._ask_for_gap(now)
        if not self._interval or self.state is not State.ACTIVE:
            return
        if now >= self._silence_ends():
            if self._tested_after == self._last_received:
                raise PeerError("no answer to a TestRequest")
            self._tested_after = self._last_received
            self.send(tags.TEST_REQUEST, [(tags.TEST_REQ_ID, self.stamp(now))], now)
        elif now >= self.last_sent + self._interval:
            self.send(tags.HEARTBEAT, [], now)

    def _silence_ends(self) -> int:
        """The standard allows an interval and a fifth, for transmission; then as long again for the test."""
        tested = self._tested_after == self._last_received
        return self._last_received + self._patience + (self._patience if tested else 0)

    # Receiving

    def _receive(self, message: Message, now: int) -> bool:
        """Whether the message is for the owner, now."""
        self._screen(message, now)
        if self.state is State.LOGGING_ON:
            return self._receive_first(message)
        numbers = self.numbers
        if (
            message.type == tags.LOGON
            and message.get(tags.RESET_SEQ_NUM_FLAG) == tags.YES
            and message.seq == 1
        ):
            self._reset_in_session(now)
        elif message.type == tags.SEQUENCE_RESET and message.get(tags.GAP_FILL_FLAG) != tags.YES:
            self._apply_reset_mode(message, now)
        elif message.seq == numbers.next_in:
            return self._consume(message, now)
        elif message.seq > numbers.next_in:
            self._receive_early(message, now)
        elif message.get(tags.POSS_DUP_FLAG) != tags.YES:
            raise PeerError(self._too_low(message))
        elif (flaw := header.find_flaw(message)) is not None:
            self._reject(message, flaw, now)
        return False

    def _report_garbled(self, now: int) -> None:
        if now >= self._garbled_report_due:
            self._report(f"had {counted(self.framer.skipped, 'garbled byte')} ignored")
            self.framer.skipped, self._garbled_report_due = 0, now + _BETWEEN_GARBLED_REPORTS

    def _screen(self, message: Message, now: int) -> None:
        if message.begin_string != self.dialect.begin_string:
            expected = quoted(self.dialect.begin_string)
            raise PeerError(f"BeginString is {quoted(message.begin_string)}, expecting {expected}")
        message.seq = message.whole(tags.MSG_SEQ_NUM) or 0
        if not message.seq and message.type != tags.SEQUENCE_RESET:
            raise PeerError("MsgSeqNum(34) is missing or not a number above zero")
        utc = None if self._was_kept_waiting(message) else now + self.clock.utc_offset
        flaw = header.find_fatal_flaw(message, self.theirs, self.ours, utc)
        if flaw is None:
            return
        if self.state is not State.LOGGING_ON:
            if message.seq == self.numbers.next_in and not self._must_keep(message):
                self.numbers.next_in += 1
            self._reject(message, flaw, now)
        raise PeerError(flaw.text)

    def _was_kept_waiting(self, message: Message) -> bool:
        if self._kept_waiting_until is not None:
            sent = read_time(message.get(tags.SENDING_TIME)) or 0
            if sent > self._kept_waiting_until + self.clock.utc_offset:
                self._kept_waiting_until = None
        return self._kept_waiting_until is not None

    def _must_keep(self, message: Message) -> bool:
        return self._loses_nothing and message.type not in tags.ADMINISTRATIVE

    def _receive_first(self, message: Message) -> bool:
        if message.type not in (tags.LOGON, tags.LOGOUT, tags.REJECT):
            raise PeerError(f"the first message is of type {quoted(message.type)}, not a Logon")
        flaw = header.find_flaw(message)
        if flaw is not None:
            raise PeerError(flaw.text)
        return True

    def _receive_early(self, message: Message, now: int) -> None:
        if message.type == tags.LOGOUT:
            # Give the peer a moment to fill the gap: it may hide a fill.
            self._held_logout = message
            self._logout_due = min(self._logout_due, now + LOGOUT_PATIENCE)
        elif message.type in (tags.RESEND_REQUEST, tags.TEST_REQUEST):
            # Each side may be waiting for the other, so these cannot wait their turn.
            self._administer(message, now)
            self._hold(message.seq, None, now)
            return
        self._hold(message.seq, message, now)

    def _consume(self, message: Message, now: int) -> bool:
        self.numbers.next_in = max(self.numbers.next_in, message.seq + 1)
        flaw = header.find_flaw(message)
        if flaw is not None:
            self._reject(message, flaw, now)
            return self._must_keep(message)
        self._good_minute.learn(message.get(tags.SENDING_TIME))
        if message.type not in tags.ADMINISTRATIVE or message.type in (tags.REJECT, tags.LOGOUT):
            return True
        self._administer(message, now)
        return False

    def _administer(self, message: Message, now: int) -> None:
        if message.type == tags.LOGON:
            raise PeerError("a second Logon on a session that is logged on")
        if message.type == tags.TEST_REQUEST:
            test_id = message.get(tags.TEST_REQ_ID)
            if test_id:
                self.send(tags.HEARTBEAT, [(tags.TEST_REQ_ID, test_id)], now)
            else:
                flaw = Flaw(Reason.REQUIRED_TAG_MISSING, tags.TEST_REQ_ID, "TestReqID(112) is missing")
                self._reject(message, flaw, now)
        elif message.type == tags.RESEND_REQUEST:
            self._note_resend_request(message, now)
        elif message.type == tags.SEQUENCE_RESET:
            next_in = self._number(message, tags.NEW_SEQ_NO, message.seq + 1, now)
            self.numbers.next_in = next_in or self.numbers.next_in

    def _note_resend_request(self, request: Message, now: int) -> None:
        first = self._number(request, tags.BEGIN_SEQ_NO, 1, now)
        if first is None:
            return
        # 999999 meant "all" before FIX 4.2, and engines still send it.
        wants_all = request.whole(tags.END_SEQ_NO) in (0, 999_999)
        last = NEVER if wants_all else self._number(request, tags.END_SEQ_NO, first, now)
        if last is not None:
            asked_at = min(now + self.clock.utc_offset, read_time(request.get(tags.SENDING_TIME)) or NEVER)
            self.resend_asked_at = min(
                asked_at, NEVER if self.resend_wanted is None else self.resend_asked_at
            )
            self.want_resend(first, last)

    def _apply_reset_mode(self, message: Message, now: int) -> None:
        if self.dialect.accepts_sequence_reset:
            next_in = self._number(message, tags.NEW_SEQ_NO, self.numbers.next_in, now)
            self.numbers.next_in = next_in or self.numbers.next_in
        else:
            text = "this venue takes a SequenceReset only as a gap fill"
            self._reject(message, Flaw(Reason.VALUE_IS_INCORRECT, tags.GAP_FILL_FLAG, text), now)

    def _reset_in_session(self, now: int) -> None:
        self.reset(now)
        self.numbers.next_in = 2
        dropped = (tags.RESET_SEQ_NUM_FLAG, tags.NEXT_EXPECTED_MSG_SEQ_NUM)
        fields = [field for field in self._logon_fields if field[0] not in dropped]
        self.send(tags.LOGON, [*fields, (tags.RESET_SEQ_NUM_FLAG, tags.YES)], now)
        self._report("reset its sequence numbers with a Logon")

    def _number(self, message: Message, tag: int, least: int, now: int) -> int | None:
        """A sequence number that the message must hold. If it does not, the message is rejected."""
        value = message.get(tag)
        number = whole_number(value)
        if value is None:
            flaw = Flaw(Reason.REQUIRED_TAG_MISSING, tag, f"tag {tag} is missing")
        elif number is None:
            flaw = Flaw(Reason.INCORRECT_DATA_FORMAT, tag, f"tag {tag} is {quoted(value)}, not a number")
        elif number < least:
            flaw = Flaw(Reason.VALUE_IS_INCORRECT, tag, f"tag {tag} is {number}; it must be at least {least}")
        else:
            return number
        self._reject(message, flaw, now)
        return None

    def _reject(self, message: Message, flaw: Flaw, now: int) -> None:
        fields = [
            (tags.REF_SEQ_NUM, b"%d" % message.seq),
            (tags.REF_TAG_ID, b"%d" % flaw.tag),
            (tags.REF_MSG_TYPE, message.type),
        ]
        if flaw.reason <= self.dialect.last_session_reject_reason:
            fields.append((tags.SESSION_REJECT_REASON, b"%d" % flaw.reason))
        wire = self.send(tags.REJECT, [*fields, text_field(flaw.text)], now)
        self._keep_reject(self.numbers.next_out - 1, wire)
        self._report(f"had message {message.seq} rejected: {flaw.text}")

    def _too_low(self, message: Message) -> str:
        return f"MsgSeqNum too low, expecting {self.numbers.next_in} but received {message.seq}"

    # Gaps

    def has_gap(self) -> bool:
        return bool(self._gap_asked_through)

    def _hold(self, seq: int, message: Message | None, now: int, ask: bool = True) -> None:
        self._held.hold(seq, message)
        if not self._gap_asked_through:
            if ask:
                self._ask_for_gap(now)
            else:
                self._gap_asked_through, self._gap_progress = seq, (self.numbers.next_in, now)

    def _ask_for_gap(self, now: int) -> None:
        next_in = self.numbers.next_in
        self._gap_asked_through, self._gap_progress = self._held.first(), (next_in, now)
        self.send(tags.RESEND_REQUEST, [(tags.BEGIN_SEQ_NO, b"%d" % next_in), (tags.END_SEQ_NO, b"0")], now)
        self._report(f"was asked to resend from {next_in}")

    def _release_held(self, now: int) -> Message | None:
        held = self._held
        while held and held.first() <= self.numbers.next_in:
            seq = held.first()
            message = held.pop()
            if message is None:
                self.numbers.next_in = max(self.numbers.next_in, seq + 1)
            # One that a gap fill jumped over did arrive, and dropping it would tell no one.
            elif (
                seq == self.numbers.next_in
                or message.type not in tags.ADMINISTRATIVE
                or message.type in (tags.REJECT, tags.LOGOUT)
            ) and self._consume(message, now):
                if message is self._held_logout:
                    self._held_logout, self._logout_due = None, NEVER
                return message
        if now >= self._logout_due:
            logout, self._held_logout, self._logout_due = self._held_logout, None, NEVER
            return logout
        if not held:
            self._gap_asked_through = 0
        elif self.numbers.next_in != self._gap_progress[0]:
            self._gap_progress = (self.numbers.next_in, now)
        return None
