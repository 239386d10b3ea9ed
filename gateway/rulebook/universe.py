"""Every instrument's limits, and how an order's tags find them."""

from collections.abc import Iterable, Mapping
from datetime import time
from decimal import Decimal
from typing import Final

from gateway.errors import InputError
from gateway.fix.values import read_number
from gateway.rulebook.editions import Grid
from gateway.rulebook.instruments import CALL, PUT, Instrument
from gateway.rulebook.limits import Chain, Limits, OptionPlace
from gateway.rulebook.resolver import Resolver
from gateway.text import decode, plain, quoted

# Symbol, security ID, security type, maturity month, maturity day, put or call, strike, series version.
Identity = tuple[bytes | None, ...]
NO_IDENTITY: Final[Identity] = (None,) * 8

_Series = tuple[str, str, str | None, Decimal | None]
_PUT_OR_CALL: Final = {b"0": PUT, b"1": CALL}


class Ambiguous(Exception):
    """An order's tags fit more than one instrument."""


class Universe:
    def __init__(self, instruments: Iterable[Instrument], resolver: Resolver) -> None:
        self.resolver = resolver
        self.all: list[Limits] = []
        self.options: list[Limits] = []
        self.with_position_limits: list[Limits] = []
        self.underlying_prices: dict[str, Decimal] = {}
        self._by_symbol: dict[str, list[Limits]] = {}
        self._by_id: dict[str, list[Limits]] = {}
        self._by_series: dict[_Series, list[Limits]] = {}
        for instrument in instruments:
            self._add(instrument)
        self._chain_options()
        self.place_options(self.underlying_prices)

    def find(self, identity: Identity, default_class: str | None) -> Limits | None:
        """Raises Ambiguous. An instrument that is not in the file takes `default_class`, if there is one."""
        symbol, security_id = (None if value is None else decode(value) for value in identity[:2])
        by_id = self._by_id.get(security_id or "", [])
        by_symbol = self._series(symbol, identity) or self._by_symbol.get(symbol or "", [])
        if identity[3] is not None:
            by_symbol = [limits for limits in by_symbol if _may_be(limits.instrument, identity)]
        found = (
            [limits for limits in by_id if limits in by_symbol] if by_id and by_symbol else by_id or by_symbol
        )
        if len(found) > 1:
            raise Ambiguous(f"{describe(identity)} fits {len(found)} instruments")
        if not found and by_id:
            raise Ambiguous(
                f"{quoted(symbol or '')} and {quoted(security_id or '')} are different instruments"
            )
        if found and (found[0].class_name is not None or default_class is None):
            return found[0]
        if found:
            return self.resolver.resolve(found[0].instrument, found[0].key, default_class)
        if default_class is None or not (symbol or security_id):
            return None
        return self.unlisted(identity, default_class)

    def unlisted(self, identity: Identity, class_name: str | None) -> Limits:
        name = " ".join(decode(value) for value in identity if value is not None)
        return self.resolver.resolve(Instrument(symbol=name), name, class_name)

    def named(self, name: str) -> list[Limits]:
        """For a person: by symbol, ISIN or security ID, or by the key that tells a series apart."""
        found = self._by_symbol.get(name) or self._by_id.get(name) or self._by_id.get(name.upper())
        return found or [limits for limits in self.all if limits.key == name]

    def place_options(self, underlying_prices: Mapping[str, Decimal]) -> None:
        prices = {**self.underlying_prices, **underlying_prices}
        for limits in self.options:
            assert limits.option is not None
            limits.place_option(prices.get(limits.option.chain.underlying))

    def refresh_times(self) -> list[time]:
        """When the at-the-money strikes are set again."""
        figures = (each.get("at_the_money_refresh") for each in self.resolver.rulebook.classes.values())
        return sorted({clock for figure in figures if figure for clock in figure.value})

    def _series(self, root: str | None, identity: Identity) -> list[Limits]:
        month, _, put_or_call, strike = identity[3:7]
        if root is None or month is None:
            return []
        option_type = _PUT_OR_CALL.get(put_or_call or b"")
        price = read_number(strike) if strike and option_type else None
        return self._by_series.get((root, decode(month[:6]), option_type, price), [])

    def _add(self, instrument: Instrument) -> None:
        limits = self.resolver.resolve(instrument, _key(instrument), instrument.class_name)
        self.all.append(limits)
        if limits.position is not None:
            self.with_position_limits.append(limits)
        if (
            instrument.expiry is not None
            and limits.bulk_quote_group
            and (root := instrument.root or instrument.symbol)
        ):
            series = (root, f"{instrument.expiry:%Y%m}", instrument.option_type, instrument.strike)
            rivals = self._by_series.setdefault(series, [])
            _refuse_twin(
                limits, [each for each in rivals if each.key == limits.key], f"series {quoted(limits.key)}"
            )
            rivals.append(limits)
        if instrument.symbol is not None:
            rivals = self._by_symbol.setdefault(instrument.symbol, [])
            # Derivatives may share a symbol, as their class root, if expiry or strike tells them apart.
            if rivals and not all(
                each.bulk_quote_group and each.instrument.expiry for each in (limits, rivals[0])
            ):
                _refuse_twin(limits, rivals, f"symbol {quoted(instrument.symbol)}")
            rivals.append(limits)
        for name in {instrument.isin, instrument.security_id}:
            if name is not None:
                rivals = self._by_id.setdefault(name, [])
                # One ISIN may trade on two markets, if each row has a name of its own as well.
                twins = [
                    each
                    for each in (*rivals[:1], limits)
                    if name != each.instrument.isin
                    or not (each.instrument.symbol or each.instrument.security_id)
                ]
                if twins or (rivals and rivals[0].market == limits.market is not None):
                    _refuse_twin(limits, rivals, quoted(name))
                rivals.append(limits)

    def _chain_options(self) -> None:
        resolver = self.resolver
        as_of = resolver.rulebook.as_of
        second_expiry = resolver.calendar.monthly_expiries(as_of)[1]
        chains: dict[object, Chain] = {}
        for limits in self.all:
            if not any(
                name in limits.figures and isinstance(limits.figures[name].value, Grid) for name in "xyz"
            ):
                continue
            option = limits.instrument
            underlying = self._underlying_of(option)
            lacking = [] if option.expiry else ["expiry"]
            if option.strike_distance is None:
                lacking += [name for name in ("strike", "option_type") if getattr(option, name) is None]
                lacking += [] if underlying in self.underlying_prices else ["underlying_price"]
            if lacking or option.expiry is None:
                limits.gaps += (f"no Y or Z: needs {', '.join(lacking)}",)
                continue
            chain = chains.setdefault((option.class_name, underlying, option.expiry), Chain(underlying))
            if option.strike is not None:
                chain.strikes.append(option.strike)
            later = option.expiry >= second_expiry if option.expiry_rank is None else option.expiry_rank > 1
            limits.option = OptionPlace(chain, (option.expiry - as_of).days, later)
            self.options.append(limits)
        for chain in chains.values():
            chain.strikes = sorted(set(chain.strikes))

    def _underlying_of(self, option: Instrument) -> str:
        """The underlying's key. Its price, if the file gives one, goes into `underlying_prices`."""
        listed = self._by_symbol.get(option.underlying or "") or self._by_id.get(option.underlying or "")
        price = option.underlying_price
        if listed and len(listed) == 1 and listed[0].instrument is not option:
            name, price = listed[0].key, price or listed[0].instrument.reference_price
        else:
            name = option.underlying or option.root or f"{option.class_name} at {price}"
        if price is not None and self.underlying_prices.setdefault(name, price) != price:
            raise InputError(
                f"{option.place}: the price of underlying {quoted(name)} is {plain(price)}, but "
                f"{plain(self.underlying_prices[name])} in an earlier row; make underlying_price agree"
            )
        return name


