"""The exact sliding window. A token bucket or a fixed window lets twice the budget through in a second."""

import bisect
from collections import deque
from itertools import repeat

# The least goes first: is it an order; its session's sends in the last second, last turn and name.
Rank = tuple[bool, int, int, str]


class Window:
    """At most `limit` sends in any span of `span` nanoseconds.

    A slot is taken when a message is released, but its clock starts only when the socket has the bytes.
    So messages that a stalled link delivers together are counted together.
    """

    __slots__ = ("limit", "name", "sent", "span", "unsent")

    def __init__(self, name: str, limit: int, span: int) -> None:
        self.name = name
        self.limit = limit
        self.span = span
        self.sent: deque[int] = deque()
        self.unsent = 0

    def has_room(self, now: int, for_others: int = 0) -> bool:
        if len(self.sent) + self.unsent + for_others < self.limit:
            return True
        return self.used(now) + for_others < self.limit

    def used(self, now: int) -> int:
        sent, expired = self.sent, now - self.span
        while sent and sent[0] < expired:
            sent.popleft()
        return len(sent) + self.unsent

    def opens_at(self, now: int, ahead: int = 0) -> int:
        """The earliest time at which a message fits, if `ahead` others go before it."""
        return self.opens_under(self.limit, now, ahead)

    def opens_under(self, limit: int, now: int, ahead: int) -> int:
        laps, place = divmod(ahead, limit)
        must_expire = self.used(now) + place - limit
        if must_expire < 0:
            opens = now
        else:
            opens = (self.sent[must_expire] if must_expire < len(self.sent) else now) + self.span + 1
        return opens + laps * self.span

    def shortage(self) -> str:
        """For the refusal of a message that finds no slot."""
        return f"the budget of {self.limit:,} a second is spent ({self.name})"

    def take(self) -> None:
        self.unsent += 1

    def book(self, at: int) -> None:
        """Count a send that has not happened, at the time when it would."""
        if self.sent and at < self.sent[-1]:
            bisect.insort(self.sent, at)
        else:
            self.sent.append(at)
        if len(self.sent) > self.limit:
            self.sent.popleft()

    def hand_over(self, count: int, now: int) -> None:
        self.unsent -= count
        if count == 1:
            self.sent.append(now)
        else:
            self.sent.extend(repeat(now, count))
        self.used(now)
