"""What the firm must quote in each instrument for which it has a role."""

from collections import defaultdict
from datetime import date, time
from decimal import Decimal
from typing import Any, Final

import attrs

from gateway.rulebook.editions import Figure, Figures
from gateway.rulebook.limits import Limits
from gateway.rulebook.obligation_lines import FIGURES
from gateway.rulebook.universe import Universe

SIZES: Final = ("min_quote_quantity", "min_quote_value", "min_quote_in_ems")
SPREADS: Final = ("max_spread_percent", "max_spread_points")
_COLUMN_FOR: Final = {
    "turnover_up_to": "daily_turnover",
    "price_up_to": "reference_price",
    "leverage_up_to": "leverage",
}


@attrs.frozen
class Duty:
    limits: Limits
    figures: Figures  # by the keys of an edition's obligations
    gaps: tuple[str, ...] = ()  # why it cannot be measured
    exemption: str | None = None  # why there is nothing to quote on this day

    def __getitem__(self, key: str) -> Any:
        return self.figures[key].value if key in self.figures else None

    @property
    def role(self) -> str:
        return self.limits.instrument.role or ""

    @property
    def hours(self) -> tuple[time, time] | None:
        """None if it cannot be measured, or need not be."""
        return None if self.gaps or self.exemption else self["quoting_hours"]

    @property
    def min_quantity(self) -> Decimal | None:
        return self._in_ems("min_quote_in_ems") or self["min_quote_quantity"]

    @property
    def daily_quantity(self) -> Decimal | None:
        return self._in_ems("daily_quantity_in_ems")

    @property
    def notes(self) -> tuple[str, ...]:
        """All that the notices or the instrument file leave out."""
        if self.hours and self["min_presence_percent"] is None:
            return (
                "no mark to hold presence against, since the notices give none: needs min_presence_percent",
            )
        return self.gaps

    def _in_ems(self, key: str) -> Decimal | None:
        ems: Decimal | None = self.limits.instrument.ems
        return ems * self[key] if ems and self[key] else None


