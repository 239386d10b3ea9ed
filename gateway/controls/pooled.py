"""A window that several gateways share, as one of them sees it."""

from typing import Final

from gateway.controls.window import Window
from gateway.units import MILLISECOND, NEVER

LEASE: Final = 500 * MILLISECOND  # a grant is void this long after it was asked for
_GATEWAYS_ASSUMED: Final = 10  # until Redis has said how many there are


class PooledWindow(Window):
    """Its slots are granted by Redis, and `sent` holds only this gateway's own sends.

    While Redis cannot grant, the gateway is alone, and keeps to a part of the limit by itself.
    """

    __slots__ = (
        "alone_because", "alone_from", "fallback", "held", "opens", "share", "stock", "unreported",
    )  # fmt: skip

    def __init__(self, own: Window) -> None:
        super().__init__(own.name, own.limit, own.span)
        self.sent = own.sent
        self.stock = 0  # granted to the session whose turn it is
        self.opens = 0  # until then, Redis has no slot
        self.held = 0  # what Redis counts as being in this gateway's hands
        self.unreported = 0  # sends that it has not been told of
        self.fallback = 0  # its part of the limit while alone; with none, only cancels go
        self.share = 0  # the part for those cancels
        self.alone_because: str | None = "Redis has not answered yet"
        self.alone_from = NEVER

    def has_room(self, now: int, for_others: int = 0) -> bool:
        return self.stock > 0

    def opens_at(self, now: int, ahead: int = 0) -> int:
        """Nothing is known to stand in the way from then on, but the slot is still to be asked for."""
        if self.stock > ahead:
            return now
        if self.alone_because is None:
            return max(self.opens, self.opens_under(self.limit, now, ahead))
        return max(self.alone_from, self.opens_under(self.alone_limit(), now, ahead))

    def take(self) -> None:
        self.unsent += 1
        self.stock = max(0, self.stock - 1)

    def book(self, at: int) -> None:
        super().book(at)
        self.unreported += 1

    def hand_over(self, count: int, now: int) -> None:
        super().hand_over(count, now)
        self.unreported += count

    def shortage(self) -> str:
        if self.alone_because is None:
            return super().shortage()
        if not self.fallback:
            return f"{self.alone_because}, and {self.name} has no fallback_tps"
        return f"{self.alone_because}, and the fallback of {self.fallback:,} has no slot ({self.name})"

    def bars_orders(self) -> bool:
        return self.alone_because is not None and not self.fallback

    def alone_limit(self) -> int:
        return min(self.limit, self.fallback or self.share or max(1, self.limit // _GATEWAYS_ASSUMED))

    def go_alone(self, why: str, now: int) -> None:
        """The other gateways may just have filled the window, and may still use what they were granted."""
        if self.alone_because is None or self.alone_from == NEVER:
            self.alone_from = now + LEASE + self.span
        self.alone_because = why
