"""Waiting for sockets. Linux's epoll is asked directly, since `selectors` adds Python to every wake-up."""

import os
import select
import selectors
import sys
from collections.abc import Callable
from typing import Final

# Any other event, such as an error, is for both the reader and the writer to find.
NOT_WRITABLE: Final = 1  # EPOLLIN
NOT_READABLE: Final = 4  # EPOLLOUT

# From seconds and the most to report, to each ready descriptor and its events.
Wait = Callable[[float, int], list[tuple[int, int]]]


def open_selector() -> tuple[selectors.DefaultSelector, Wait]:
    selector = selectors.DefaultSelector()
    if sys.platform == "linux":
        return selector, select.epoll.fromfd(os.dup(selector.fileno())).poll
    return selector, wait_through(selector)


def wait_through(selector: selectors.BaseSelector) -> Wait:
    as_epoll = {selectors.EVENT_READ: NOT_WRITABLE, selectors.EVENT_WRITE: NOT_READABLE}
    return lambda seconds, most: [
        (key.fd, as_epoll.get(events, 0)) for key, events in selector.select(seconds)
    ]
