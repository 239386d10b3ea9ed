"""What the firm has standing at the venue in one instrument, over all its sessions, through one day."""

from collections.abc import Hashable
from decimal import Decimal
from typing import Final, NamedTuple

from gateway.obligations.book_side import BookSide
from gateway.obligations.flow import Flow
from gateway.obligations.states import Level, Standard, State
from gateway.rulebook.duties import Duty
from gateway.rulebook.limits import Limits

BID: Final = 1
OFFER: Final = -1
_INTENTS_KEPT: Final = 50
_PRESENT: Final = (State.PRESENT, State.PRESENT)


class Intent(NamedTuple):
    """What one side would hold, had the gateway passed a message on."""

    session: str
    serial: int  # the message's place among the member's
    level: Level | None


class Standing:
    def __init__(self, limits: Limits, duty: Duty | None) -> None:
        self.limits = limits
        self.flow = Flow()
        self.fills: list[tuple[int, Decimal | None]] = []  # when, and at what price
        # From each time on, the state in a normal market and in a stressed one. Stress is laid over it later.
        self.changes = [0]
        self.states = [(State.ABSENT, State.ABSENT)]
        self.intents: dict[tuple[int, Hashable], Intent] = {}
        self._normal = Standard.of(duty) if duty and duty.hours else None
        self._eased = Standard.of(duty, eased=True) if duty and duty.hours and duty["stress_relief"] else None
        standards = [each for each in (self._normal, self._eased) if each]
        self.sides = {direction: BookSide(direction == BID, standards) for direction in (BID, OFFER)}

    def put(self, direction: int, key: Hashable, level: Level | None, utc: int) -> None:
        self.sides[direction].put(key, level)
        self.judge(utc)

    def quote(self, session: str, bid: Level | None, offer: Level | None, utc: int) -> None:
        """It replaces the session's last, which counts as cancelled."""
        bids, offers, flow = self.sides[BID].quotes, self.sides[OFFER].quotes, self.flow
        for level in (bids.pop(session, None), offers.pop(session, None), bid, offer):
            if level:
                flow.orders += 1
                flow.ordered += level[1]
        if bid:
            bids[session] = bid
        if offer:
            offers[session] = offer
        # Nearly always, a good quote follows a good one. Other orders can only add to it.
        is_good = bid and offer and self._normal and self._normal.is_met_by(bid, offer)
        if not (is_good and self.states[-1] is _PRESENT):
            self.judge(utc)

    def judge(self, utc: int) -> None:
        if self._normal is None:
            return
        states = _PRESENT
        state = self._state(self._normal)
        if state is not states[0]:
            states = (state, state if self._eased is None else self._state(self._eased))
        if states == self.states[-1]:
            return
        if utc <= self.changes[-1]:
            self.states[-1] = states
        else:
            self.changes.append(utc)
            self.states.append(states)

    def record_trade(self, quantity: Decimal, price: Decimal | None, utc: int) -> None:
        """A bust is a quantity below zero."""
        self.flow.trades += 1 if quantity > 0 else -1
        self.flow.traded += quantity
        if quantity > 0:
            self.fills.append((utc, price))

    def intend(self, direction: int, key: Hashable, intent: Intent) -> None:
        intents = self.intents
        if self._normal is not None and intent.serial >= intents.get((direction, key), intent).serial:
            intents[direction, key] = intent
            if len(intents) > _INTENTS_KEPT:
                del intents[next(iter(intents))]

    def overtake(self, session: str, serial: int, direction: int, utc: int) -> None:
        """The gateway answers no longer for what the member asked up to `serial`. Direction 0 is both."""
        if self.intents:
            self.intents = {
                key: intent
                for key, intent in self.intents.items()
                if intent.session != session or intent.serial > serial or key[0] == -direction
            }
            self.judge(utc)

    def _state(self, standard: Standard) -> State:
        state = self._as_it_stands(standard)
        if state is State.PRESENT or not self.intents:
            return state
        actual = {
            (way, key): self.sides[way].put(key, each.level) for (way, key), each in self.intents.items()
        }
        would_be = self._as_it_stands(standard)
        for (way, key), level in actual.items():
            self.sides[way].put(key, level)
        return State.GATEWAY if would_be is State.PRESENT else state

    def _as_it_stands(self, standard: Standard) -> State:
        bids, offers = self.sides.values()
        if not (bids and offers):
            return State.ONE_SIDED if bids or offers else State.ABSENT
        bid, offer = bids.best(standard), offers.best(standard)
        if not (bid and offer):
            return State.TOO_SMALL
        return State.PRESENT if standard.is_met_by(bid, offer) else State.TOO_WIDE
