"""The outgoing half of a session: numbers each message and puts it in the outbox."""

from typing import Final

import attr

from gateway.fix import header, tags
from gateway.fix.dialect import Dialect
from gateway.fix.message import Field, Message, from_fields
from gateway.fix.values import Stamps

_TEXT_ENCODING: Final = ("ascii", "backslashreplace")


@attr.s(auto_attribs=True)
class Numbers:
    """A session's place. Each reset starts a new epoch, so (epoch, number) only ever grows."""

    epoch: int = 0
    next_in: int = 1
    next_out: int = 1


class Clock:
    """Turns the steady time that the core is given into UTC. Whoever runs the core keeps it true."""

    __slots__ = ("utc_offset",)

    def __init__(self, utc_offset: int = 0) -> None:
        self.utc_offset = utc_offset


def text_field(text: str) -> Field:
    return tags.TEXT, text.encode(*_TEXT_ENCODING)


class Sender:
    def __init__(self, dialect: Dialect, ours: bytes, theirs: bytes, clock: Clock) -> None:
        self.dialect = dialect
        self.ours = ours
        self.theirs = theirs
        self.clock = clock
        self.numbers = Numbers()
        self.outbox: list[bytes] = []
        self.last_sent = 0
        self._stamps = Stamps(dialect.timestamp_decimals)

    def forward(self, message: Message, now: int) -> bytes:
        """Send someone else's message as our next, changing only its header."""
        numbers = self.numbers
        if message.layout.has_plain_header:
            wire = header.splice(message, numbers.next_out, self.stamp(now))
        else:
            wire = self._rewrite(message, self._address(numbers.next_out, now))
        numbers.next_out += 1
        self.last_sent = now
        self.outbox.append(wire)
        return wire

    def send(self, message_type: bytes, fields: list[Field], now: int) -> bytes:
        """Send a message of our own as our next."""
        fields = [*self._address(self.numbers.next_out, now), *fields]
        self.numbers.next_out += 1
        return self._put(header.compose(self.dialect.begin_string, message_type, fields), now)

    def draft(self, message_type: bytes, fields: list[Field], now: int) -> Message:
        """A message of our own with no number yet, to `forward` when it can be."""
        head = [(tags.MSG_TYPE, message_type), *self._address(0, now)]
        return from_fields(self.dialect.begin_string, head + fields)

    def send_again(self, message: Message, seq: int, now: int) -> None:
        """Resend a message that we sent as `seq`."""
        # Never later than SendingTime, even if the wall clock has stepped back since.
        first_sent = min(message.get(tags.SENDING_TIME) or self.stamp(now), self.stamp(now))
        self._put(self._rewrite(message, self._address_again(seq, first_sent, now)), now)

    def send_gap_fill(self, seq: int, next_seq: int, now: int) -> None:
        fields = self._address_again(seq, self.stamp(now), now)
        fields += [(tags.GAP_FILL_FLAG, tags.YES), (tags.NEW_SEQ_NO, b"%d" % next_seq)]
        self._put(header.compose(self.dialect.begin_string, tags.SEQUENCE_RESET, fields), now)

    def stamp(self, now: int) -> bytes:
        return self._stamps.at(now + self.clock.utc_offset)

    def _address(self, seq: int, now: int) -> list[Field]:
        return [
            (tags.MSG_SEQ_NUM, b"%d" % seq),
            (tags.SENDER_COMP_ID, self.ours),
            (tags.SENDING_TIME, self.stamp(now)),
            (tags.TARGET_COMP_ID, self.theirs),
        ]

    def _address_again(self, seq: int, first_sent: bytes, now: int) -> list[Field]:
        return [
            *self._address(seq, now),
            (tags.POSS_DUP_FLAG, tags.YES),
            (tags.ORIG_SENDING_TIME, first_sent),
        ]

    def _rewrite(self, message: Message, address: list[Field]) -> bytes:
        if tags.LAST_MSG_SEQ_NUM_PROCESSED in message.layout.index:
            address.append((tags.LAST_MSG_SEQ_NUM_PROCESSED, b"%d" % (self.numbers.next_in - 1)))
        fields = [(tags.MSG_TYPE, message.type), *address, *header.payload(message)]
        return from_fields(self.dialect.begin_string, fields).encode()

    def _put(self, wire: bytes, now: int) -> bytes:
        self.last_sent = now
        self.outbox.append(wire)
        return wire
