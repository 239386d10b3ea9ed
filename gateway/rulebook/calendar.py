"""The exchange's days and hours, in its own time zone."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from typing import Final, Self
from zoneinfo import ZoneInfo

import attrs
from dateutil.easter import easter

from gateway.tables import Table, shipped
from gateway.units import from_datetime, to_datetime

CLOSED: Final = "closed"
OPEN: Final = "open"  # a trading day of a market whose hours no notice gives
EVENING: Final = "evening"
_ONE_DAY: Final = timedelta(days=1)
_SATURDAY: Final = 5

Hours = Mapping[str, tuple[time, time]]


@attrs.frozen
class Calendar:
    zone: ZoneInfo
    fixed_holidays: frozenset[str]
    days_from_easter: frozenset[int]
    extra_holidays: frozenset[date]

    @classmethod
    def load(cls, extra_holidays: Iterable[date] = ()) -> Self:
        table = Table.load(shipped("profiles") / "calendar.toml")
        easter_days = table.items("days_from_easter", int, "a list of whole numbers")
        zone = ZoneInfo(str(table.text("zone")))
        return cls(zone, frozenset(table.texts("fixed")), frozenset(easter_days), frozenset(extra_holidays))

    def is_trading_day(self, day: date) -> bool:
        return not (
            day.weekday() >= _SATURDAY
            or f"{day:%m-%d}" in self.fixed_holidays
            or (day - easter(day.year)).days in self.days_from_easter
            or day in self.extra_holidays
        )

    def trading_days_before(self, day: date, count: int) -> date:
        while count:
            day -= _ONE_DAY
            count -= self.is_trading_day(day)
        return day

    def day_of(self, utc: int) -> date:
        return to_datetime(utc).astimezone(self.zone).date()

    def instant(self, day: date, clock: time = time.min) -> int:
        return from_datetime(datetime.combine(day, clock, self.zone))

    def end_of(self, day: date) -> int:
        return self.instant(day + _ONE_DAY)

    def monthly_expiries(self, day: date) -> tuple[date, date]:
        """The next two, counting `day`: each a third Friday, or the trading day before it."""
        expiries = []
        for months in range(3):
            year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
            fifteenth = date(year, month + 1, 15)
            saturday = fifteenth + timedelta(days=(4 - fifteenth.weekday()) % 7 + 1)
            expiries.append(self.trading_days_before(saturday, 1))
        first, second = [expiry for expiry in expiries if expiry >= day][:2]
        return first, second


class Schedule:
    """One market's phases. It remembers the last answer's span, so that asking again only compares."""

    __slots__ = ("_calendar", "_from", "_phase", "_until", "hours")

    def __init__(self, calendar: Calendar, hours: Hours) -> None:
        self._calendar = calendar
        self.hours = hours
        self._phase = CLOSED
        self._from = 0
        self._until = 0

    def phase(self, utc: int) -> str:
        if not self._from <= utc < self._until:
            self._work_out(utc)
        return self._phase

    def _work_out(self, utc: int) -> None:
        calendar = self._calendar
        day = calendar.day_of(utc)
        edges = [calendar.instant(day), calendar.end_of(day)]
        self._phase = CLOSED
        if calendar.is_trading_day(day):
            self._phase = CLOSED if self.hours else OPEN
            for name, (start, end) in reversed(list(self.hours.items())):
                edges += [calendar.instant(day, start), calendar.instant(day, end)]
                if edges[-2] <= utc < edges[-1]:
                    self._phase = name
        self._from = max(edge for edge in edges if edge <= utc)
        self._until = min(edge for edge in edges if edge > utc)
