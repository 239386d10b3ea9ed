"""When the venue refuses a message for rate, the budget is wrong: slow down to what it accepted."""

from typing import Final

from gateway.controls.budgets import Allowance, Budgets, Windows
from gateway.relay.legs import Legs
from gateway.units import NEVER, SECOND

LASTS: Final = 300 * SECOND  # after the last refusal


class BackOff:
    def __init__(self, legs: Legs, windows: Windows) -> None:
        self._legs = legs
        self._windows = windows
        self.tps: int | None = None
        self.ends = NEVER
        self._burst_ends = 0

    def venue_refused(self, now: int) -> None:
        """What was sent in the last second, less each refusal, is what the venue allows."""
        ledger, settings = self._legs.ledger, self._legs.settings
        counted = ledger.throttle.budgets.for_cancels[0]
        if now >= self._burst_ends or self.tps is None:
            self._burst_ends = now + SECOND
            self.tps = min(counted.used(now) or counted.limit, self.tps or settings.tps)
            text = f"the venue refused a message for rate, so {settings.tps:,} a second is too high"
            ledger.note("error", f"{text}; backing off for {LASTS // SECOND} s")
        self.tps = max(1, self.tps - 1)
        self.ends = now + LASTS
        slower = Allowance(f"{settings.name} backed off", self.tps, guard_ms=settings.allowances[0].guard_ms)
        budgets = Budgets((*settings.allowances, slower), self._windows)
        budgets.for_cancels[-1].sent = counted.sent.copy()
        ledger.throttle.rebudget(budgets)

    def lift(self) -> None:
        self.tps, self.ends = None, NEVER
        self._legs.ledger.throttle.rebudget(Budgets(self._legs.settings.allowances, self._windows))
