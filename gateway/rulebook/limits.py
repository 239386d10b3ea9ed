"""One instrument's limits, worked out in advance so that checking an order only compares."""

import bisect
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Final

import attrs

from gateway.rulebook.calendar import Schedule
from gateway.rulebook.editions import Band, Figures, Grid
from gateway.rulebook.instrument import CALL, Instrument
from gateway.units import EXACT

_HUNDRED: Final = Decimal(100)


def moved(price: Decimal, percent: Decimal) -> Decimal:
    return EXACT.multiply(price, EXACT.add(_HUNDRED, percent)).scaleb(-2, EXACT)


@attrs.frozen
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
    price: Decimal | None = None  # at the last refresh of the at-the-money strikes


@attrs.define(eq=False)
class Chain:
    """The options on one underlying with one expiry."""

    underlying: Underlying
    strikes: list[Decimal] = attrs.Factory(list)

    def distance(self, option: Instrument, underlying_price: Decimal) -> int:
        """Strikes from the one at the money, which is the nearest (the lower, in a tie). In the money is positive."""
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
    placed: bool = False
    placed_at: Decimal | None = None  # the underlying's price when the cell was last found


@attrs.frozen
class PositionLimits:
    this_expiry: Decimal
    all_expiries: Decimal | None
    spot_from: date | None


@attrs.define(eq=False)
class Limits:
    instrument: Instrument
    key: str  # tells this instrument from every other, from one load to the next
    class_name: str | None
    market: str | None
    figures: Figures  # as the rulebook has them, with their sources
    _prices: PriceLimits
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
        """An option finds its cell when first asked, so that a refresh does not walk every series."""
        place = self.option
        if place is not None and not (place.placed and place.placed_at is place.chain.underlying.price):
            self._place_option(place)
        return self._prices

    def _place_option(self, place: OptionPlace) -> None:
        instrument, underlying_price = self.instrument, place.chain.underlying.price
        distance = instrument.strike_distance
        if distance is None:
            assert underlying_price is not None
            distance = place.chain.distance(instrument, underlying_price)
        x, y, z = (
            value.band(distance, place.days, place.later_expiry) if isinstance(value, Grid) else value
            for value in (self.figures[key].value if key in self.figures else None for key in "xyz")
        )
        self._prices = price_limits(instrument.reference_price, x, y, z)
        place.placed, place.placed_at = True, underlying_price
