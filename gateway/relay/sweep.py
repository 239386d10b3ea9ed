"""Carrying out a halt on one session: withdrawing what waits, and cancelling what works.

The first round uses the widest cancels that the dialect has. Each later round cancels, one by one, whatever
the book still shows. So a mass cancel that is refused, or a cancel that crosses an amendment, needs no case
of its own; and nothing here is journalled, since every logon starts the rounds again.
"""

from collections.abc import Iterator
from typing import Final

import attrs

from gateway.controls.order import Order
from gateway.controls.requests import Request
from gateway.controls.rules import Action, Breach, Rule
from gateway.fix.dialect import Kind
from gateway.fix.message import Message
from gateway.relay import audit
from gateway.relay.halts import Halt, Operator, Scope
from gateway.relay.legs import Legs
from gateway.relay.own_cancels import OwnCancels
from gateway.relay.trail import is_own
from gateway.rulebook.universe import NO_IDENTITY, Identity
from gateway.text import counted, quoted
from gateway.units import NEVER, SECOND

ROUND_PATIENCE: Final = 2 * SECOND  # for the venue's answers, from the last cancel of a round
ROUNDS: Final = 4
_MOST_QUEUED: Final = 200  # and at most a second's budget, which is what a member's own cancel waits behind


@attrs.frozen
class Reach:
    """What a new halt finds in one session."""

    session: str
    logged_on: bool
    waiting: int
    working: int
    quoted: int  # instruments
    exempt: bool  # its `halted` rule is not "reject"


