"""Position limits: the start-of-day position, today's fills, and what every working order could add."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from gateway.controls.book import Book
from gateway.controls.order import Order, filled
from gateway.controls.requests import Entry, Request
from gateway.controls.rules import Breach, Rule
from gateway.controls.tape import Finder, Tape
from gateway.controls.terms import Terms
from gateway.fix.dialect import Kind, Size
from gateway.rulebook.limits import Limits
from gateway.rulebook.universe import NO_IDENTITY, Identity
from gateway.text import grouped, quoted
from gateway.units import ONE, ZERO

# How much could yet be bought (1) or sold (-1) of each instrument, by its key.
Exposure = defaultdict[tuple[str, int], Decimal]
_Parts = list[tuple[Identity, Decimal]]

_ALL_BUT_QUANTITY: Final = ~Terms(NO_IDENTITY, 0, ONE, None).given()


def is_limited(order: Order, finder: Finder) -> bool:
    return any(_limited(_parts(order.terms, order.legs), finder))


def position_breach(request: Request, finder: Finder, book: Book, tape: Tape) -> Breach | None:
    added: Exposure = defaultdict(Decimal)
    touched: dict[str, Limits] = {}
    for entry in request.entries:
        for parts, quantity in _additions(request, entry, book):
            _add(added, parts, quantity, finder)
            touched |= {limits.key: limits for limits, _ in _limited(parts, finder)}
    if not added:
        return None
    exposure = added.copy()
    for other_book, other_finder in tape.books.values():
        for order in other_book.watched:
            _add(exposure, _parts(order.terms, order.legs), _most_left(order), other_finder)
    for key, direction in added:
        limits = touched[key]
        assert limits.position is not None
        family = [each for each in tape.universe.with_position_limits if each.class_name == limits.class_name]
        for scope, members, most in (
            (quoted(limits.key), [limits], limits.position.this_expiry),
            ("all expiries", family, limits.position.all_expiries),
        ):
            reach = sum(
                max(ZERO, _held(each, tape) * direction + exposure[each.key, direction]) for each in members
            )
            if most is not None and reach > most:
                side = "long" if direction > 0 else "short"
                position = f"{grouped(Decimal(reach))} {side} in {scope}, with working orders,"
                return Breach(Rule.POSITION_LIMIT, f"{position} exceeds {grouped(most)}")
    return None


def _held(limits: Limits, tape: Tape) -> Decimal:
    return limits.instrument.position + tape.bought.get(limits.key, ZERO)


def _most_left(order: Order) -> Decimal:
    return max(terms.quantity or ZERO for terms in order.possible_terms(_ALL_BUT_QUANTITY)) - filled(order)


def _parts(terms: Terms, legs: _Parts | None) -> _Parts:
    """What one unit of an order buys. One whose side is unknown may buy or sell."""
    if legs:
        return legs
    return [(terms.identity, ONE * way) for way in ((terms.direction,) if terms.direction else (1, -1))]


def _additions(request: Request, entry: Entry, book: Book) -> Iterator[tuple[_Parts, Decimal]]:
    kind = request.spec.kind
    order = book.target(entry) if kind is Kind.AMEND else None
    if order is not None and order in book.working:
        quantity = book.asked(entry, order).quantity or ZERO
        yield _parts(order.terms, order.legs), quantity - filled(order) - _most_left(order)
    elif kind is Kind.QUOTE:
        yield from ((_parts(side, None), side.quantity or ZERO) for side in entry.sides)
    elif kind is not Kind.RFQ:
        legs = entry.leg_ratios() if request.spec.size is Size.COMBINATION else None
        yield _parts(entry.terms, legs), entry.terms.quantity or ZERO


def _limited(parts: _Parts, finder: Finder) -> Iterator[tuple[Limits, Decimal]]:
    for identity, ratio in parts:
        limits = finder.limits_of(identity)
        if limits is not None and limits.position is not None:
            yield limits, ratio


def _add(exposure: Exposure, parts: _Parts, quantity: Decimal, finder: Finder) -> None:
    for limits, ratio in _limited(parts, finder) if quantity > 0 else ():
        amount = finder.unscaled(quantity, limits.instrument.quantity_decimals) * abs(ratio)
        exposure[limits.key, 1 if ratio > 0 else -1] += amount
