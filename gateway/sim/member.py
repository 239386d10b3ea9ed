"""A simulated member, with no I/O. It sends what it is given, and keeps score of the answers."""

from collections import Counter, OrderedDict
from collections.abc import Sequence
from typing import Final

import attrs

from gateway.fix import tags
from gateway.fix.dialect import Dialect, Kind
from gateway.fix.framer import PeerError
from gateway.fix.message import Field, Message
from gateway.fix.sender import Clock
from gateway.fix.session import Session, State
from gateway.histogram import Histogram
from gateway.sim.memory import SentMessages
from gateway.text import decode, quoted

_HEARTBEAT_SECONDS: Final = 30
_MOST_AWAITED: Final = 100_000
_TRANSACT_TIME: Final = 60
_POSS_RESEND: Final = 97
_REFUSAL: Final = "fixgate:"


@attrs.define
class Score:
    """Every message sent is forwarded, refused or unanswered."""

    sent: int = 0
    forwarded: int = 0
    refused: Counter[str] = attrs.Factory(Counter)
    examples: dict[str, str] = attrs.Factory(dict)  # the first refusal's text, for each rule
    rejected_by_venue: int = 0  # of those forwarded
    latency: Histogram = attrs.Factory(Histogram)  # of those forwarded
    awaited: int = 0
    not_sent: int = 0
    logged_out: dict[str, str] = attrs.Factory(dict)  # each session that ended early, and why
    seconds: float = 0

    @property
    def unanswered(self) -> int:
        return self.sent - self.forwarded - self.refused.total()


@attrs.frozen
class _Sent:
    name: bytes | None
    due: int | None  # None if no answer is owed, so that only a refusal would say anything


class SimulatedMember:
    def __init__(
        self, name: str, dialect: Dialect, ours: bytes, theirs: bytes, clock: Clock, score: Score
    ) -> None:
        self.name = name
        self.session = Session(dialect, ours, theirs, clock, loses_nothing=True)
        self.last_answer = 0
        self._dialect = dialect
        self._score = score
        self._memory = SentMessages(self.session)
        self._by_seq: OrderedDict[int, _Sent] = OrderedDict()
        self._by_name: dict[bytes, list[int]] = {}
        self._id_tags = (dialect.tags.cl_ord_id, *dialect.id_tags)

    def log_on(self, extra: Sequence[Field], now: int) -> None:
        standard = {
            tags.ENCRYPT_METHOD: b"0",
            tags.HEART_BT_INT: b"%d" % _HEARTBEAT_SECONDS,
            tags.RESET_SEQ_NUM_FLAG: tags.YES,
            tags.NEXT_EXPECTED_MSG_SEQ_NUM: b"1" if self._dialect.begin_string.startswith(b"FIXT") else b"",
        }
        fields = [field for field in (standard | dict(self._dialect.logon) | dict(extra)).items() if field[1]]
        self.session.connect(now)
        self.session.send_logon(self.session.draft(tags.LOGON, fields, now), now, 1)

    def send(self, message: Message, due: int, now: int) -> None:
        session, score = self.session, self._score
        if session.state is not State.ACTIVE:
            score.not_sent += 1
            return
        spec = self._dialect.spec(message.type)
        name = message.get(self._dialect.tags.cl_ord_id) or (
            message.get(spec.id_tag) if spec.id_tag else None
        )
        is_owed_an_answer = name is not None and spec.kind is not Kind.OTHER
        self._by_seq[session.numbers.next_out] = _Sent(
            name if is_owed_an_answer else None, due if is_owed_an_answer else None
        )
        if name is not None and is_owed_an_answer:
            self._by_name.setdefault(name, []).append(session.numbers.next_out)
        score.sent += 1
        score.awaited += is_owed_an_answer
        score.forwarded += not is_owed_an_answer
        self._memory.send(self._as_ours(message, now), now)
        if len(self._by_seq) > _MOST_AWAITED:
            self._forget(next(iter(self._by_seq)))

    def _as_ours(self, message: Message, now: int) -> Message:
        session = self.session
        if not message.layout.has_plain_header or _POSS_RESEND in message.layout.index:
            return message.without(_POSS_RESEND, *tags.ADDRESSING[1:]).replacing(
                _TRANSACT_TIME, session.stamp(now)
            )
        index, values = message.layout.index, message.values.copy()
        values[index[tags.SENDER_COMP_ID]], values[index[tags.TARGET_COMP_ID]] = session.ours, session.theirs
        if _TRANSACT_TIME in index:
            values[index[_TRANSACT_TIME]] = session.stamp(now)
        return Message(self._dialect.begin_string, message.layout, values)

    def receive(self, data: bytes, now: int) -> None:
        """With no data, it only lets time pass."""
        session = self.session
        try:
            if data:
                session.feed(data, now)
            session.tick(now)
            while session.state is not State.OFF and (message := session.next_message(now)) is not None:
                if message.type == tags.LOGON:
                    session.accept_logon(message, message.whole(tags.HEART_BT_INT) or 0, now)
                elif message.type == tags.LOGOUT or session.state is State.LOGGING_ON:
                    text = message.get(tags.TEXT)
                    self.end(f"logged out{f': {quoted(text, 200)}' if text else ''}", now)
                else:
                    self._note_answer(message, now)
            self._memory.serve(now)
        except PeerError as error:
            self.end(str(error), now)

    def end(self, why: str, now: int) -> None:
        if self.session.state in (State.LOGGING_ON, State.ACTIVE):
            self._score.logged_out[self.name] = why
        self.session.log_out("", now)
        self.session.disconnect()
        for seq in list(self._by_seq):
            self._forget(seq)

    def _note_answer(self, answer: Message, now: int) -> None:
        score, values = self._score, self._dialect.values
        is_reject = answer.type == tags.REJECT or answer.type in values.business_reject
        seq = answer.whole(tags.REF_SEQ_NUM) if is_reject else None
        if seq is None:
            seq = next(
                (found[0] for tag in self._id_tags if (found := self._by_name.get(answer.get(tag) or b""))), 0
            )
        if seq not in self._by_seq:
            return
        due = self._forget(seq).due
        self.last_answer = now
        text = decode(answer.get(tags.TEXT) or b"")
        if text.startswith(_REFUSAL):
            rule = text.removeprefix(_REFUSAL).partition(" ")[0]
            score.refused[rule] += 1
            score.examples.setdefault(rule, text)
            score.forwarded -= due is None
            return
        if due is not None:
            score.forwarded += 1
            score.latency.add(now - due)
        score.rejected_by_venue += (
            is_reject
            or answer.type in values.cancel_reject
            or answer.get(self._dialect.tags.exec_type) in values.rejected
        )

    def _forget(self, seq: int) -> _Sent:
        sent = self._by_seq.pop(seq)
        if sent.name is not None:
            self._score.awaited -= 1
            self._by_name[sent.name].remove(seq)
            if not self._by_name[sent.name]:
                del self._by_name[sent.name]
        return sent
