"""Every reason for which a message is refused. The names are public, and dialect files give each a code."""

import enum


class Rule(enum.StrEnum):
    """The gateway's own. Each starts the Text(58) of a refusal."""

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


class VenueReason(enum.StrEnum):
    """Given only by the simulated venue."""

    UNKNOWN_ORDER = "unknown_order"
    TOO_LATE = "too_late"
    DUPLICATE_ORDER = "duplicate_order"
