"""The keys of a line in an edition's `obligations`. docs/obligations.md says what each means."""

from collections.abc import Callable
from datetime import time
from decimal import Decimal
from typing import Any, Final

from gateway.tables import Table

Reader = Callable[[Table, str], Any]


def _names(table: Table, key: str) -> frozenset[str]:
    return frozenset(table.texts(key))


def _amount(table: Table, key: str) -> Decimal | None:
    return None if table.values[key] == "none" else table.amount(key)


def _whole(table: Table, key: str) -> int | None:
    return None if table.values[key] == "none" else table.whole(key, 0, 3600, None)


def _hours(table: Table, key: str) -> tuple[time, time] | None:
    return None if table.values[key] == "none" else table.span(key)


CONDITIONS: Final[dict[str, Reader]] = {
    **dict.fromkeys(("role", "class", "market", "underlying_region", "underlying_type"), _names),
    "liquid": lambda table, key: frozenset({table.flag(key)}),
    **dict.fromkeys(("turnover_up_to", "price_up_to", "leverage_up_to", "expiry_rank_up_to"), Table.amount),
}
FIGURES: Final[dict[str, Reader]] = {
    **dict.fromkeys(("min_quote_quantity", "min_quote_in_ems", "min_quote_value"), _amount),
    **dict.fromkeys(("max_spread_percent", "max_spread_points"), _amount),
    **dict.fromkeys(("min_presence_percent", "daily_quantity_in_ems"), _amount),
    "quoting_hours": _hours,
    **dict.fromkeys(("restore_seconds", "expiries", "roll_days", "stress_minutes"), _whole),
    **dict.fromkeys(("consecutive_series", "series_in_the_money", "series_out_of_the_money"), _whole),
    **dict.fromkeys(("one_underlying", "stress_relief", "stress_from_interruption"), Table.flag),
    "stress_follows": Table.text,
    **dict.fromkeys(("stress_size_factor", "stress_spread_factor"), _amount),
    **dict.fromkeys(("stress_move_percent", "stress_move_in_y", "stress_turnover_times"), _amount),
}
