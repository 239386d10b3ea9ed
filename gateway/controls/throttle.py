"""One session's turn at its budgets: what may go now, what waits, and in which order."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import chain
from typing import Final

from gateway.controls.budgets import Budgets, Windows
from gateway.controls.requests import Request
from gateway.controls.window import Window
from gateway.units import NEVER

MAX_WAITING: Final = 10_000  # orders, and as many cancels
MAX_WAITING_BYTES: Final = 32 << 20

Charge = tuple[bool, tuple[str, ...]]  # is it a cancel; its bulk-quote groups


class Throttle:
    """Cancels go before orders. On a shared budget that holds across sessions, and then the oldest goes."""

    def __init__(self, name: str, budgets: Budgets, windows: Windows) -> None:
        self.name = name
        self.budgets = budgets
        self.open = False  # whether the venue's link can take a message
        self.cancels: OrderedDict[int, Request] = OrderedDict()
        self.orders: OrderedDict[int, Request] = OrderedDict()
        self.unsent: dict[Charge, int] = {}
        self._contenders = windows.contenders
        self._waiting_bytes = 0

    def waiting(self) -> Iterator[Request]:
        return chain(self.cancels.values(), self.orders.values())

    def is_full(self, of_cancels: bool) -> bool:
        queue = self.cancels if of_cancels else self.orders
        return len(queue) >= MAX_WAITING or (self._waiting_bytes >= MAX_WAITING_BYTES and bool(queue))

    def may_go_now(self, request: Request, now: int) -> bool:
        if not self.open or self.cancels or (self.orders and not request.is_cancel):
            return False
        return self.spent(request, now) is None

    def spent(self, request: Request, now: int) -> Window | None:
        """A window that has no slot for the request."""
        for window in self.budgets.drawn_on(request.is_cancel, request.groups):
            claimed = 0
            if self._contenders and window in self.budgets.shared:
                rank = self._rank(request)
                claimed = sum(
                    other.claims(window, now, rank) for other in self._contenders if other is not self
                )
            if not window.has_room(now, claimed):
                return window
        return None

    def claims(self, window: Window, now: int, before: tuple[int, int, str]) -> int:
        head = self._head()
        if head is None or not self.open or self._rank(head) > before:
            return 0
        windows = self.budgets.drawn_on(head.is_cancel, head.groups)
        if window not in windows:
            return 0
        room = min(each.limit - each.used(now) for each in windows)
        return max(0, min(room, len(self.cancels) if head.is_cancel and before[0] else 1))

    def take(self, is_cancel: bool, groups: tuple[str, ...]) -> None:
        """A slot from every window that the message draws on."""
        for window in self.budgets.drawn_on(is_cancel, groups):
            window.take()
        charge = (is_cancel, groups)
        self.unsent[charge] = self.unsent.get(charge, 0) + 1

    def hand_over(self, now: int) -> None:
        """The socket has taken every byte released so far, or never will."""
        for (is_cancel, groups), count in self.unsent.items():
            for window in self.budgets.drawn_on(is_cancel, groups):
                window.hand_over(count, now)
        self.unsent.clear()

    def rebudget(self, budgets: Budgets) -> None:
        """Move to other budgets, with the slots that are taken but not yet handed over."""
        for (is_cancel, groups), count in self.unsent.items():
            for window in self.budgets.drawn_on(is_cancel, groups):
                window.unsent -= count
            for window in budgets.drawn_on(is_cancel, groups):
                window.unsent += count
        self.budgets = budgets
        self._contend()

    def slot_at(self, request: Request, now: int, ahead: int = 0) -> int:
        """The soonest that the request could go. Other sessions on a shared budget can only delay it."""
        windows = self.budgets.drawn_on(request.is_cancel, request.groups)
        return max((window.opens_at(now, ahead) for window in windows), default=now)

    def expected_slot(self, request: Request, now: int) -> int:
        """The soonest that an order could go, if it joined the queue now."""
        if self.budgets.bulk_groups:  # what is ahead of it may be waiting for other windows
            return self.slot_at(request, now)
        behind_cancels = (
            window.opens_at(now, len(self.cancels) + len(self.orders)) for window in self.budgets.for_cancels
        )
        return max(self.slot_at(request, now, len(self.orders)), max(behind_cancels, default=now))

    def enqueue(self, request: Request) -> None:
        (self.cancels if request.is_cancel else self.orders)[request.ticket] = request
        self._waiting_bytes += _size(request)
        self._contend()

    def remove(self, ticket: int) -> Request:
        request = self.cancels.pop(ticket, None) or self.orders.pop(ticket)
        self._waiting_bytes -= _size(request)
        self._contend()
        return request

    def next_due(self, now: int) -> Request | None:
        head = self._head()
        return head if head is not None and self.open and self.spent(head, now) is None else None

    def oldest_order(self) -> Request | None:
        return next(iter(self.orders.values()), None)

    def deadline(self, now: int) -> int:
        head = self._head()
        return NEVER if head is None or not self.open else self.slot_at(head, now)

    def _head(self) -> Request | None:
        return next(iter((self.cancels or self.orders).values()), None)

    def _rank(self, request: Request) -> tuple[int, int, str]:
        return (0 if request.is_cancel else 1, request.arrived, self.name)

    def _contend(self) -> None:
        if self.budgets.shared and (self.cancels or self.orders):
            self._contenders.add(self)
        else:
            self._contenders.discard(self)


def _size(request: Request) -> int:
    return sum(map(len, request.message.values)) + 64 * len(request.message.values)
