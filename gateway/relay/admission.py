"""The fate of each application message from the member: forwarded, made to wait, or refused."""

from gateway.controls.requests import Request
from gateway.controls.rules import Action, Breach, Rule
from gateway.controls.throttle import MAX_WAITING
from gateway.fix.message import Message
from gateway.relay.legs import Legs
from gateway.relay.sweep import Sweep
from gateway.relay.trail import is_own
from gateway.relay.withdrawal import as_the_venue_knows_it, withdraw_for
from gateway.units import MILLISECOND, NEVER


class Admission:
    def __init__(self, legs: Legs, sweep: Sweep) -> None:
        self._legs = legs
        self._sweep = sweep
        self._halts = legs.halts
        self._ledger = legs.ledger
        self._throttle = legs.ledger.throttle
        self.closed_because: str | None = "the venue is not logged on"
        self.configure()

    def configure(self) -> None:
        settings = self._legs.settings
        self._actions = actions = settings.policy.actions
        self._shadow = settings.shadow
        self._checks_orders = settings.policy.checks_orders
        self._throttle.queues = settings.queues
        self._patience = settings.queue_ms * MILLISECOND
        self._times_out = actions[Rule.QUEUE_TIMEOUT] is Action.REJECT
        self._pauses_when_full = actions[Rule.QUEUE_FULL] is not Action.REJECT
        self._holds_to_budget = actions[Rule.RATE] is Action.REJECT and not settings.shadow

    def is_full(self) -> bool:
        """Whether reading from the member must pause, since more could be neither sent nor refused."""
        throttle = self._throttle
        if throttle.cancels and throttle.is_full(of_cancels=True):
            return True
        return self._pauses_when_full and throttle.is_full(of_cancels=False)

    def admit(self, message: Message, now: int, sends_next: bool = False) -> None:
        ledger, throttle = self._ledger, self._throttle
        request = ledger.read(message, now)
        if request.is_cancel:
            if not withdraw_for(request, self._legs, now):
                return
        else:
            if self._halts.in_force and self._is_halted(request, now):
                return
            breaches = ledger.checks.check(request, now + self._legs.clock.utc_offset)
            if self._checks_orders:
                ledger.explain(request)
            for breach in breaches:
                if self._refuses(request, breach, now):
                    return
            if self.closed_because is not None:
                self._legs.refuse(request, Breach(Rule.STALE, self.closed_because), now)
                return
        if throttle.may_go_now(request, now):
            self._forward(request, now, sends_next=sends_next)
        elif not self._holds_to_budget and throttle.open:
            self._forward_over_budget(request, now)
        elif (
            request.is_cancel
            or (excess := self._excess(request, now)) is None
            or not self._refuses(request, excess, now)
        ):
            ledger.waiting(request)

    def release(self, now: int) -> None:
        """Refuse what has waited too long, and send what now fits."""
        throttle = self._throttle
        while (
            self._times_out and (oldest := throttle.oldest_order()) and now > oldest.arrived + self._patience
        ):
            self._legs.refuse(oldest, self._timeout(None), now)
        while (request := throttle.next_due(now)) is not None:
            self._ledger.meter.queue_delay.add(max(0, now - request.arrived), int(not is_own(request)))
            self._forward(request, now)
        while self._holds_to_budget and throttle.budgets.pool and (oldest := throttle.oldest_order()):
            if (denial := throttle.denial(oldest, now, 0)) is None:  # Redis may have had no slot for it
                break
            self._legs.refuse(oldest, Breach(Rule.RATE, denial), now)
        if not self._holds_to_budget and throttle.open:
            # The kill switch keeps to the budget even here: a venue that cuts the link takes no cancels.
            for request in [each for each in throttle.waiting() if not is_own(each)]:
                self._forward(request, now, charged=False)

    def close(self, why: str, now: int) -> None:
        """No order may wait for a link that is going. Cancels stay, and go first after the next logon."""
        self.closed_because = why
        for request in list(self._throttle.orders.values()):
            self._legs.refuse(request, Breach(Rule.STALE, why), now)

    def deadline(self, now: int) -> int:
        oldest = self._throttle.oldest_order() if self._times_out else None
        return min(
            self._throttle.deadline(now), NEVER if oldest is None else oldest.arrived + self._patience + 1
        )

    def _is_halted(self, request: Request, now: int) -> bool:
        """An operator's halt holds in shadow mode too."""
        breach = self._sweep.breach(request)
        if breach is None:
            return False
        if self._sweep.is_exempt():
            self._warn(request, breach)
            return False
        self._legs.refuse(request, breach, now)
        return True

    def _refuses(self, request: Request, breach: Breach, now: int) -> bool:
        if self._actions[breach.rule] is Action.REJECT and not self._shadow:
            self._legs.refuse(request, breach, now)
            return True
        self._warn(request, breach)
        return False

    def _warn(self, request: Request, breach: Breach) -> None:
        action = self._actions[breach.rule]
        warnings = request.warnings or []
        if action is not Action.OFF and all(rule != breach.rule for rule, _, _ in warnings):
            request.warnings = [*warnings, (breach.rule.value, breach.detail, action is Action.REJECT)]

    def _excess(self, request: Request, now: int) -> Breach | None:
        """Why an order that cannot go now may not wait either."""
        throttle = self._throttle
        denial = throttle.denial(request, now, len(throttle.cancels) + len(throttle.orders))
        if denial is not None:
            return Breach(Rule.RATE, denial)
        if throttle.is_full(of_cancels=False):
            return Breach(
                Rule.QUEUE_FULL, f"{len(throttle.orders):,} orders are waiting; the limit is {MAX_WAITING:,}"
            )
        wait = throttle.expected_slot(request, now) - now
        return self._timeout(wait) if wait > self._patience else None

    def _timeout(self, wait: int | None) -> Breach:
        limit = f"{self._patience // MILLISECOND:,} ms"
        if wait is None:
            return Breach(Rule.QUEUE_TIMEOUT, f"no slot came within {limit}")
        return Breach(Rule.QUEUE_TIMEOUT, f"a wait of {-(-wait // MILLISECOND):,} ms exceeds {limit}")

    def _forward_over_budget(self, request: Request, now: int) -> None:
        """Only if so configured. The windows count what a strict gateway would have sent, and when."""
        throttle = self._throttle
        excess = None if request.is_cancel else self._excess(request, now)
        if excess is not None:
            self._warn(request, excess if self._shadow else Breach(Rule.RATE, excess.detail))
        else:
            slot = throttle.slot_at(request, now)
            for window in throttle.budgets.drawn_on(request.is_cancel, request.groups):
                window.book(slot)
        self._forward(request, now, charged=False)

    def _forward(self, request: Request, now: int, charged: bool = True, sends_next: bool = False) -> None:
        venue = self._legs.venue
        message = as_the_venue_knows_it(request, self._legs) if request.is_cancel else request.message
        wire = venue.forward(message, now)
        if self._shadow and request.warnings and any(refusal for _, _, refusal in request.warnings):
            charged = False
        self._ledger.forwarded(request, venue.numbers.next_out - 1, wire, charged, sends_next)
