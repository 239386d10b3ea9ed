"""When the market in an instrument was stressed: by the venue's word, or by an operator's."""

import enum
from collections import defaultdict
from operator import itemgetter
from typing import Final

from gateway.fix.dialect import Dialect
from gateway.fix.message import Message
from gateway.rulebook.duties import Duty
from gateway.units import NEVER, SECOND

Period = tuple[int, int]

_MINUTE: Final = 60 * SECOND


class _Halt(enum.Enum):
    FOR_VOLATILITY = enum.auto()
    FOR_NEWS = enum.auto()


class Stress:
    """One day's. An instrument is known by its key."""

    def __init__(self) -> None:
        self._halts: dict[str, tuple[_Halt, int]] = {}
        self._interruptions: dict[str | None, list[Period]] = defaultdict(list)
        self._fast: dict[str | None, list[Period]] = defaultdict(list)
        self._declared: dict[str | None, list[tuple[int, int | None]]] = defaultdict(list)

    def declare(self, key: str | None, minutes: int | None, utc: int) -> None:
        """No key is every instrument. No minutes is as many as the rulebook gives, and zero ends it."""
        self._declared[key].append((utc, minutes))

    def read_status(self, key: str, message: Message, dialect: Dialect, utc: int) -> None:
        tags, values = dialect.tags, dialect.values
        status, event = message.get(tags.trading_status), message.get(tags.trading_event)
        fast = self._fast[key]
        is_fast = bool(fast) and fast[-1][1] == NEVER
        if status in values.fast_market and not is_fast:
            fast.append((utc, NEVER))
        elif status is not None and status not in values.fast_market and is_fast:
            fast[-1] = (fast[-1][0], utc)
        resumes = status in values.resumed or event in values.resumption_event
        if resumes or (key in self._halts and (status in values.trading or status in values.fast_market)):
            # Each session is told, so a resumption with no halt before it may be an echo.
            halt, since = self._halts.pop(key, (None, utc))
            if halt is _Halt.FOR_VOLATILITY or (halt is None and key not in self._interruptions):
                self._interruptions[key].append((since, utc))
            self._interruptions.setdefault(key, [])
        elif status in values.halted or event in values.volatility_event:
            is_news = message.get(tags.halt_reason) in values.halted_for_news
            self._halts.setdefault(key, (_Halt.FOR_NEWS if is_news else _Halt.FOR_VOLATILITY, utc))

    def periods(self, duty: Duty, leader: str | None) -> list[Period]:
        """In order, and apart."""
        keys = {duty.limits.key, leader, None}
        usual = (duty["stress_minutes"] or 0) * _MINUTE
        from_interruption = duty["stress_from_interruption"]
        periods = self._declarations(keys, usual)
        for key in keys:
            periods += self._fast.get(key, ())
            for halted, resumed in self._interruptions.get(key, ()):
                periods.append((halted if from_interruption else resumed, resumed + usual))
            halt, since = self._halts.get(key or "", (None, 0))
            if from_interruption and halt is _Halt.FOR_VOLATILITY:
                periods.append((since, NEVER))
        return _joined(periods)

    def _declarations(self, keys: set[str | None], usual: int) -> list[Period]:
        periods: list[Period] = []
        for utc, minutes in sorted(
            (each for key in keys for each in self._declared.get(key, ())), key=itemgetter(0)
        ):
            if minutes == 0:
                periods = [(start, min(end, utc)) for start, end in periods]
            else:
                periods.append((utc, utc + (minutes * _MINUTE if minutes else usual)))
        return periods


def _joined(periods: list[Period]) -> list[Period]:
    joined: list[Period] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        elif start < end:
            joined.append((start, end))
    return joined
