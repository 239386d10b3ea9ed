"""One trio task serves every relayed socket, so that no task switch comes between a read and its write."""

import heapq
import math
import selectors
import time
from collections.abc import Callable
from itertools import count
from typing import Final

import trio

from gateway.server.line import Handler, Line
from gateway.server.link import Link
from gateway.units import MILLISECOND, NEVER, SECOND

_TURN: Final = 10 * MILLISECOND  # how long trio's other tasks may be kept waiting
_STAYS_FOR: Final = SECOND  # after the last message


class Poller:
    """With `stays_close`, it waits on the sockets itself while they are busy, and not through trio's scheduler.
    That suits a process that is only a gateway.
    """

    def __init__(self, after_turn: Callable[[int], None], stays_close: bool) -> None:
        self._after_turn = after_turn
        self._stays_close = stays_close
        self._selector = selectors.DefaultSelector()
        self._watched: set[Link] = set()
        self._timers: list[tuple[int, int, Line]] = []
        self._serial = count()
        self._sleep = trio.CancelScope()

    def watch(self, link: Link, on_readable: Handler | None, on_writable: Handler | None) -> None:
        events = (selectors.EVENT_READ if on_readable else 0) | (selectors.EVENT_WRITE if on_writable else 0)
        if events and link in self._watched:
            self._selector.modify(link.socket, events, (on_readable, on_writable))
        elif events:
            self._watched.add(link)
            self._selector.register(link.socket, events, (on_readable, on_writable))
        elif link in self._watched:
            self._watched.remove(link)
            self._selector.unregister(link.socket)

    def wake_at(self, line: Line, when: int) -> None:
        heapq.heappush(self._timers, (when, next(self._serial), line))
        if self._timers[0][0] == when:
            self._sleep.cancel()

    async def run(self) -> None:
        last_busy = -NEVER
        with self._selector:
            while True:
                now = time.monotonic_ns()
                stays = self._stays_close and now < last_busy + _STAYS_FOR
                if self._turn(now, stays):
                    last_busy = now
                self._after_turn(time.monotonic_ns())
                if stays:
                    await trio.lowlevel.checkpoint()
                    continue
                wait = (self._timers[0][0] - time.monotonic_ns()) / SECOND if self._timers else math.inf
                with trio.move_on_after(max(wait, 0)) as self._sleep:
                    await trio.lowlevel.wait_readable(self._selector.fileno())

    def _turn(self, now: int, waits: bool) -> bool:
        select, timers, clock = self._selector.select, self._timers, time.monotonic_ns
        ends, was_busy = now + _TURN, False
        while now < ends:
            until = min(ends, timers[0][0]) if timers else ends
            ready = select((until - now) / SECOND if waits else 0)
            for key, events in ready:
                was_busy = True
                on_readable, on_writable = key.data
                if events & selectors.EVENT_WRITE and on_writable:
                    on_writable()
                if events & selectors.EVENT_READ and on_readable:
                    on_readable()
            now = clock()
            if timers and timers[0][0] <= now:
                self._fire(now)
                now = clock()
            elif not (ready or waits):
                break
        return was_busy

    def _fire(self, now: int) -> None:
        due = []
        while self._timers and self._timers[0][0] <= now:
            due.append(heapq.heappop(self._timers))
        for when, _, line in due:
            if line.wakes_at == when:  # otherwise an earlier wake-up has replaced this one
                line.tick()
