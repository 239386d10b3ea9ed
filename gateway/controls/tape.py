"""What the firm's own fills say about the market today. The gateway has no other market data."""

from datetime import date
from decimal import Decimal
from typing import Any, Protocol

from gateway.controls.book import Book
from gateway.rulebook.limits import Limits
from gateway.rulebook.universe import Identity, Universe
from gateway.units import EXACT, ZERO


class Finder(Protocol):
    """Reads one session's instruments and numbers."""

    def limits_of(self, identity: Identity) -> Limits | None: ...

    def unscaled(self, number: Decimal, decimals: int | None) -> Decimal: ...


class Tape:
    """Shared by every session, and keyed so that it outlives a reload of the instruments."""

    def __init__(self, universe: Universe) -> None:
        self.universe = universe
        self.last_price: dict[str, Decimal] = {}
        self.bought: dict[str, Decimal] = {}  # net, today
        self.books: dict[str, tuple[Book, Finder]] = {}
        self.next_change = 0
        self._day: date | None = None
        self._refreshes_done = 0
        self._at_the_money: dict[str, Decimal] = {}  # each underlying's price at the last refresh

    def advance(self, utc: int) -> None:
        """Call before anything is read or recorded, once `utc` has reached `next_change`."""
        universe = self.universe
        calendar = universe.resolver.calendar
        day = calendar.day_of(utc)
        if self._day is None or day > self._day:
            self._day, self._refreshes_done = day, -1
            self.last_price.clear()
            self.bought.clear()
        refreshes = [calendar.instant(self._day, clock) for clock in universe.refresh_times()]
        done = sum(at <= utc for at in refreshes)
        if done > self._refreshes_done:
            self._refreshes_done = done
            prices = universe.underlying_prices
            self._at_the_money = {name: self.last_price.get(name, price) for name, price in prices.items()}
        universe.place_options(self._at_the_money)
        self.next_change = min(at for at in (*refreshes, calendar.end_of(self._day)) if at > utc)

    def reload(self, universe: Universe, utc: int) -> None:
        """The new prices apply at once, but the at-the-money strikes stay until their next refresh."""
        self.advance(utc)
        self.universe = universe
        self.advance(utc)

    def record(self, key: str, bought: Decimal, price: Decimal | None, utc: int) -> None:
        if utc >= self.next_change:
            self.advance(utc)
        self.bought[key] = EXACT.add(self.bought.get(key, ZERO), bought)
        if price is not None and price > 0:
            self.last_price[key] = price

    def snapshot(self) -> dict[str, Any]:
        figures = {"last_price": self.last_price, "bought": self.bought, "at_the_money": self._at_the_money}
        return {
            "day": self._day and self._day.isoformat(),
            "refreshes_done": self._refreshes_done,
            **{name: {key: str(value) for key, value in each.items()} for name, each in figures.items()},
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._day = snapshot["day"] and date.fromisoformat(snapshot["day"])
        self._refreshes_done = snapshot["refreshes_done"]
        self.last_price, self.bought, self._at_the_money = (
            {key: Decimal(value) for key, value in snapshot[name].items()}
            for name in ("last_price", "bought", "at_the_money")
        )
        self.next_change = 0
