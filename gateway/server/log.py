"""The gateway's log. Neither a flood of events nor a reader that has stopped can hold the gateway up."""

import contextlib
import json
import os
import queue
import select
import threading
import time
from typing import Final

import attrs

from gateway.text import counted, iso_time, printable

LINES_PER_PERIOD: Final = 20  # for each session and level
PERIOD_SECONDS: Final = 10
LINES_QUEUED: Final = 10_000
_LAST_LINES_SECONDS: Final = 1


@attrs.define
class _Allowance:
    ends: float
    lines: int = 0


class Log:
    """Writes to a descriptor, not a stream: a thread stuck inside a stream's lock aborts Python at exit."""

    def __init__(self, descriptor: int | None, as_json: bool = False) -> None:
        self.lines_dropped = 0  # because the reader had stopped
        self._drops_told = 0
        self._descriptor = descriptor
        self._as_json = as_json
        self._allowances: dict[tuple[str, str], _Allowance] = {}
        self._lines: queue.Queue[str | None] = queue.Queue(LINES_QUEUED)
        self._writer = threading.Thread(target=self._write_lines, daemon=True)
        self._writer.start()

    def write(self, session: str, level: str, text: str) -> None:
        """For anything that a peer can cause at will."""
        allowance = self._allowances.setdefault(
            (session, level), _Allowance(time.monotonic() + PERIOD_SECONDS)
        )
        allowance.lines += 1
        if allowance.lines <= LINES_PER_PERIOD:
            self.always(session, level, text)

    def always(self, session: str, level: str, text: str, **fields: object) -> None:
        """`fields` repeat the text's figures for a machine, in JSON only."""
        stamp = iso_time(time.time_ns())
        if self._as_json:
            line = json.dumps(
                {"time": stamp, "level": level, "session": session or None, "message": text, **fields}
            )
        else:
            line = printable(f"{stamp} {level:7} {session}{': ' if session else ''}{text}")
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.lines_dropped += 1

    def end_periods(self, all_of_them: bool = False) -> None:
        """Say how many lines were left out or dropped."""
        for key, allowance in list(self._allowances.items()):
            if all_of_them or time.monotonic() >= allowance.ends:
                del self._allowances[key]
                if allowance.lines > LINES_PER_PERIOD:
                    self.always(*key, f"left out {counted(allowance.lines - LINES_PER_PERIOD, 'more line')}")
        if self.lines_dropped > self._drops_told and not self._lines.full():
            untold, self._drops_told = self.lines_dropped - self._drops_told, self.lines_dropped
            self.always("", "error", f"dropped {counted(untold, 'line')} while nothing read this log")

    def close(self) -> None:
        self.end_periods(all_of_them=True)
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(_LAST_LINES_SECONDS)

    def _write_lines(self) -> None:
        while (line := self._lines.get()) is not None:
            if self._descriptor is not None:
                with contextlib.suppress(OSError):
                    _write_all(self._descriptor, f"{line}\n".encode(errors="backslashreplace"))


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:  # whoever started the gateway left its stderr non-blocking
            select.select([], [descriptor], [])
