"""The measure over a run of days. Each day starts with nothing standing."""

from datetime import date, timedelta

import attrs

from gateway.obligations.day import DayMeter
from gateway.obligations.flow import Flow
from gateway.obligations.performance import Day, Performance
from gateway.rulebook.duties import Duties
from gateway.settings import Settings
from gateway.units import NEVER


@attrs.frozen
class Measure:
    days: list[Day]  # every trading day from the first to the last
    until: int
    notes: tuple[str, ...] = ()

    def by_obligation(self) -> list[dict[date, Performance]]:
        found: dict[str, dict[date, Performance]] = {}
        for day in self.days:
            for performance in day.performances:
                found.setdefault(performance.key, {})[day.day] = performance
        return list(found.values())

    def other_instruments(self) -> dict[str, dict[date, Flow]]:
        flows: dict[str, dict[date, Flow]] = {}
        for day in self.days:
            for key, flow in day.others.items():
                flows.setdefault(key, {})[day.day] = flow
        return dict(sorted(flows.items()))


class Meter:
    def __init__(self, settings: Settings, first: date) -> None:
        self._settings = settings
        self._calendar = settings.universe.resolver.calendar
        self._closed: list[Day] = []
        self._open(first)

    def advance(self, utc: int) -> None:
        """Call before anything is recorded, once `utc` has reached `day_ends`."""
        while utc >= self.day_ends:
            if self._calendar.is_trading_day(self.today.day):
                self._closed.append(self.today.result(NEVER))
                for performance in self._closed[-1].performances:
                    performance.spans = []  # a month of them would not fit in memory
            self._open(self.today.day + timedelta(days=1))

    def forget_past_days(self) -> None:
        self._closed.clear()

    def disconnect(self, session: str, utc: int) -> None:
        if session in self.today.sessions and utc < self.day_ends:
            self.today.sessions[session].disconnected(utc)

    def measure(self, until: int, *notes: str) -> Measure:
        self.advance(until - 1)
        today = [self.today.result(until)] if self._calendar.is_trading_day(self.today.day) else []
        return Measure([*self._closed, *today], until, notes)

    def _open(self, day: date) -> None:
        universe = self._settings.universe
        self.today = DayMeter(universe, day, Duties(universe, day if self._settings.follows_today else None))
        self.day_ends = self._calendar.end_of(day)
