"""Applies the rulebook to an instrument."""

from collections.abc import Mapping
from datetime import time
from decimal import Decimal
from functools import lru_cache
from typing import Any, Final

import attrs

from gateway.rulebook.calendar import EVENING, Calendar, Schedule
from gateway.rulebook.editions import PER_INSTRUMENT, PHASES, Band, Figure, Figures, Rulebook
from gateway.rulebook.instrument import EURO, Instrument
from gateway.rulebook.limits import Limits, PositionLimits
from gateway.units import EXACT, ONE

NO_REFERENCE_PRICE: Final = (
    "no collar or bands, and no value for an order without a price: needs reference_price"
)
_BANDS: Final = ("x", "y", "z")
_COLUMN_FOR: Final = {
    "price_up_to": "reference_price",
    "days_up_to": "expiry",
    "leverage_up_to": "leverage",
    "leverage": "leverage",
    "underlying_type": "underlying_type",
}

_OwnBands = tuple[Decimal | None, Decimal | None, Decimal | None]


@attrs.frozen
class _Terms:
    """All that the instruments of one class, market and table row have in common."""

    market: str | None
    figures: Figures
    values: dict[str, Any]
    schedule: Schedule | None
    has_evening: bool
    gaps: tuple[str, ...]


@attrs.define
class Resolver:
    rulebook: Rulebook
    calendar: Calendar
    euros_per_unit: Mapping[str, Decimal] = attrs.Factory(dict)
    evening_hours: tuple[time, time] | None = None
    _terms: dict[tuple[str | None, str | None, int | str, _OwnBands], _Terms] = attrs.field(
        init=False, factory=dict
    )

    def resolve(self, instrument: Instrument, key: str, class_name: str | None) -> Limits:
        own_bands = (instrument.x_percent, instrument.y_percent, instrument.z_percent)
        shared = (class_name, instrument.market, self._row(instrument, class_name), own_bands)
        terms = self._terms.get(shared) or self._terms.setdefault(shared, self._gather(*shared))
        values, gaps = terms.values, list(terms.gaps)
        limits = Limits(instrument, key, class_name, terms.market, terms.figures)
        if terms.has_evening:
            limits.evening_prices = limits.price_limits("evening_")
        if instrument.reference_price is None:
            gaps.append(NO_REFERENCE_PRICE)
        if instrument.expiry is not None and instrument.expiry < self.rulebook.as_of:
            gaps.append("expired, so it keeps the limits of its last day: correct expiry, or remove the row")
        limits.schedule = terms.schedule
        limits.bulk_quote_group = values.get("bulk_quote_group")
        self._set_sizes(limits, values, gaps)
        if values.get("max_position") is not None:
            limits.position = self._position(instrument, values, gaps)
        limits.gaps = tuple(gaps)
        return limits

    def rate(self, instrument: Instrument) -> Decimal | None:
        return ONE if instrument.currency == EURO else self.euros_per_unit.get(instrument.currency)

    def _set_sizes(self, limits: Limits, values: dict[str, Any], gaps: list[str]) -> None:
        instrument = limits.instrument
        rate = self.rate(instrument)
        if rate is None:
            gaps.append(f"orders cannot be valued in euros: needs {instrument.currency} in [euros_per_unit]")
        else:
            exponent = -2 if values.get("price_in_percent") else 0
            factor = _product(rate, instrument.multiplier, exponent)
            limits.euros_per_point = ONE if factor == ONE else factor  # which the checks do not multiply by
        max_value = instrument.max_value or values.get("max_value")
        if max_value == PER_INSTRUMENT:
            gaps.append("no countervalue cap, since each has its own: needs max_value")
        else:
            limits.max_value = max_value
        limits.max_quantity = instrument.max_quantity or _quantity_cap(limits, values, gaps)
        limits.max_combination_quantity = values.get("max_combination_quantity") or limits.max_quantity
        limits.max_cross_quantity = values.get("max_cross_quantity") or limits.max_quantity
        limits.iceberg_min_value = values.get("iceberg_min_value")
        if values.get("iceberg_min_lots") is not None:
            limits.iceberg_min_peak = _product(values["iceberg_min_lots"], instrument.lot_size)

    def _position(self, instrument: Instrument, values: dict[str, Any], gaps: list[str]) -> PositionLimits:
        this_expiry, all_expiries, spot_from = values["max_position"], None, None
        if instrument.expiry is None:
            gaps.append("no spot-month position limit: needs expiry")
        elif values.get("max_spot_position") and values.get("spot_trading_days"):
            spot_from = self.calendar.trading_days_before(instrument.expiry, int(values["spot_trading_days"]))
            if self.rulebook.as_of >= spot_from:
                this_expiry = values["max_spot_position"]
        share = values.get("max_share_of_open_interest")
        if share and instrument.open_interest is None:
            gaps.append("no position limit over all expiries: needs open_interest")
        elif (
            share
            and instrument.open_interest
            and instrument.open_interest > (values.get("open_interest_above") or 0)
        ):
            all_expiries = EXACT.multiply(instrument.open_interest, share).scaleb(-2, EXACT)
        return PositionLimits(this_expiry, all_expiries, spot_from)

    def _row(self, instrument: Instrument, class_name: str | None) -> int | str:
        """Which row of its class's table the instrument falls in, or why it falls in none."""
        figures = self.rulebook.classes.get(class_name or "", {})
        rows = figures.get("rows")
        if rows is None or _is_superseded(rows, figures):
            return ""
        price, rate = instrument.reference_price, self.rate(instrument)
        facts = {
            "price_up_to": price and rate and EXACT.multiply(price, rate),
            "days_up_to": instrument.expiry and (instrument.expiry - self.rulebook.as_of).days,
            "leverage_up_to": instrument.leverage,
            "leverage": instrument.leverage,
            "underlying_type": instrument.underlying_type,
        }
        for number, row in enumerate(rows.value):
            for condition, wanted in row.conditions:
                have = facts[condition]
                if have is None and condition == "price_up_to" and price:
                    return f"no X, Y or Z: needs {instrument.currency} in [euros_per_unit]"
                if have is None:
                    return f"no X, Y or Z: needs {_COLUMN_FOR[condition]}"
                if have > wanted if condition.endswith("_up_to") else have != wanted:
                    break
            else:
                return number
        columns = sorted({_COLUMN_FOR[name] for row in rows.value for name, _ in row.conditions})
        return f"no X, Y or Z: the guide has no row for this {' and '.join(columns)}"

    def _gather(self, class_name: str | None, market: str | None, row: int | str, own: _OwnBands) -> _Terms:
        gaps = [row] if isinstance(row, str) and row and None in own else []
        figures = self._class_figures(class_name or "", row, ())
        home = figures["market"].value if "market" in figures else None
        market = market if market and home in self.rulebook.equity_markets else home
        if class_name is not None and not figures:
            gaps.append(f"no limits: no edition at hand covers class {class_name} on {self.rulebook.as_of}")
        of_market = self.rulebook.markets.get(market or "", {})
        for name, figure in of_market.items():
            # A market's X, Y and Z stand over a class's. Otherwise the later wins, and in a tie the class's.
            if name in _BANDS or name not in figures or figures[name].rank < figure.rank:
                figures[name] = figure
        for name, percent in zip(_BANDS, own, strict=True):
            if percent is not None:
                figures[name] = Figure(Band(percent, percent), "instrument file", f"{name}_percent")
        if "hours_of" in of_market:
            borrowed = self.rulebook.markets.get(of_market["hours_of"].value, {})
            figures = {name: borrowed[name] for name in PHASES if name in borrowed} | figures
        has_evening = any(f"evening_{name}" in figures for name in _BANDS)
        if has_evening:  # a limit with no evening figure stays as it is by day
            figures = {f"evening_{name}": figures[name] for name in _BANDS if name in figures} | figures
        values = {name: figure.value for name, figure in figures.items()}
        if market and not any(map(values.get, ("max_value", "max_quantity", "max_quantity_in_ems"))):
            gaps.append(f"no size cap: no edition at hand gives one for {market} on {self.rulebook.as_of}")
        hours: dict[str, tuple[time, time]] = {name: values[name] for name in PHASES if name in values}
        if market and not hours:
            gaps.append(
                f"closed only on weekends and holidays: no notice at hand gives the hours of {market}"
            )
        if has_evening:
            if self.evening_hours is None:
                gaps.append("no evening session: needs evening_hours in the configuration")
            else:
                hours[EVENING] = self.evening_hours
        schedule = Schedule(self.calendar, hours) if market else None
        return _Terms(market, figures, values, schedule, has_evening, tuple(gaps))

    def _class_figures(self, class_name: str, row: int | str, heirs: tuple[str, ...]) -> Figures:
        """The class's own figures, its row's, and those of a class that it is like. The latest wins."""
        figures = dict(self.rulebook.classes.get(class_name, {}))
        if isinstance(row, int):
            rows = figures["rows"]
            cells = {name: attrs.evolve(rows, value=value) for name, value in rows.value[row].figures.items()}
            _overlay(figures, cells, rows)
        like = figures.get("like")
        if like is not None and like.value not in heirs:
            _overlay(figures, self._class_figures(like.value, "", (*heirs, class_name)), like)
        return figures


