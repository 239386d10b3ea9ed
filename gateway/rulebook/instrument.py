"""One instrument, as its row in the instrument file describes it."""

from datetime import date, time
from decimal import Decimal
from typing import Final

import attrs

from gateway.units import ONE, ZERO

CALL: Final = "call"
PUT: Final = "put"
EURO: Final = "EUR"


@attrs.define(eq=False)
class Instrument:
    file: str = ""
    line: int = 0
    class_name: str | None = None  # None only from standing data, which has no classes
    symbol: str | None = None
    isin: str | None = None
    security_id: str | None = None
    market: str | None = None
    lot_size: Decimal = ONE
    reference_price: Decimal | None = None
    currency: str = EURO
    ems: Decimal | None = None
    multiplier: Decimal = ONE
    expiry: date | None = None
    price_decimals: int | None = None
    quantity_decimals: int | None = None
    max_quantity: Decimal | None = None
    max_value: Decimal | None = None
    x_percent: Decimal | None = None
    y_percent: Decimal | None = None
    z_percent: Decimal | None = None
    leverage: Decimal | None = None
    underlying_type: str | None = None
    root: str | None = None
    series_version: str | None = None
    underlying: str | None = None
    underlying_price: Decimal | None = None
    option_type: str | None = None
    strike: Decimal | None = None
    strike_step: Decimal | None = None
    strike_distance: int | None = None
    expiry_rank: int | None = None
    position: Decimal = ZERO
    open_interest: Decimal | None = None
    role: str | None = None
    daily_turnover: Decimal | None = None
    underlying_region: str | None = None
    min_quote_quantity: Decimal | None = None
    min_quote_value: Decimal | None = None
    max_spread_percent: Decimal | None = None
    max_spread_points: Decimal | None = None
    min_presence_percent: Decimal | None = None
    quoting_hours: tuple[time, time] | None = None
    restore_seconds: int | None = None
    stress_relief: bool | None = None

    @property
    def name(self) -> str:
        return self.symbol or self.isin or self.security_id or ""

    @property
    def place(self) -> str:
        return f"{self.file} line {self.line}" if self.line else self.file