class Duties:
    """Those of one day, whose edition and expiries may not be the universe's own."""

    def __init__(self, universe: Universe, day: date | None = None) -> None:
        self._universe = universe
        self.rulebook = universe.resolver.rulebook.on(day or universe.resolver.rulebook.as_of)
        self._resolver = attrs.evolve(universe.resolver, rulebook=self.rulebook)
        self._lines: dict[tuple[str | None, ...], list[Figure]] = {}
        self._roles: dict[tuple[str | None, ...], list[str]] = {}
        self._by_class: dict[str | None, list[Limits]] = defaultdict(list)
        self._expiries: dict[str | None, dict[str | None, list[date]]] = {}
        for limits in universe.all if universe.with_roles else ():
            if limits.bulk_quote_group:
                self._by_class[limits.class_name].append(limits)

    def of(self, limits: Limits, liquid: bool = False) -> Duty:
        instrument, lacking = limits.instrument, set[str]()
        price, rate = instrument.reference_price, self._resolver.rate(instrument)
        facts: dict[str, Any] = {
            "underlying_region": instrument.underlying_region,
            "underlying_type": instrument.underlying_type,
            "liquid": liquid,
            "turnover_up_to": instrument.daily_turnover,
            "price_up_to": price and rate and price * rate,
            "leverage_up_to": instrument.leverage,
            "expiry_rank_up_to": 1,
        }
        duty = Duty(limits, self._figures(limits, facts, lacking))
        if duty["expiries"]:
            rank = facts["expiry_rank_up_to"] = self._rank(duty)
            duty = Duty(limits, self._figures(limits, facts, lacking))
            if not 1 <= rank <= duty["expiries"]:
                return attrs.evolve(duty, exemption="this expiry carries no obligation")
        if "quoting_hours" in duty.figures and duty["quoting_hours"] is None:
            return attrs.evolve(duty, exemption="its underlying's region carries no obligation")
        gap = _gap(duty, lacking, self._roles_with_terms(limits))
        return attrs.evolve(duty, gaps=(gap,)) if gap else duty

    def leader(self, duty: Duty) -> str | None:
        """The key of the instrument whose stress is also this one's."""
        follows, underlying = duty["stress_follows"], duty.limits.instrument.underlying
        if follows == "underlying":
            listed = self._universe.listed_as(underlying or "")
            return listed[0].key if len(listed) == 1 else underlying
        expiries = (
            (each.instrument.expiry or date.max, each.key) for each in self._by_class.get(follows, ())
        )
        return min((each for each in expiries if each[0] >= self.rulebook.as_of), default=(None, None))[1]

    def _figures(self, limits: Limits, facts: dict[str, Any], lacking: set[str]) -> Figures:
        """For each key, the instrument's own column, or else the first line that fits."""
        instrument = limits.instrument
        own = ((key, getattr(instrument, key, None)) for key in FIGURES)
        figures = {key: Figure(value, "instrument file", key) for key, value in own if value is not None}
        # A column takes the place of every other way to give a size, or a spread.
        settled = {*figures, *(key for keys in (SIZES, SPREADS) if figures.keys() & keys for key in keys)}
        for line in self._lines_for(limits):
            wanted = line.value.figures.keys() - settled
            if wanted and (fits := _fits(line.value.conditions, facts)):
                settled |= wanted
                if fits is True:
                    figures |= {key: attrs.evolve(line, value=line.value.figures[key]) for key in wanted}
                else:
                    lacking.add(fits)
        if "quoting_hours" not in figures:
            continuous = self._resolver.resolve(instrument, limits.key, limits.class_name).figures.get(
                "continuous"
            )
            figures |= {"quoting_hours": continuous} if continuous else {}
        return figures

    def _lines_for(self, limits: Limits) -> list[Figure]:
        named = {"role": limits.instrument.role, "class": limits.class_name, "market": limits.market}
        key = tuple(named.values())
        if key not in self._lines:
            self._lines[key] = [
                line
                for line in self.rulebook.obligations
                if all(named[name] in wanted for name, wanted in line.value.conditions if name in named)
            ]
        return self._lines[key]

    def _roles_with_terms(self, limits: Limits) -> list[str]:
        """Those to which the notices give a size in this class and market."""
        named = {"class": limits.class_name, "market": limits.market}
        key = tuple(named.values())
        if key not in self._roles:
            roles: set[str] = set()
            for line in self.rulebook.obligations:
                wanted = dict(line.value.conditions)
                if line.value.figures.keys() & SIZES and all(
                    value in wanted.get(name, (value,)) for name, value in named.items()
                ):
                    roles.update(wanted.get("role", ()))
            self._roles[key] = sorted(roles)
        return self._roles[key]

    def _rank(self, duty: Duty) -> int:
        """Its place among the expiries to be quoted. Zero once it has expired, or the next has taken over."""
        limits, instrument, today = duty.limits, duty.limits.instrument, self.rulebook.as_of
        if instrument.expiry is None:
            return instrument.expiry_rank or 1
        if instrument.expiry < today:
            return 0
        one_underlying = bool(duty["one_underlying"])
        expiries = self._families(limits.class_name, one_underlying).get(family(limits, one_underlying), [])
        expiries = expiries or [instrument.expiry]
        place = expiries.index(instrument.expiry) + 1
        has_rolled = duty["roll_days"] is not None and (expiries[0] - today).days <= duty["roll_days"]
        return (instrument.expiry_rank or place) - has_rolled

    def _families(self, class_name: str | None, one_underlying: bool) -> dict[str | None, list[date]]:
        if class_name not in self._expiries:
            found: dict[str | None, set[date]] = defaultdict(set)
            for limits in self._by_class[class_name]:
                if (expiry := limits.instrument.expiry) and expiry >= self.rulebook.as_of:
                    found[family(limits, one_underlying)].add(expiry)
            self._expiries[class_name] = {name: sorted(expiries) for name, expiries in found.items()}
        return self._expiries[class_name]


def family(limits: Limits, one_underlying: bool) -> str | None:
    """What the expiries of one contract have in common."""
    instrument = limits.instrument
    return (
        limits.class_name if one_underlying else instrument.underlying or instrument.root or instrument.name
    )


def _fits(conditions: list[tuple[str, Any]], facts: dict[str, Any]) -> bool | str:
    """Whether a line fits, or else the column that would tell."""
    for name, wanted in conditions:
        if name not in facts:
            continue
        if facts[name] is None and name in _COLUMN_FOR:
            return _COLUMN_FOR[name]
        if facts[name] > wanted if name.endswith("_up_to") else facts[name] not in wanted:
            return False
    return True


def _gap(duty: Duty, lacking: set[str], roles_with_terms: list[str]) -> str | None:
    limits = duty.limits
    if duty["min_quote_in_ems"] and limits.instrument.ems is None:
        lacking.add("ems")
    if limits.euros_per_point is None and (duty["min_quote_value"] or "reference_price" in lacking):
        if limits.instrument.reference_price:
            lacking.discard("reference_price")
        lacking.add(f"{limits.instrument.currency} in [euros_per_unit]")
    if duty["consecutive_series"] and (limits.option is None or limits.instrument.option_type is None):
        lacking.add("expiry, option_type, strike and underlying_price")
    if lacking:
        return f"quoting is not measured: needs {', '.join(sorted(lacking))}"
    omitted = [
        " or ".join(keys[:2])
        for keys in (SIZES, SPREADS, ("quoting_hours",))
        if not any(duty[key] for key in keys)
    ]
    whose = f"{duty.role} in {limits.class_name} on {limits.market}"
    if roles_with_terms and duty.role not in roles_with_terms:
        whose += f" (they have terms for {', '.join(roles_with_terms)})"
    return f"the notices lack terms for role {whose}: needs {'; '.join(omitted)}" if omitted else None
