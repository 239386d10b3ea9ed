"""Every instrument's limits, and how an order's tags find them."""

from collections.abc import Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from functools import lru_cache
from typing import Final, TypeVar

from gateway.errors import InputError
from gateway.fix.values import read_number
from gateway.rulebook.collector import collector_paused
from gateway.rulebook.editions import Figures, Grid
from gateway.rulebook.instrument import CALL, PUT, Instrument
from gateway.rulebook.limits import Chain, Limits, OptionPlace, Underlying
from gateway.rulebook.resolver import Resolver
from gateway.text import decode, plain, quoted

# Symbol, security ID, security type, maturity month, maturity day, put or call, strike, series version.
Identity = tuple[bytes | None, ...]
NO_IDENTITY: Final[Identity] = (None,) * 8

_Series = tuple[str, str, str | None, Decimal | None]
_Key = TypeVar("_Key")
_PUT_OR_CALL: Final = {b"0": PUT, b"1": CALL}
_NOT_OF_TYPE: Final = {b"FUT": "option", b"OPT": "future"}  # the two may share a root
_RIVALS_COMPARED: Final = 100


class Ambiguous(Exception):
    """An order's tags fit more than one instrument."""


class Universe:
    def __init__(self, instruments: Iterable[Instrument], resolver: Resolver) -> None:
        self.resolver = resolver
        self.all: list[Limits] = []
        self.with_position_limits: list[Limits] = []
        self.with_roles: list[Limits] = []
        self.underlying_prices: dict[str, Decimal] = {}
        self._underlyings: dict[str, Underlying] = {}
        self._by_symbol: dict[str, list[Limits]] = {}
        self._by_id: dict[str, list[Limits]] = {}
        self._by_series: dict[_Series, list[Limits]] = {}
        with collector_paused():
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
        if other_kind := _NOT_OF_TYPE.get(identity[2] or b""):
            by_symbol = [limits for limits in by_symbol if limits.bulk_quote_group != other_kind]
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
        found = self.listed_as(name) or self._by_id.get(name.upper())
        return found or [limits for limits in self.all if limits.key == name]

    def listed_as(self, name: str) -> list[Limits]:
        return self._by_symbol.get(name) or self._by_id.get(name, [])

    def place_options(self, underlying_prices: Mapping[str, Decimal]) -> None:
        """Set the at-the-money strikes from these prices, or else from the file's."""
        for name, underlying in self._underlyings.items():
            underlying.price = underlying_prices.get(name, self.underlying_prices.get(name))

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
        if limits.bulk_quote_group and instrument.symbol and _symbol_is_root(instrument):
            limits.key = _series_key(instrument)
        self.all.append(limits)
        if limits.position is not None:
            self.with_position_limits.append(limits)
        if instrument.role is not None:
            self.with_roles.append(limits)
        alone, root = [limits], instrument.root or instrument.symbol
        if instrument.expiry is not None and limits.bulk_quote_group and root:
            series = (root, _month(instrument.expiry), instrument.option_type, instrument.strike)
            for rival in _enter(self._by_series, series, alone):
                if rival.key == limits.key:
                    raise _twins(limits, rival, f"series {quoted(limits.key)}")
        if instrument.symbol is not None and (rivals := _enter(self._by_symbol, instrument.symbol, alone)):
            pair = (limits, rivals[0])
            if not all(each.bulk_quote_group and _symbol_is_root(each.instrument) for each in pair):
                raise _twins(*pair, f"symbol {quoted(instrument.symbol)}")
        for name in {instrument.isin, instrument.security_id}:
            if name is not None:
                for rival in _enter(self._by_id, name, alone):
                    if not _are_listings_of(name, rival, limits):
                        raise _twins(limits, rival, quoted(name))

    def _chain_options(self) -> None:
        resolver = self.resolver
        as_of = resolver.rulebook.as_of
        second_expiry = resolver.calendar.monthly_expiries(as_of)[1]
        chains: dict[object, Chain] = {}
        distinct = {id(each.figures): each.figures for each in self.all}
        has_grid = {key for key, figures in distinct.items() if _has_grid(figures)}
        for limits in (each for each in self.all if id(each.figures) in has_grid):
            option = limits.instrument
            underlying = self._underlying_of(option)
            lacking = [] if option.expiry else ["expiry"]
            if option.strike_distance is None:
                lacking += [name for name in ("strike", "option_type") if getattr(option, name) is None]
                lacking += [] if underlying in self.underlying_prices else ["underlying_price"]
            if lacking or option.expiry is None:
                limits.gaps += (f"no Y or Z: needs {', '.join(lacking)}",)
                continue
            chain_key = (option.class_name, underlying, option.expiry)
            if chain_key not in chains:
                chains[chain_key] = Chain(self._underlyings.setdefault(underlying, Underlying(underlying)))
            chain = chains[chain_key]
            if option.strike is not None:
                chain.strikes.append(option.strike)
            later = option.expiry >= second_expiry if option.expiry_rank is None else option.expiry_rank > 1
            limits.option = OptionPlace(chain, (option.expiry - as_of).days, later)
        for chain in chains.values():
            chain.strikes = sorted(set(chain.strikes))

    def _underlying_of(self, option: Instrument) -> str:
        """The underlying's key. Its price, if the file gives one, goes into `underlying_prices`."""
        listed = self.listed_as(option.underlying or "")
        price = option.underlying_price
        if len(listed) == 1 and listed[0].instrument is not option:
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


