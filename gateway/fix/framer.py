"""Cuts a byte stream into messages, trusting nothing that BodyLength(9) and CheckSum(10) do not confirm."""

import re
from typing import Final

from gateway.fix.message import SOH, Message, Parser, checksum

MAX_MESSAGE_BYTES: Final = 1 << 20
MAX_FIELDS: Final = 100_000  # a mass quote of 5,000 entries has about 75,000

_HEAD: Final = re.compile(rb"8=(FIX[^\x01=]{0,12})\x019=([0-9]{1,20})\x01(?=35=[^\x01])")
_LONGEST_HEAD: Final = 48
_TRAILERS: Final = {b"\x0110=%03d\x01" % total: total for total in range(1000)}


class PeerError(Exception):
    """The peer broke the protocol, and the connection cannot go on. The text is for its Logout."""


class Framer:
    """Garbled bytes are skipped and counted, as the standard asks: the gap they leave gets them resent."""

    __slots__ = ("_arrived", "_buffer", "_missing", "_parser", "_start", "skipped")

    def __init__(self, parser: Parser) -> None:
        self._parser = parser
        self._buffer = b""
        self._start = 0
        self._arrived = bytearray()  # gathered apart, so that a long message is copied once, not per read
        self._missing = 0
        self.skipped = 0

    def feed(self, data: bytes) -> None:
        self._missing -= len(data)
        if self._missing > 0:
            self._arrived += data
        elif self._start == len(self._buffer):
            self._buffer, self._start = data, 0
        else:
            self._buffer, self._start = b"".join((self._buffer[self._start :], self._arrived, data)), 0
            self._arrived.clear()

    def buffered(self) -> int:
        return len(self._buffer) - self._start + len(self._arrived)

    def has_more(self) -> bool:
        return self._start < len(self._buffer)

    def next_message(self) -> Message | None:
        if not self.has_more():
            return None
        found = self._parser.scan(self._buffer, self._start)
        if found is None:
            return self._search()
        self._start = found[0]
        return Message(found[1], found[2], found[3])

    def _search(self) -> Message | None:
        buffer = self._buffer
        while self._start < len(buffer):
            head = _HEAD.search(buffer, self._start)
            if head is None:
                self._skip_to(max(self._start, len(buffer) - _LONGEST_HEAD))
                return None
            start, body_at = head.span()
            if start != self._start:
                self._skip_to(start)
            length = int(head[2])
            if length > MAX_MESSAGE_BYTES:
                raise PeerError(f"a message of {length:,} bytes is over the limit of {MAX_MESSAGE_BYTES:,}")
            body_end = body_at + length
            end = body_end + 7
            if end > len(buffer):
                self._missing = end - len(buffer) - len(self._arrived)
                return None
            declared = _TRAILERS.get(buffer[body_end - 1 : end])
            if declared is None:
                self._skip_to(start + 1)
            elif declared != checksum(buffer[start:body_end]):
                self._skip_to(end)
            elif length > MAX_FIELDS and buffer.count(SOH, body_at, body_end) > MAX_FIELDS:
                raise PeerError(f"a message has more fields than the limit of {MAX_FIELDS:,}")
            else:
                self._start = end
                return self._parser.parse(head[1], buffer[body_at:body_end])
        return None

    def _skip_to(self, position: int) -> None:
        self.skipped += position - self._start
        self._start = position
