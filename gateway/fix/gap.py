"""Messages that arrived ahead of their turn, kept until the gap before them is filled."""

import heapq
from typing import Final

from gateway.fix.framer import PeerError
from gateway.fix.message import Message

MAX_HELD_MESSAGES: Final = 20_000
MAX_HELD_BYTES: Final = 32 << 20
_BYTES_PER_FIELD: Final = 48  # what Python spends on a value besides its bytes


class HeldMessages:
    __slots__ = ("_bytes", "_messages", "_numbers")

    def __init__(self) -> None:
        self._messages: dict[int, Message | None] = {}
        self._numbers: list[int] = []
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._numbers)

    def hold(self, seq: int, message: Message | None) -> None:
        """None keeps the place of a message that has been acted on already."""
        if seq in self._messages:
            return
        self._bytes += _size(message)
        if len(self._numbers) == MAX_HELD_MESSAGES or self._bytes > MAX_HELD_BYTES:
            raise PeerError(
                f"too much is held behind a sequence gap; the limit is {MAX_HELD_MESSAGES:,} messages "
                f"or {MAX_HELD_BYTES >> 20} MB"
            )
        self._messages[seq] = message
        heapq.heappush(self._numbers, seq)

    def first(self) -> int:
        return self._numbers[0]

    def pop(self) -> Message | None:
        message = self._messages.pop(heapq.heappop(self._numbers))
        self._bytes -= _size(message)
        return message


def _size(message: Message | None) -> int:
    return 0 if message is None else sum(map(len, message.values)) + _BYTES_PER_FIELD * len(message.values)
