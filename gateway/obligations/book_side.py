"""The firm's own bids, or its own offers, in one instrument."""

import bisect
from collections.abc import Hashable, Iterable
from decimal import Decimal

from gateway.obligations.states import Level, Standard
from gateway.units import ZERO


class BookSide:
    """Quotes are few and change all the time. Orders may be thousands, so they are kept summed and sorted."""

    def __init__(self, is_bid: bool, standards: Iterable[Standard]) -> None:
        self.quotes: dict[str, Level] = {}  # by session
        self._is_bid = is_bid
        self._orders: dict[Hashable, Level] = {}
        self._sizes: dict[Decimal, Decimal] = {}
        self._large: list[tuple[Standard, list[Decimal]]] = [(standard, []) for standard in standards]

    def __bool__(self) -> bool:
        return bool(self.quotes or self._orders)

    def put(self, key: Hashable, level: Level | None) -> Level | None:
        """The key is an order, or for a quote its session's name. Returns what it had there before."""
        if isinstance(key, str):
            before = self.quotes.pop(key, None)
            if level:
                self.quotes[key] = level
            return before
        if before := self._orders.pop(key, None):
            self._add(before[0], -before[1])
        if level:
            self._orders[key] = level
            self._add(*level)
        return before

    def best(self, standard: Standard) -> Level | None:
        """The best price at which enough is shown."""
        sizes: dict[Decimal, Decimal] = {}
        for each, prices in self._large:
            if each is standard and prices:
                sizes[prices[-self._is_bid]] = self._sizes[prices[-self._is_bid]]
        for price, size in self.quotes.values():
            sizes[price] = (sizes.get(price) or self._sizes.get(price, ZERO)) + size
        large = filter(standard.is_large, sizes.items())
        return max(large, default=None) if self._is_bid else min(large, default=None)

    def _add(self, price: Decimal, size: Decimal) -> None:
        total = self._sizes.pop(price, ZERO) + size
        if total > 0:
            self._sizes[price] = total
        for standard, prices in self._large:
            at = bisect.bisect_left(prices, price)
            is_large = total > 0 and standard.is_large((price, total))
            prices[at : at + (prices[at : at + 1] == [price])] = [price] if is_large else []
