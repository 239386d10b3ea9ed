"""An obligation's terms, as `limits` and `obligations` show them."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Final, NamedTuple

from gateway.rulebook.duties import Duty
from gateway.text import grouped, plain

# Each figure's key in an edition, its key in JSON, its label, and its wording.
_TERMS: Final = (
    ("min_quote_value", "min_quote_value", "Least quote value", "EUR {}"),
    ("min_quote_quantity", "min_quote_quantity", "Least quote quantity", "{}"),
    ("min_quote_in_ems", "min_quote_quantity", "Least quote quantity", "{}"),
    ("daily_quantity_in_ems", "daily_quantity", "Daily quantity", "{}"),
    ("max_spread_percent", "max_spread_percent", "Widest spread", "{}%"),
    ("max_spread_points", "max_spread_points", "Widest spread", "{} points"),
    ("consecutive_series", "consecutive_series", "Series to quote", "{} in a row"),
    ("min_presence_percent", "min_presence_percent", "Least presence", "{}%"),
    ("restore_seconds", "restore_seconds", "Time to restore", "{} s"),
    ("stress_minutes", "stress_minutes", "Stress lasts", "{} min"),
)


class Row(NamedTuple):
    key: str
    label: str
    value: object  # as JSON
    shown: str | None
    source: str | None


def duty_rows(duty: Duty) -> Iterator[Row]:
    in_units = {"min_quote_in_ems": duty.min_quantity, "daily_quantity_in_ems": duty.daily_quantity}
    for name, key, label, wording in _TERMS:
        if duty[name] and (value := in_units.get(name, duty[name])):
            as_json = plain(value) if isinstance(value, Decimal) else value
            yield Row(key, label, as_json, wording.format(grouped(Decimal(value))), duty.figures[name].source)
    if duty["stress_relief"]:
        shown = f"size times {duty['stress_size_factor']}, spread times {duty['stress_spread_factor']}"
        yield Row("stress_relief", "Under stress", True, shown, duty.figures["stress_relief"].source)
    if duty["quoting_hours"]:
        hours = [clock.isoformat() for clock in duty["quoting_hours"]]
        source = duty.figures["quoting_hours"].source
        yield Row("quoting_hours", "Quoting hours", hours, " to ".join(hours), source)
