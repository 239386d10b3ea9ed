"""Every reason for which the gateway refuses a message. The names are public: they start Text(58)."""

import enum
from typing import Final

import attrs


class Action(enum.StrEnum):
    REJECT = "reject"
    WARN = "warn"
    OFF = "off"


class Rule(enum.StrEnum):
    RATE = "rate"
    QUEUE_TIMEOUT = "queue_timeout"
    QUEUE_FULL = "queue_full"
    MAX_VALUE = "max_value"
    MAX_QUANTITY = "max_quantity"
    ICEBERG_VALUE = "iceberg_value"
    ICEBERG_PEAK = "iceberg_peak"
    PRICE_COLLAR = "price_collar"
    STATIC_BAND = "static_band"
    DYNAMIC_BAND = "dynamic_band"
    POSITION_LIMIT = "position_limit"
    MARKET_CLOSED = "market_closed"
    UNKNOWN_INSTRUMENT = "unknown_instrument"
    NO_REFERENCE_PRICE = "no_reference_price"
    MALFORMED = "malformed"
    UNSUPPORTED = "unsupported"
    HALTED = "halted"
    STALE = "stale"
    WITHDRAWN = "withdrawn"


_WARN_BY_DEFAULT: Final = (Rule.STATIC_BAND, Rule.DYNAMIC_BAND, Rule.MARKET_CLOSED)

# A withdrawal is the member's own doing, so it has no setting.
DEFAULT_ACTIONS: Final[dict[Rule, Action]] = {
    rule: Action.WARN if rule in _WARN_BY_DEFAULT else Action.REJECT
    for rule in Rule
    if rule is not Rule.WITHDRAWN
}


@attrs.frozen
class Breach:
    rule: Rule
    detail: str

    @property
    def text(self) -> str:
        return f"fixgate:{self.rule} {self.detail}"
