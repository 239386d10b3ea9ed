"""One session's turn at its budgets: what may go now, what waits, and in which order."""

from collections import OrderedDict, deque
from collections.abc import Iterator
from itertools import chain, islice, repeat, takewhile
from typing import Final

from gateway.controls.budgets import Budgets, Windows
from gateway.controls.pool import Need
from gateway.controls.pooled import LEASE, PooledWindow
from gateway.controls.requests import Request
from gateway.controls.window import Rank, Window
from gateway.units import MILLISECOND, NEVER, SECOND

MAX_WAITING: Final = 10_000  # orders, and as many cancels
MAX_WAITING_BYTES: Final = 32 << 20

Charge = tuple[bool, tuple[str, ...]]  # is it a cancel; its bulk-quote groups


class Throttle:
    """Cancels go before orders.

    On a shared budget that holds across sessions, and then the session that has sent least in the last second
    goes. By age alone, one session's long queue would hold up every other.
    """

    def __init__(self, name: str, budgets: Budgets, windows: Windows) -> None:
        self.name = name
        self.budgets = budgets
        self.open = False  # whether the venue's link can take a message
        self.queues = False  # whether an order may wait for a slot to return
        self.cancels: OrderedDict[int, Request] = OrderedDict()
        self.orders: OrderedDict[int, Request] = OrderedDict()
        self.unsent: dict[Charge, int] = {}
        self._windows = windows
        self._contenders = windows.contenders
        self._recent: deque[int] = deque()  # its sends on shared budgets
        self._last_turn = 0
        self._waiting_bytes = 0
        self._resending: Request | None = None  # waits for a slot from the pool
        self._resend_lapses = 0  # unless it is tried again, as it is while the link lasts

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
                rank = self._rank(request, now)
                claimed = sum(
                    other.claims(window, now, rank) for other in self._contenders if other is not self
                )
            if not window.has_room(now, claimed):
                return window
        return None

    def denial(self, request: Request, now: int, ahead: int) -> str | None:
        """Why an order that cannot go now may not wait behind `ahead` others, if it is for its rate."""
        windows, pool = self.budgets.drawn_on(False, request.groups), self.budgets.pool
        for window in windows if pool is not None else ():
            if isinstance(window, PooledWindow) and window.bars_orders():
                return window.shortage()
        if self.queues:
            return None
        spent = self.spent(request, now) if pool is None else None
        spent = spent or next((each for each in windows if each.opens_at(now, ahead) > now), None)
        return None if spent is None else spent.shortage()

    def need(self, now: int) -> tuple[Need, int, Rank] | None:
        head = self._head() if self.open else self._resending
        if head is None or not (self.open or now < self._resend_lapses):
            return None
        windows = self.budgets.drawn_on(head.is_cancel, head.groups)
        queue = self.cancels or self.orders
        wanted = min(len(queue) if self.open else 1, *(each.limit - each.used(now) for each in windows))
        if wanted <= 0:
            return None
        if self.open and self.budgets.bulk_groups:
            groups = head.groups
            wanted = len(list(takewhile(lambda each: each.groups == groups, islice(queue.values(), wanted))))
        pooled = tuple(each for each in windows if isinstance(each, PooledWindow))
        need = Need(head.is_cancel or not self.open, pooled)
        return (need, wanted, self._rank(head, now)) if pooled else None

    def claims(self, window: Window, now: int, rival: Rank) -> int:
        head = self._head()
        if head is None or not self.open:
            return 0
        rank, windows = self._rank(head, now), self.budgets.drawn_on(head.is_cancel, head.groups)
        if rank > rival or window not in windows:
            return 0
        wanted = len(self.cancels or self.orders)
        if rank[0] == rival[0]:  # as many as bring it level
            wanted = min(wanted, max(1, rival[1] - rank[1]))
        return max(0, min(wanted, *(each.limit - each.used(now) for each in windows)))

    def take(self, is_cancel: bool, groups: tuple[str, ...]) -> None:
        """A slot from every window that the message draws on."""
        for window in self.budgets.drawn_on(is_cancel, groups):
            window.take()
        if self.budgets.shared:
            self._resending = None
            self._windows.turns += 1
            self._last_turn = self._windows.turns
        charge = (is_cancel, groups)
        self.unsent[charge] = self.unsent.get(charge, 0) + 1

    def hand_over(self, now: int) -> None:
        """The socket has taken every byte released so far, or never will."""
        for (is_cancel, groups), count in self.unsent.items():
            for window in self.budgets.drawn_on(is_cancel, groups):
                window.hand_over(count, now)
            if self.budgets.shared:
                self._recent.extend(repeat(now, count))
                self._forget_old_sends(now)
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

    def resend_at(self, request: Request, now: int) -> int:
        """When to try again with a resend that found no slot."""
        due = self.slot_at(request, now)
        if self.budgets.pool is not None:
            self._resending, self._resend_lapses = request, max(due, now) + LEASE
            self.budgets.pool.waiting.add(self)
            if due <= now:
                self.budgets.pool.nudge()
                return now + LEASE // 2
        return max(due, now + MILLISECOND)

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
        if self.budgets.pool is not None and len(self.cancels if request.is_cancel else self.orders) == 1:
            self.budgets.pool.nudge()

    def remove(self, ticket: int) -> Request:
        request = self.cancels.pop(ticket, None) or self.orders.pop(ticket)
        self._waiting_bytes -= _size(request)
        self._contend()
        return request

    def next_due(self, now: int) -> Request | None:
        head = self._head()
        if head is None or not self.open:
            return None
        if self.spent(head, now) is None:
            return head
        if self.budgets.pool is not None and self.slot_at(head, now) <= now:
            self.budgets.pool.nudge()
        return None

    def oldest_order(self) -> Request | None:
        return next(iter(self.orders.values()), None)

    def deadline(self, now: int) -> int:
        head = self._head()
        if head is None or not self.open:
            return NEVER
        due = self.slot_at(head, now)
        if due > now or self.spent(head, now) is None:
            return due
        # The pool gives it its turn. Or else the free slot is another session's: look again after that one.
        return NEVER if self.budgets.pool is not None else now + 1

    def _head(self) -> Request | None:
        return next(iter((self.cancels or self.orders).values()), None)

    def _rank(self, request: Request, now: int) -> Rank:
        self._forget_old_sends(now)
        return (
            not request.is_cancel,
            len(self._recent) + sum(self.unsent.values()),
            self._last_turn,
            self.name,
        )

    def _forget_old_sends(self, now: int) -> None:
        recent = self._recent
        while recent and recent[0] < now - SECOND:
            recent.popleft()

    def _contend(self) -> None:
        self._contenders.discard(self)
        pool = self._windows.pool
        if pool is not None and self._resending is None:
            pool.waiting.discard(self)
        if self.budgets.shared and (self.cancels or self.orders):
            if pool is None:
                self._contenders.add(self)
            else:
                pool.waiting.add(self)


def _size(request: Request) -> int:
    return sum(map(len, request.message.values)) + 64 * len(request.message.values)
