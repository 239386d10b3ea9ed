"""The gateway's log. Neither a flood of events nor a reader that has stopped can hold the gateway up."""

import contextlib
import json
import queue
import threading
import time
from typing import Final, TextIO

import attrs

from gateway.text import iso_time, printable

LINES_PER_PERIOD: Final = 20  # for each session and level
PERIOD_SECONDS: Final = 10
_LINES_QUEUED: Final = 10_000


@attrs.define
class _Allowance:
    ends: float
    lines: int = 0


class Log:
    def __init__(self, stream: TextIO | None, as_json: bool = False) -> None:
        self._stream = stream
        self._as_json = as_json
        self._allowances: dict[tuple[str, str], _Allowance] = {}
        self._lines: queue.Queue[str | None] = queue.Queue(_LINES_QUEUED)
        self._writer = threading.Thread(target=self._write_lines, daemon=True)
        self._writer.start()

    def write(self, session: str, level: str, text: str) -> None:
        allowance = self._allowances.setdefault(
            (session, level), _Allowance(time.monotonic() + PERIOD_SECONDS)
        )
        allowance.lines += 1
        if allowance.lines <= LINES_PER_PERIOD:
            self.always(session, level, text)

    def always(self, session: str, level: str, text: str) -> None:
        stamp = iso_time(time.time_ns())
        if self._as_json:
            line = json.dumps({"time": stamp, "level": level, "session": session or None, "message": text})
        else:
            line = printable(f"{stamp} {level:7} {session}{': ' if session else ''}{text}")
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(line)

    def end_periods(self, all_of_them: bool = False) -> None:
        for key, allowance in list(self._allowances.items()):
            if all_of_them or time.monotonic() >= allowance.ends:
                del self._allowances[key]
                if allowance.lines > LINES_PER_PERIOD:
                    self.always(*key, f"{allowance.lines - LINES_PER_PERIOD:,} more lines were left out")

    def close(self) -> None:
        self.end_periods(all_of_them=True)
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(timeout=1)

    def _write_lines(self) -> None:
        while (line := self._lines.get()) is not None:
            if self._stream is not None:
                with contextlib.suppress(OSError, ValueError):
                    self._stream.write(line + "\n")
                    self._stream.flush()
