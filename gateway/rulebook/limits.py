"""One instrument's limits, worked out in advance so that checking an order only compares."""

import bisect
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Final

import attr
import attrs

from gateway.rulebook.calendar import Schedule
from gateway.rulebook.editions import Band, Figures, Grid
from gateway.rulebook.instrument import CALL, Instrument
from gateway.units import EXACT

_HUNDRED: Final = Decimal(100)


def moved(price: Decimal, percent: Decimal) -> Decimal:
    return EXACT.multiply(price, EXACT.add(_HUNDRED, percent)).scaleb(-2, EXACT)


@attr.s(auto_attribs=True)
class PriceLimits:
    """X, Y and Z, and the prices that X and Y come to. Without a reference price there are none of those."""

    x: Band | None
    y: Band | None
    z: Band | None
    collar: tuple[Decimal, Decimal] | None
    static: tuple[Decimal, Decimal] | None


@lru_cache(maxsize=4096)
def price_limits(reference: Decimal | None, x: Band | None, y: Band | None, z: Band | None) -> PriceLimits:
    def around(band: Band | None) -> tuple[Decimal, Decimal] | None:
        if reference is None or band is None:
            return None
        return moved(reference, -band.down), moved(reference, band.up)

    return PriceLimits(x, y, z, around(x), around(y))


@attrs.define(eq=False)
class Underlying:
    name: str
    price: Decimal | None = None  # at the last refresh of the at-the-money strikes


@attrs.define(eq=False)
class Chain:
    """The options on one underlying with one expiry."""

    underlying: Underlying
    strikes: list[Decimal] = attrs.Factory(list)

    def distance(self, option: Instrument, underlying_price: Decimal) -> int:
        """Strikes in the money; negative, out of it. At the money is the nearest, or in a tie the lower."""
        assert option.strike is not None
        if option.strike_step is not None:
            steps = EXACT.divide(underlying_price - option.strike, option.strike_step)
            above = int((steps - Decimal("0.5")).to_integral_value("ROUND_CEILING"))
        else:
            after = bisect.bisect_left(self.strikes, underlying_price)
            nearby = range(max(after - 1, 0), min(after + 1, len(self.strikes)))
            at_the_money = min(nearby, key=lambda at: abs(self.strikes[at] - underlying_price))
            above = at_the_money - bisect.bisect_left(self.strikes, option.strike)
        return above if option.option_type == CALL else -above


@attrs.define(eq=False)
class OptionPlace:
    """What an option needs to find its cell in the grids again when the at-the-money strike moves."""

    chain: Chain
    days: int
    later_expiry: bool
    placed_at: Decimal | None = None  # the underlying's price when the cell was last found


@attrs.frozen
class PositionLimits:
    this_expiry: Decimal
    all_expiries: Decimal | None
    spot_from: date | None


@attr.s(auto_attribs=True, eq=False)
class Limits:
    instrument: Instrument
    key: str  # tells this instrument from every other, from one load to the next
    class_name: str | None
    market: str | None
    figures: Figures  # as the rulebook has them, with their sources
    _prices: PriceLimits | None = None
    evening_prices: PriceLimits | None = None
    schedule: Schedule | None = None
    euros_per_point: Decimal | None = None  # an order's value is this, times quantity, times price
    max_value: Decimal | None = None
    max_quantity: Decimal | None = None
    max_combination_quantity: Decimal | None = None
    max_cross_quantity: Decimal | None = None
    iceberg_min_value: Decimal | None = None
    iceberg_min_peak: Decimal | None = None
    position: PositionLimits | None = None
    option: OptionPlace | None = None
    bulk_quote_group: str | None = None
    gaps: tuple[str, ...] = ()  # each limit that could not be worked out, and what it needs

    @property
    def prices(self) -> PriceLimits:
        """Worked out when first asked, so that no load or refresh of the strikes has to do it for all."""
        prices, place = self._prices, self.option
        if prices is None or (place is not None and place.placed_at is not place.chain.underlying.price):
            prices = self._prices = self.price_limits("")
            if place is not None:
                place.placed_at = place.chain.underlying.price
        return prices

    def price_limits(self, prefix: str) -> PriceLimits:
        x, y, z = (self._band(prefix + name) for name in "xyz")
        return price_limits(self.instrument.reference_price, x, y, z)

    def strike_distance(self, underlying_price: Decimal | None) -> int:
        if self.instrument.strike_distance is not None:
            return self.instrument.strike_distance
        assert self.option is not None
        assert underlying_price is not None
        return self.option.chain.distance(self.instrument, underlying_price)

    def _band(self, name: str) -> Band | None:
        band: Band | Grid | None = self.figures[name].value if name in self.figures else None
        if not isinstance(band, Grid):
            return band
        if (place := self.option) is None:
            return None
        return band.band(self.strike_distance(place.chain.underlying.price), place.days, place.later_expiry)
