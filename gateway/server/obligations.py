"""Quoting obligations for /metrics. A child process reads the journal, so that no order waits for it."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Final

import trio

from gateway.text import decode

END_OF_GAUGES: Final = b"# EOF\n"
_SECONDS_BEFORE_RETRY: Final = 30
_LOWEST_PRIORITY: Final = 19


class ObligationGauges:
    def __init__(self, config: Path, log: Callable[[str, str], None]) -> None:
        self.text = b""
        # With -P, a folder named gateway in the working directory is not taken for this package.
        self._command = [sys.executable, "-P", "-m", "gateway", "obligations", str(config.absolute())]
        self._log = log
        self._wanted = False
        self._until_changed = trio.CancelScope()

    def follow(self, wanted: bool) -> None:
        """A child that is wanted starts again, on the files as they now are."""
        self._wanted = wanted
        self._until_changed.cancel()
        if not wanted:
            self.text = b""

    async def run(self) -> None:
        while True:
            with trio.CancelScope() as self._until_changed:
                if not self._wanted:
                    await trio.sleep_forever()
                try:
                    why = await self._read_child()
                except OSError as error:
                    why = error.strerror or str(error)
                self._log(
                    "warning",
                    f"obligations are not measured; trying again in {_SECONDS_BEFORE_RETRY} s: {why}",
                )
                await trio.sleep(_SECONDS_BEFORE_RETRY)

    async def _read_child(self) -> str:
        """Its last words. If this process is killed, the child ends at its next write."""
        child = await trio.lowlevel.open_process(
            [*self._command, "--follow", "--prometheus"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # a Ctrl-C is the gateway's to act on
        )
        assert child.stdout is not None
        block = bytearray()
        try:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, _LOWEST_PRIORITY)
            async for data in child.stdout:
                block += data
                if block.endswith(END_OF_GAUGES):
                    latest = bytes(block).removesuffix(END_OF_GAUGES).rpartition(END_OF_GAUGES)[2]
                    self.text, block = latest[latest.find(b"# HELP") :], bytearray()
        finally:
            child.kill()
            with trio.CancelScope(shield=True):
                await child.stdout.aclose()
                await child.wait()
        return decode(bytes(block).strip().rpartition(b"\n")[2]) or f"exit status {child.returncode}"
