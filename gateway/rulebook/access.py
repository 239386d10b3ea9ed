"""Access profiles: how many messages a second each kind of connection may send."""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from typing import Final

import attrs

from gateway.tables import Table, shipped

MAX_TPS: Final = 1_000_000


@attrs.frozen
class Band:
    instruments_from: int
    tps: int


@attrs.frozen
class Profile:
    name: str
    description: str
    platform: str
    for_sale: bool  # false for an allotment, which comes with quoting obligations
    tps: int | None
    bands: tuple[Band, ...]
    bulk_quote_percent: Decimal | None
    bulk_quote_groups: tuple[str, ...]

    def tps_for(self, instrument_count: int) -> int:
        return [band.tps for band in self.bands if band.instruments_from <= instrument_count][-1]

    def bulk_quotes(self, underlyings: Mapping[str, int]) -> dict[str, int]:
        share = (self.bulk_quote_percent or Decimal(0)) / 100
        return {group: math.ceil(count * share) for group, count in underlyings.items()}


@cache
def access_profiles() -> dict[str, Profile]:
    profiles = Table.load(shipped("profiles") / "access.toml")
    return {name: _profile(name, profiles.table(name)) for name in profiles}


def _profile(name: str, table: Table) -> Profile:
    return Profile(
        name=name,
        description=table.text("description") or "",
        platform=table.text("platform") or "",
        for_sale=table.flag("for_sale"),
        tps=table.whole("tps", 1, MAX_TPS, None),
        bands=tuple(Band(**band.values) for band in table.tables("bands")),
        bulk_quote_percent=table.amount("bulk_quote_percent"),
        bulk_quote_groups=tuple(table.texts("bulk_quote_groups")),
    )