def _are_listings_of(isin: str, first: Limits, second: Limits) -> bool:
    """One ISIN may trade on two markets, if each row has a name of its own as well."""
    rows = (first.instrument, second.instrument)
    return (first.market is None or first.market != second.market) and all(
        row.isin == isin and (row.symbol or row.security_id) for row in rows
    )


def _enter(index: dict[_Key, list[Limits]], key: _Key, alone: list[Limits]) -> list[Limits]:
    """Returns those already there. An instrument's list of one is shared by every index, to save memory."""
    rivals = index.setdefault(key, alone)
    if rivals is alone:
        return []
    if len(rivals) == 1:
        rivals = index[key] = rivals.copy()
    rivals += alone
    return rivals[: min(len(rivals) - 1, _RIVALS_COMPARED)]


def _has_grid(figures: Figures) -> bool:
    return any(name in figures and type(figures[name].value) is Grid for name in "yzx")


def _symbol_is_root(instrument: Instrument) -> bool:
    """Derivatives may share a symbol, as their class root, if expiry or strike tells them apart."""
    return instrument.expiry is not None and instrument.root in (None, instrument.symbol)


def _key(instrument: Instrument) -> str:
    return instrument.symbol or instrument.security_id or instrument.name


def _series_key(instrument: Instrument) -> str:
    strike = None if instrument.strike is None else plain(instrument.strike)
    parts = (
        instrument.symbol,
        str(instrument.expiry),
        instrument.option_type,
        strike,
        instrument.series_version,
    )
    return " ".join(part for part in parts if part)


@lru_cache(maxsize=1024)
def _month(day: date) -> str:
    return str(day.year * 100 + day.month)


def _may_be(instrument: Instrument, identity: Identity) -> bool:
    """Whether nothing in the row contradicts the series that an order spells out."""
    month, day, put_or_call, strike, version = identity[3:]
    assert month is not None
    day = day or month[6:]
    expiry = instrument.expiry
    return not (
        (expiry and decode(month[:6]) != _month(expiry))
        or (expiry and day.isdigit() and int(day[:9]) != expiry.day)
        or (
            instrument.option_type and put_or_call and _PUT_OR_CALL.get(put_or_call) != instrument.option_type
        )
        or (instrument.strike and strike and read_number(strike) != instrument.strike)
        or (instrument.series_version and decode(version or b"") != instrument.series_version)
    )


def _twins(limits: Limits, rival: Limits, what: str) -> InputError:
    first = rival.instrument
    where = f"line {first.line}" if first.file == limits.instrument.file and first.line else first.place
    return InputError(f"{limits.instrument.place}: {what} is also on {where}; keep one of the two rows")
