"""The standard header: what is wrong with one that arrives, and how one is rewritten to leave."""

import enum
from typing import Final

import attrs
import simplefix

from gateway import native
from gateway.fix import tags
from gateway.fix.message import Field, Message, frame
from gateway.fix.values import read_time
from gateway.text import quoted
from gateway.units import NEVER, SECOND

MAX_CLOCK_SKEW: Final = 120 * SECOND
_SECONDS_AT: Final = 15  # in 20240604-09:00:00.000
_POINT_AT: Final = 17
_splice_in_c: Final = native.splice
_REWRITTEN: Final = frozenset(tags.FRAMING + tags.ADDRESSING + tags.OF_ONE_HOP)


class Reason(enum.IntEnum):
    """SessionRejectReason(373)."""

    REQUIRED_TAG_MISSING = 1
    VALUE_IS_INCORRECT = 5
    INCORRECT_DATA_FORMAT = 6
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY = 10
    TAG_REPEATED = 13
    TAG_OUT_OF_ORDER = 14


@attrs.frozen
class Flaw:
    """Grounds for a session-level Reject."""

    reason: Reason
    tag: int
    text: str


class GoodMinute:
    """The minute of the last sound SendingTime(52). Another in it needs only a look at its seconds."""

    def __init__(self) -> None:
        self._text = b""
        self._from = NEVER  # while our own clock is in this span, no time in the minute is too far off
        self._until = 0

    def learn(self, stamp: bytes | None) -> None:
        start = None if stamp is None else read_time(stamp[:_SECONDS_AT] + b"00")
        if stamp is not None and start is not None:
            self._text = stamp[:_SECONDS_AT]
            self._from, self._until = start + 60 * SECOND - MAX_CLOCK_SKEW, start + MAX_CLOCK_SKEW

    def holds(self, stamp: bytes | None, utc: int) -> bool:
        if stamp is None or not self._from <= utc <= self._until or not stamp.startswith(self._text):
            return False
        size = len(stamp)
        if size != _POINT_AT and not (
            _POINT_AT + 1 < size <= _POINT_AT + 13 and stamp[_POINT_AT] == ord(".")
        ):
            return False
        for at in range(_SECONDS_AT + 1, size):
            if at != _POINT_AT and not ord("0") <= stamp[at] <= ord("9"):
                return False
        return ord("0") <= stamp[_SECONDS_AT] <= ord("5")


def find_flaw(message: Message) -> Flaw | None:
    """A fault that costs the message but not the session."""
    for tag in tags.ADDRESSING + tags.OF_ONE_HOP:
        if tag in message.layout.repeated:
            return Flaw(Reason.TAG_REPEATED, tag, f"tag {tag} appears more than once")
    for tag in tags.FRAMING:
        if tag in message.layout.index:
            return Flaw(Reason.TAG_OUT_OF_ORDER, tag, f"tag {tag} appears inside the body")
    flaw = _time_flaw(message, tags.SENDING_TIME, "SendingTime")
    if flaw is None and message.get(tags.POSS_DUP_FLAG) == tags.YES and message.type != tags.SEQUENCE_RESET:
        return _time_flaw(message, tags.ORIG_SENDING_TIME, "OrigSendingTime")
    return flaw


def find_fatal_flaw(message: Message, sender: bytes, target: bytes, utc: int | None) -> Flaw | None:
    """A fault that ends the session. With `utc` None, the message may be of any age."""
    for tag, expected in ((tags.SENDER_COMP_ID, sender), (tags.TARGET_COMP_ID, target)):
        found = message.get(tag) or b""
        if found != expected:
            text = f"CompID problem: tag {tag} is {quoted(found)}, expecting {quoted(expected)}"
            return Flaw(Reason.COMP_ID_PROBLEM, tag, text)
    sent = read_time(message.get(tags.SENDING_TIME))
    if sent is None:
        return None
    if utc is not None and abs(utc - sent) > MAX_CLOCK_SKEW:
        text = (
            f"SendingTime is {abs(utc - sent) // SECOND:,} s off; the limit is {MAX_CLOCK_SKEW // SECOND} s"
        )
        return Flaw(Reason.SENDING_TIME_ACCURACY, tags.SENDING_TIME, text)
    first_sent = read_time(message.get(tags.ORIG_SENDING_TIME))
    if message.get(tags.POSS_DUP_FLAG) == tags.YES and first_sent is not None and first_sent > sent:
        text = "OrigSendingTime is later than SendingTime"
        return Flaw(Reason.SENDING_TIME_ACCURACY, tags.ORIG_SENDING_TIME, text)
    return None


def _time_flaw(message: Message, tag: int, name: str) -> Flaw | None:
    value = message.get(tag)
    if value is None:
        return Flaw(Reason.REQUIRED_TAG_MISSING, tag, f"{name}({tag}) is missing")
    if read_time(value) is None:
        return Flaw(
            Reason.INCORRECT_DATA_FORMAT, tag, f"{name}({tag}) {quoted(value)} is not a UTC timestamp"
        )
    return None


def splice(message: Message, seq: int, stamp: bytes) -> bytes:
    """A message with a plain header, on the wire again, under a new number and time."""
    template = message.layout.template
    seq_at, stamp_at = message.position(tags.MSG_SEQ_NUM), message.position(tags.SENDING_TIME)
    wire = _splice_in_c(message.begin_string, template, message.values, seq_at, seq, stamp_at, stamp)
    if wire is not None:
        return wire
    values = message.values.copy()
    values[seq_at], values[stamp_at] = b"%d" % seq, stamp
    return frame(message.begin_string, template % tuple(values))


def payload(message: Message) -> list[Field]:
    """Every field that travels on to the next hop, in its order."""
    return [field for field in message.fields() if field[0] not in _REWRITTEN]


def compose(begin_string: bytes, message_type: bytes, fields: list[Field]) -> bytes:
    """A message of the gateway's own making."""
    message = simplefix.FixMessage()
    message.append_pair(tags.BEGIN_STRING, begin_string)
    message.append_pair(tags.MSG_TYPE, message_type)
    for tag, value in fields:
        message.append_pair(tag, value)
    return bytes(message.encode())
