"""An obligation's size and spread, and the ways in which a firm's bids and offers can stand against them."""

import enum
from decimal import Decimal
from typing import Final, Self

import attrs

from gateway.rulebook.duties import Duty
from gateway.units import ONE, ZERO

Level = tuple[Decimal, Decimal]  # a price, and the size shown there


class State(enum.StrEnum):
    """From the best to the worst."""

    PRESENT = "present"
    RESTORING = "restoring"  # within the time allowed after a fill, which counts as present
    GATEWAY = "gateway"  # would be present, but for a message that the gateway refused or still holds
    TOO_WIDE = "too_wide"
    TOO_SMALL = "too_small"
    ONE_SIDED = "one_sided"
    ABSENT = "absent"


CAUSES: Final = (State.ABSENT, State.ONE_SIDED, State.TOO_SMALL, State.TOO_WIDE, State.GATEWAY)


@attrs.frozen
class Standard:
    min_quantity: Decimal
    min_value: Decimal
    euros_per_point: Decimal
    max_half_spread: Decimal | None  # as a share of bid plus offer
    max_spread_points: Decimal | None

    @classmethod
    def of(cls, duty: Duty, eased: bool = False) -> Self:
        size, spread = ((eased and duty[f"stress_{name}_factor"]) or ONE for name in ("size", "spread"))
        percent, points = duty["max_spread_percent"], duty["max_spread_points"]
        return cls(
            min_quantity=(duty.min_quantity or ZERO) * size,
            min_value=(duty["min_quote_value"] or ZERO) * size,
            euros_per_point=duty.limits.euros_per_point or ONE,
            max_half_spread=percent and percent * spread / 200,
            max_spread_points=points and points * spread,
        )

    def is_met_by(self, bid: Level, offer: Level) -> bool:
        spread = offer[0] - bid[0]
        return (
            (self.max_half_spread is None or spread <= (offer[0] + bid[0]) * self.max_half_spread)
            and (self.max_spread_points is None or spread <= self.max_spread_points)
            and self.is_large(bid)
            and self.is_large(offer)
        )

    def is_large(self, level: Level) -> bool:
        price, size = level
        return size >= self.min_quantity and price * size * self.euros_per_point >= self.min_value
