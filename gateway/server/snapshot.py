"""A running gateway's figures, gathered a little at a time so that no order waits long behind them."""

import time
from typing import Final

import attrs
import trio

from gateway.relay.halts import Halt
from gateway.relay.statistics import Statistics
from gateway.units import MILLISECOND

_LONGEST_TURN: Final = MILLISECOND // 2


@attrs.frozen(kw_only=True)
class Snapshot:
    started: int  # UTC, as is `configured`
    configured: int
    reload_error: str | None  # why the last reload changed nothing
    log_lines_dropped: int
    halts: tuple[Halt, ...]
    sessions: list[Statistics]
    redis: dict[str, str | None] | None = None  # its address, and the error if it is unreachable


class Turns:
    """Work that can wait calls `give_way` often."""

    def __init__(self) -> None:
        self._began = time.monotonic_ns()
        self._worked = 0

    @property
    def worked(self) -> int:
        return self._worked + time.monotonic_ns() - self._began

    async def give_way(self) -> None:
        if time.monotonic_ns() - self._began > _LONGEST_TURN:
            self._worked = self.worked
            await trio.lowlevel.checkpoint()
            self._began = time.monotonic_ns()
