"""One trio task serves every relayed socket, so that no task switch comes between a read and its write."""

import heapq
import math
import selectors
import time
from collections.abc import Callable
from typing import Final

import trio

from gateway.server.line import Handler, Line
from gateway.server.link import Link
from gateway.server.readiness import NOT_READABLE, NOT_WRITABLE, open_selector
from gateway.units import MILLISECOND, NEVER, SECOND

_TURN: Final = 10 * MILLISECOND  # how long trio's other tasks may be kept waiting
_MOST_READY: Final = 32
_clock: Final[Callable[[], int]] = time.monotonic_ns


class Watch:
    def __init__(self, on_readable: Handler | None, on_writable: Handler | None) -> None:
        self.on_readable = on_readable
        self.on_writable = on_writable


class Poller:
    """With `stays_close`, it waits on its sockets itself, and not through trio's scheduler.

    That suits a process that is only a gateway. With `spins` as well, it never sleeps while any is open.
    """

    def __init__(self, after_turn: Callable[[int], None], stays_close: bool) -> None:
        self.spins = False
        self._after_turn = after_turn
        self._stays_close = stays_close
        self._selector, self._wait = open_selector()
        self._descriptors: dict[Link, int] = {}
        self._watches: dict[int, Watch] = {}
        self._timers: list[tuple[int, int, Line]] = []
        self._next_timer = NEVER
        self._serial = 0
        self._sleep = trio.CancelScope()

    def watch(self, link: Link, on_readable: Handler | None, on_writable: Handler | None) -> None:
        events = (selectors.EVENT_READ if on_readable else 0) | (selectors.EVENT_WRITE if on_writable else 0)
        if events:
            change = self._selector.modify if link in self._descriptors else self._selector.register
            fd = self._descriptors.setdefault(link, link.socket.fileno())
            change(fd, events)
            self._watches[fd] = Watch(on_readable, on_writable)
        elif link in self._descriptors:
            fd = self._descriptors.pop(link)
            self._selector.unregister(fd)
            del self._watches[fd]

    def wake_at(self, line: Line, when: int) -> None:
        self._serial += 1
        heapq.heappush(self._timers, (when, self._serial, line))
        if when < self._next_timer:
            self._next_timer = when
            self._sleep.cancel()

    async def run(self) -> None:
        with self._selector:
            while True:
                stays = self._stays_close and bool(self._watches)
                self._turn(_clock(), stays)
                self._after_turn(_clock())
                if stays:
                    await trio.lowlevel.checkpoint()
                else:
                    await self._sleep_until_busy()

    async def _sleep_until_busy(self) -> None:
        wait = math.inf if self._next_timer == NEVER else (self._next_timer - _clock()) / SECOND
        self._sleep = trio.move_on_after(max(wait, 0.0))
        with self._sleep:
            await trio.lowlevel.wait_readable(self._selector.fileno())

    def _turn(self, now: int, stays: bool) -> None:
        ends = now + _TURN
        while now < ends:
            patience = max(0, min(ends, self._next_timer) - now) if stays and not self.spins else 0
            ready = self._wait(patience / SECOND, _MOST_READY)
            for fd, events in ready:
                watch = self._watches.get(fd)
                if watch is None:  # closed by an earlier one in this batch
                    continue
                if watch.on_writable is not None and events != NOT_WRITABLE:
                    watch.on_writable()
                if watch.on_readable is not None and events != NOT_READABLE:
                    watch.on_readable()
            now = _clock()
            if self._next_timer <= now:
                self._fire(now)
                now = _clock()
            elif not (ready or stays):
                break

    def _fire(self, now: int) -> None:
        due = []
        while self._timers and self._timers[0][0] <= now:
            due.append(heapq.heappop(self._timers))
        self._next_timer = self._timers[0][0] if self._timers else NEVER
        for when, _, line in due:
            if line.wakes_at == when:  # otherwise an earlier wake-up has replaced this one
                line.tick()