class Sweep:
    def __init__(self, legs: Legs) -> None:
        self._legs = legs
        self._ledger = legs.ledger
        self._own = OwnCancels(legs)
        self.is_active = False
        self._starts_over = False
        self._round = 0
        self._round_ends = NEVER
        self._to_send: Iterator[Message] | None = None
        self._quotes_are_due = False

    def is_exempt(self) -> bool:
        return self._legs.settings.policy.actions[Rule.HALTED] is not Action.REJECT

    def breach(self, request: Request) -> Breach | None:
        """Why a halt bars the request. Cancels, and messages that cannot trade, pass."""
        if request.is_cancel or request.spec.kind is Kind.OTHER:
            return None
        for halt in self._legs.halts.on(self._legs.name):
            if self._covers_request(halt.scope, request):
                return Breach(Rule.HALTED, str(halt))
        return None

    def reach(self, scope: Scope, logged_on: bool) -> Reach:
        ledger = self._ledger
        return Reach(
            self._legs.name,
            logged_on,
            sum(self._covers_request(scope, request) for request in ledger.throttle.orders.values()),
            len(self._working_in([scope])),
            len(self._among(list(ledger.trail.quoted), [scope])),
            self.is_exempt(),
        )

    def orders_to_cancel(self) -> list[Order]:
        return self._working_in(self._scopes())

    def trip(self, now: int) -> None:
        """Too many fills: halt this session until an operator resumes it."""
        legs, settings, scope = self._legs, self._legs.settings, Scope(self._legs.name)
        self._ledger.trail.forget_executions()
        most = counted(settings.max_executions or 0, "execution")
        why = f"more than {most} in {settings.execution_window_ms:,} ms"
        if settings.shadow:
            self._ledger.note("warning", f"would have been halted: {why}")
        elif all(not halt.scope.is_same(scope) for halt in legs.halts.in_force):
            utc, operator = now + legs.clock.utc_offset, Operator("fixgate", why)
            legs.halts.impose(Halt(scope, operator.who, why, utc))
            # Ahead of the step that holds the fills, so that no crash can keep them and lose the halt.
            legs.steps.append(audit.gateway_step(utc, audit.switched(audit.HALT, operator, scope)))
            self._ledger.note("error", f"halted: {why}; `fixgate resume` lets it trade again")
            self.start_over()

    def start_over(self) -> None:
        """The halts have changed, or the venue has logged on. The next `run` acts on it."""
        self.is_active = self._starts_over = True

    def rejected(self, cancel: Request) -> None:
        """No book shows which quotes are left, so their cancels are repeated only if one is rejected."""
        template = self._legs.settings.dialect.requests.get("cancel_quotes")
        self._quotes_are_due |= template is not None and template.message_type == cancel.message.type

    def deadline(self, now: int) -> int:
        if self._starts_over:
            return now
        if self._to_send is not None:  # while cancels wait, the throttle's deadline brings the next turn
            return NEVER if self._ledger.throttle.cancels else now
        return now if self._round_has_just_gone() else self._round_ends

    def run(self, now: int, may_send: bool) -> None:
        """Puts cancels in the queue, for admission to release."""
        if self._starts_over:
            self._begin(now)
        if not may_send or not self._scopes():
            self.is_active = False
            return
        self._own.now = now
        if now >= self._round_ends:
            self._next_round()
        throttle, most = self._ledger.throttle, min(_MOST_QUEUED, self._legs.settings.tps)
        while self._to_send is not None and len(throttle.cancels) < most:
            cancel = next(self._to_send, None)
            if cancel is None:
                self._to_send = None
            else:
                self._ledger.waiting(self._ledger.read(cancel, now))
        if self._to_send is None and self._round_has_just_gone():
            self._round_ends = now + ROUND_PATIENCE

    def _begin(self, now: int) -> None:
        legs, ledger = self._legs, self._ledger
        for cancel in self._waiting():
            ledger.refused(cancel, Rule.WITHDRAWN.value, "the halt has ended, or begins again")
        if self._scopes():
            for request in list(ledger.throttle.orders.values()):
                if (breach := self.breach(request)) is not None:
                    legs.refuse(request, breach, now)
        self._starts_over, self._round, self._round_ends, self._quotes_are_due = False, 0, now, True

    def _next_round(self) -> None:
        self._round += 1
        self._round_ends, self._to_send = NEVER, None
        left = self.orders_to_cancel()
        if not left and not self._quotes_are_due:
            self.is_active = False
        elif self._round > ROUNDS:
            self.is_active = False
            names = ", ".join(quoted(order.name) for order in left[:20])
            what = f"{counted(len(left), 'order')} ({names})" if left else "the quotes"
            self._ledger.note("error", f"the halt could not cancel {what}; call the venue")
        else:
            self._to_send = self._cancels(left, self._scopes(), self._quotes_are_due)
            self._quotes_are_due = False

    def _cancels(self, orders: list[Order], scopes: list[Scope], of_quotes: bool) -> Iterator[Message]:
        """Lazily, so that each is written shortly before it goes, and none for an order that has ended."""
        own, ledger = self._own, self._ledger
        swept: set[Identity] = set()
        is_whole = any(scope.instrument is None for scope in scopes)
        quotes = self._among(list(ledger.trail.quoted), scopes) if of_quotes else []
        if quotes and is_whole and (cancel := own.of_all_quotes()) is not None:
            yield cancel
        else:
            for identity in quotes:
                if (cancel := own.of_quotes(identity)) is None:
                    ledger.note("error", "the dialect has no request that cancels quotes; call the venue")
                    break
                if (
                    self._round == 1
                    and self._legs.settings.dialect.spec(cancel.type).kind is Kind.MASS_CANCEL
                ):
                    swept.add(identity)  # it takes the orders too
                yield cancel
        if self._round == 1:
            if is_whole and (cancel := own.of_all()) is not None:
                yield cancel
                return
            # The venue may hold orders from before the gateway, so an instrument with none known counts too.
            traded = [*(order.terms.identity for order in orders), *ledger.trail.models]
            for identity in self._among(list(dict.fromkeys(traded)), scopes):
                is_due = identity != NO_IDENTITY and identity not in swept
                if is_due and (cancel := own.of_instrument(identity)) is not None:
                    swept.add(identity)
                    yield cancel
        for order in orders:
            is_due = order in ledger.book.working and order.terms.identity not in swept
            if is_due and (cancel := own.of_order(order)) is not None:
                yield cancel

    def _scopes(self) -> list[Scope]:
        halts: tuple[Halt, ...] = () if self.is_exempt() else self._legs.halts.on(self._legs.name)
        return [halt.scope for halt in halts]

    def _round_has_just_gone(self) -> bool:
        return self._round_ends == NEVER and not any(map(is_own, self._ledger.throttle.cancels.values()))

    def _waiting(self) -> list[Request]:
        return [cancel for cancel in self._ledger.throttle.cancels.values() if is_own(cancel)]

    def _among(self, identities: list[Identity], scopes: list[Scope]) -> list[Identity]:
        checks = self._ledger.checks
        return [each for each in identities if any(scope.has_instrument(each, checks) for scope in scopes)]

    def _working_in(self, scopes: list[Scope]) -> list[Order]:
        sent = [order for order in self._ledger.book.working if order.sent] if scopes else []
        if any(scope.instrument is None for scope in scopes):
            return sent
        halted = set(self._among(list({each for order in sent for each in _traded_by(order)}), scopes))
        return [order for order in sent if not halted.isdisjoint(_traded_by(order))]

    def _covers_request(self, scope: Scope, request: Request) -> bool:
        identities: list[Identity] = []
        for entry in request.entries:
            orders = self._ledger.book.targets(entry) if request.spec.kind is Kind.AMEND else []
            named = [each for order in orders for each in _traded_by(order)]
            named += [entry.terms.identity, *(leg.terms.identity for leg in entry.legs)]
            identities += [each for each in named if each != NO_IDENTITY] or [NO_IDENTITY]
        return bool(self._among(identities or [NO_IDENTITY], [scope]))


def _traded_by(order: Order) -> list[Identity]:
    if not order.legs:
        return [order.terms.identity]
    named = [order.terms.identity, *(identity for identity, _ in order.legs)]
    return [each for each in named if each != NO_IDENTITY] or [NO_IDENTITY]