def describe(identity: Identity) -> str:
    return quoted(b" ".join(value for value in identity if value is not None))


def _key(instrument: Instrument) -> str:
    if instrument.expiry is None or instrument.symbol is None or instrument.root is not None:
        return instrument.symbol or instrument.security_id or instrument.name
    strike = None if instrument.strike is None else plain(instrument.strike)
    parts = (
        instrument.symbol,
        str(instrument.expiry),
        instrument.option_type,
        strike,
        instrument.series_version,
    )
    return " ".join(part for part in parts if part)


def _may_be(instrument: Instrument, identity: Identity) -> bool:
    """Whether nothing in the row contradicts the series that an order spells out."""
    month, day, put_or_call, strike, version = identity[3:]
    assert month is not None
    day = day or month[6:]
    expiry = instrument.expiry
    return not (
        (expiry and decode(month[:6]) != f"{expiry:%Y%m}")
        or (expiry and day.isdigit() and int(day[:9]) != expiry.day)
        or (
            instrument.option_type and put_or_call and _PUT_OR_CALL.get(put_or_call) != instrument.option_type
        )
        or (instrument.strike and strike and read_number(strike) != instrument.strike)
        or (instrument.series_version and decode(version or b"") != instrument.series_version)
    )


def _refuse_twin(limits: Limits, rivals: list[Limits], what: str) -> None:
    if rivals:
        first = rivals[0].instrument
        where = f"line {first.line}" if first.file == limits.instrument.file and first.line else first.place
        raise InputError(f"{limits.instrument.place}: {what} is also on {where}; keep one of the two rows")