def _is_superseded(rows: Figure, figures: Figures) -> bool:
    return "x" in figures and all(name in figures and figures[name].rank >= rows.rank for name in _BANDS)


def _quantity_cap(limits: Limits, values: dict[str, Any], gaps: list[str]) -> Decimal | None:
    instrument = limits.instrument
    caps: list[Decimal] = [values["max_quantity"]] if values.get("max_quantity") else []
    if values.get("max_quantity_in_ems"):
        if instrument.ems is None:
            gaps.append("no quantity cap, which is a multiple of the Exchange Market Size: needs ems")
        else:
            caps.append(_product(instrument.ems, values["max_quantity_in_ems"]))
    if values.get("max_value") and limits.max_value and limits.euros_per_point and instrument.reference_price:
        unit_value = EXACT.multiply(instrument.reference_price, limits.euros_per_point)
        caps.append(EXACT.divide_int(limits.max_value, unit_value))
    return min(caps) if caps else None


def _overlay(figures: Figures, others: Figures, by_way_of: Figure) -> None:
    for name, figure in others.items():
        if name not in figures or figures[name].rank < by_way_of.rank:
            figures[name] = figure


@lru_cache(maxsize=1024)
def _product(first: Decimal, second: Decimal, exponent: int = 0) -> Decimal:
    """Most instruments have the same, and then share it."""
    return EXACT.multiply(first, second).scaleb(exponent, EXACT)
