"""Order-to-trade ratios, as RTS 9 of MiFID II counts them."""

from decimal import Decimal

import attrs

from gateway.units import ZERO


@attrs.define
class Flow:
    """An amendment is a cancel and an entry, and each side of a quote is an order."""

    orders: int = 0
    ordered: Decimal = ZERO
    trades: int = 0
    traded: Decimal = ZERO

    def count(self, size: Decimal) -> None:
        """An entry or a cancel."""
        self.orders += 1
        self.ordered += size

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(
            self.orders + other.orders,
            self.ordered + other.ordered,
            self.trades + other.trades,
            self.traded + other.traded,
        )

    @property
    def by_count(self) -> Decimal | None:
        return _ratio(Decimal(self.orders), Decimal(self.trades))

    @property
    def by_volume(self) -> Decimal | None:
        return _ratio(self.ordered, self.traded)

    def exceeds(self, by_count: Decimal | None, by_volume: Decimal | None) -> bool:
        """With no trade there is no ratio, so the count is held against what one trade would give."""
        over_by_count = by_count is not None and self.orders > (by_count + 1) * max(self.trades, 1)
        return over_by_count or (by_volume is not None and 0 < (by_volume + 1) * self.traded < self.ordered)


def _ratio(orders: Decimal, trades: Decimal) -> Decimal | None:
    return Decimal(f"{orders / trades - 1:.2f}") if trades > 0 else None
