"""How the firm did against one obligation, on one day or summed over several."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Final, Self

import attrs

from gateway.obligations.flow import Flow
from gateway.obligations.states import CAUSES, State
from gateway.obligations.stress import Period
from gateway.obligations.timeline import Span
from gateway.rulebook.duties import Duty

MET: Final = "met"
MISSED: Final = "missed"
REACHABLE: Final = "reachable"
_TENTH: Final = Decimal("0.1")


@attrs.define
class Performance:
    """Times are nanoseconds."""

    symbol: str
    key: str  # tells it from every other, which an option's or a future's symbol may not
    duty: Duty
    flow: Flow = attrs.Factory(Flow)
    hours: Period | None = None
    obliged: int = 0
    spent: Counter[State] = attrs.Factory(Counter)
    spans: list[Span] = attrs.Factory(list)
    stressed: list[Period] = attrs.Factory(list)

    @classmethod
    def total(cls, days: Sequence[Self]) -> Self:
        """Under the terms of the last day that had an obligation."""
        last = next((day for day in reversed(days) if day.obliged), days[-1])
        return cls(
            *(last.symbol, last.key, last.duty),
            flow=sum((day.flow for day in days), Flow()),
            obliged=sum(day.obliged for day in days),
            spent=sum((day.spent for day in days), Counter()),
            stressed=[period for day in days for period in day.stressed],
        )

    def record(self, hours: Period, spans: list[Span]) -> None:
        self.hours, self.obliged, self.spans = hours, hours[1] - hours[0], spans
        for start, end, state in spans:
            self.spent[state] += end - start

    @property
    def role(self) -> str:
        return self.duty.role

    @property
    def gaps(self) -> tuple[str, ...]:
        """Why there is no figure."""
        return (self.duty.exemption,) if self.duty.exemption else self.duty.gaps

    @property
    def present(self) -> int:
        return self.spent[State.PRESENT] + self.spent[State.RESTORING]

    @property
    def lost(self) -> dict[State, int]:
        return {cause: self.spent[cause] for cause in CAUSES}

    @property
    def remaining(self) -> int:
        return self.obliged - self.spent.total()

    @property
    def required_pct(self) -> Decimal | None:
        return None if self.duty.exemption else self.duty["min_presence_percent"]

    @property
    def presence_pct(self) -> Decimal | None:
        """Of all the obligation's hours, passed or not. Rounding never lifts a miss to the mark."""
        if not self.obliged:
            return None
        percent = (Decimal(self.present) * 100 / self.obliged).quantize(_TENTH)
        return percent - _TENTH if self.met is False and percent >= (self.required_pct or 0) else percent

    @property
    def met(self) -> bool | None:
        needed = self._needed
        return None if needed is None else self.present >= needed

    @property
    def slack(self) -> int | None:
        """The time that may still be lost; below zero once the mark is out of reach."""
        needed = self._needed
        return None if needed is None else self.present + self.remaining - needed

    @property
    def verdict(self) -> str:
        slack = self.slack
        return "" if slack is None else MET if self.met else REACHABLE if slack >= 0 else MISSED

    @property
    def _needed(self) -> int | None:
        return (
            math.ceil(self.obliged * self.required_pct / 100) if self.obliged and self.required_pct else None
        )


@attrs.frozen
class Day:
    day: date
    performances: list[Performance]
    others: dict[str, Flow]  # of every other instrument in which the firm was active, by its key
    unanswered: int  # orders and quotes that do not count, since the venue's answer was not seen
