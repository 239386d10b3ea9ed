"""Refusals in the log: one line for each session and period, however many there were."""

from collections import Counter
from typing import Final

import trio

from gateway.relay.statistics import Statistics
from gateway.server.console import Console
from gateway.server.log import PERIOD_SECONDS, Log
from gateway.server.snapshot import Turns
from gateway.text import counted

_VERBS: Final = {"refused": "refused", "would_refuse": "would have refused", "warned": "warned of"}


class Digest:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._told: dict[tuple[str, str], Counter[str]] = {}

    async def run(self, console: Console) -> None:
        while True:
            await trio.sleep(PERIOD_SECONDS)
            self.tell((await console.snapshot(Turns())).sessions)

    def tell(self, sessions: list[Statistics]) -> None:
        for session in sessions:
            for outcome, verb in _VERBS.items():
                so_far = Counter[str](getattr(session, outcome))
                new = so_far - self._told.get((session.session, outcome), Counter())
                if new:
                    self._told[session.session, outcome] = so_far
                    rules = ", ".join(f"{rule} {count:,}" for rule, count in new.most_common())
                    text = f"{verb} {counted(new.total(), 'message')}: {rules}"
                    self._log.always(session.session, "warning", text, **{outcome: new})
