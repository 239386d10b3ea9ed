"""Show the limits in force for one instrument, each with the edition and chapter that set it."""

import argparse
from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from gateway.cli import options
from gateway.cli.duties import Row, duty_rows
from gateway.cli.output import print_json, say, table
from gateway.config.load import load_settings
from gateway.controls.checks import Policy
from gateway.errors import InputError, suggest
from gateway.rulebook.collector import collector_paused
from gateway.rulebook.duties import Duties
from gateway.rulebook.limits import Limits, PriceLimits
from gateway.rulebook.universe import Universe
from gateway.text import grouped, plain, quoted

_BANDS: Final = {"x": "X, price collar", "y": "Y, static band", "z": "Z, dynamic band"}
_FILE: Final = "the instrument file"


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument("instrument", metavar="INSTRUMENT", help="a symbol, ISIN or security ID")
    options.add_sender(parser, "include this CompID's own caps; by default, those that all sessions share")
    options.add_json(parser)


@collector_paused()
def run(arguments: argparse.Namespace) -> None:
    settings = load_settings(arguments.config)
    chosen = options.sessions_of(arguments.sender, (session.name for session in settings.sessions))
    policies = [session.policy for session in settings.sessions if session.name in chosen]
    limits = _find(settings.universe, arguments.instrument, policies)
    as_of = settings.universe.resolver.rulebook.as_of
    rows = list(_rows(limits, policies))
    reference, gaps = limits.instrument.reference_price, limits.gaps
    if limits.instrument.role:
        duty = Duties(settings.universe).of(limits)
        rows += [Row("role", "Quoting role", duty.role, duty.role, _FILE), *duty_rows(duty)]
        gaps += (duty.exemption,) if duty.exemption else duty.notes
    if arguments.json:
        about = {"instrument": limits.key, "class": limits.class_name, "market": limits.market}
        print_json(
            about
            | {"as_of": as_of.isoformat(), "reference_price": reference and plain(reference)}
            | {row.key: row.value for row in rows}
            | {"sources": {row.key: row.source for row in rows if row.shown}, "gaps": gaps}
        )
        return
    priced = (
        f"reference price {grouped(reference)} {limits.instrument.currency}"
        if reference
        else "no reference price"
    )
    kind = f"{limits.class_name or 'no class'} on {limits.market or 'no market'}"
    say(f"{limits.key}: {kind}, {priced}, as of {as_of}")
    say()
    print(
        table(("Limit", "Value", "Source"), [(row.label, row.shown, row.source) for row in rows if row.shown])
    )
    for gap in gaps:
        say(f"Note: {gap}")


def _find(universe: Universe, name: str, policies: list[Policy]) -> Limits:
    found = universe.named(name)
    if len(found) > 1:
        examples = " or ".join(quoted(limits.key) for limits in found[:3])
        raise InputError(f"{quoted(name)} fits {len(found):,} instruments; name one, such as {examples}")
    default_class = next(filter(None, (policy.default_class for policy in policies)), None)
    if found and (found[0].class_name or not default_class):
        return found[0]
    if found:
        return universe.resolver.resolve(found[0].instrument, found[0].key, default_class)
    if default_class:
        return universe.unlisted((name.encode(errors="replace"),), default_class)
    fix = suggest(name, (limits.key for limits in universe.all[:20_000])) if universe.all else "add it"
    raise InputError(f"instrument {quoted(name)} is not in the instrument file; {fix}")


def _rows(limits: Limits, policies: list[Policy]) -> Iterator[Row]:
    def source(key: str) -> str | None:
        return limits.figures[key].source if key in limits.figures else None

    def amount(key: str, label: str, value: Decimal | None, origin: str | None) -> Row:
        shared_with = (
            "max_value" if key == "max_value" else "max_quantity" if key.endswith("quantity") else ""
        )
        own = {getattr(policy, shared_with) for policy in policies} if shared_with else set()
        if len(own) == 1 and (cap := own.pop()) is not None and (value is None or cap < value):
            value, origin = cap, "the session's own cap"
        unit = "EUR " if key.endswith("value") else ""
        return Row(
            key,
            label,
            None if value is None else plain(value),
            None if value is None else unit + grouped(value),
            origin,
        )

    instrument = limits.instrument
    yield amount(
        "max_value",
        "Maximum countervalue",
        limits.max_value,
        _FILE if instrument.max_value else source("max_value"),
    )
    yield amount("max_quantity", "Maximum quantity", limits.max_quantity, _quantity_source(limits))
    for key, label in (
        ("max_combination_quantity", "  in a combination"),
        ("max_cross_quantity", "  in a cross"),
    ):
        row = amount(key, label, getattr(limits, key), source(key))
        yield row if key in limits.figures else row._replace(shown=None)
    yield amount(
        "iceberg_min_value", "Least iceberg value", limits.iceberg_min_value, source("iceberg_min_value")
    )
    yield amount(
        "iceberg_min_peak", "Least iceberg peak", limits.iceberg_min_peak, source("iceberg_min_lots")
    )
    yield from _bands(limits, limits.prices, "")
    if limits.evening_prices is not None:
        yield from _bands(limits, limits.evening_prices, "evening_")
    if (position := limits.position) is not None:
        yield amount("max_position", "Position, this expiry", position.this_expiry, source("max_position"))
        everywhere = source("max_share_of_open_interest")
        yield amount("max_position_all_expiries", "Position, all expiries", position.all_expiries, everywhere)
    for phase, span in limits.schedule.hours.items() if limits.schedule else ():
        times = [f"{clock:%H:%M}" for clock in span]
        label = phase.replace("_", " ").capitalize()
        yield Row(phase, label, times, " to ".join(times), source(phase) or "the configuration")


def _quantity_source(limits: Limits) -> str | None:
    if limits.instrument.max_quantity:
        return _FILE
    stated, in_ems, by_value = map(limits.figures.get, ("max_quantity", "max_quantity_in_ems", "max_value"))
    if stated and stated.value == limits.max_quantity:
        return stated.source
    if in_ems and in_ems.value and in_ems.value * (limits.instrument.ems or 0) == limits.max_quantity:
        return f"{in_ems.source}: {grouped(in_ems.value)} times EMS"
    return f"{by_value.source}: countervalue over reference price" if by_value else None


def _bands(limits: Limits, prices: PriceLimits, prefix: str) -> Iterator[Row]:
    for name, edges in (("x", prices.collar), ("y", prices.static), ("z", None)):
        band, key = getattr(prices, name), prefix + name
        label = _BANDS[name] + (", evening" if prefix else "")
        if band is None:
            yield Row(key, label, None, None, None)
            continue
        shown = f"+{plain(band.up)}% -{plain(band.down)}%"
        if edges:
            shown += f": {grouped(max(edges[0], Decimal(0)))} to {grouped(edges[1])}"
        percents = {"up": plain(band.up), "down": plain(band.down)}
        yield Row(key, label, percents, shown, limits.figures[key].source)
