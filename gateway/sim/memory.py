"""What a simulated peer has sent, kept in memory for resends."""

from collections import deque
from typing import Final

from gateway.fix.message import Message
from gateway.fix.session import Session

_MESSAGES_KEPT: Final = 50_000


class SentMessages:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._sent: deque[tuple[int, int, bytes]] = deque(maxlen=_MESSAGES_KEPT)

    def send(self, message: Message, now: int) -> None:
        numbers = self._session.numbers
        self._sent.append((numbers.epoch, numbers.next_out, self._session.forward(message, now)))

    def serve(self, now: int) -> None:
        session = self._session
        if session.resend_wanted is None:
            return
        (first, last), session.resend_wanted = session.resend_wanted, None
        for epoch, seq, wire in self._sent:
            if epoch == session.numbers.epoch and first <= seq <= last:
                if first < seq:
                    session.send_gap_fill(first, seq, now)
                session.send_again(session.dialect.parser.reparse(wire), seq, now)
                first = seq + 1
        if first <= last:
            session.send_gap_fill(first, last + 1, now)
