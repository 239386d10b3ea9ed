"""One working order, and the form in which a snapshot keeps it."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Final

import msgpack

from gateway.controls.terms import Terms
from gateway.fix.values import read_number
from gateway.rulebook.universe import Identity
from gateway.units import ZERO

_pack: Final = msgpack.Packer().pack


class Amendment:
    __slots__ = ("amends", "sent", "terms")

    def __init__(self, terms: Terms, amends: bytes | None, sent: bool) -> None:
        self.terms = terms  # only what it gives: the rest is whatever the order has when it takes effect
        self.amends = amends
        self.sent = sent


class Order:
    __slots__ = (
        *("amendments", "average_price", "duplicates", "filled", "first_name", "good_past_today", "legs"),
        *("name", "order_id", "packed", "sent", "side", "status", "terms", "varied"),
    )

    def __init__(self, name: bytes, terms: Terms, side: bytes | None, good_past_today: bool) -> None:
        self.name = name  # the ClOrdID that the venue last confirmed
        self.first_name = name
        self.terms = terms
        self.side = side
        self.good_past_today = good_past_today
        self.sent = False
        self.order_id: bytes | None = None
        self.status: bytes | None = None  # None until the venue reports
        self.filled: bytes | None = None
        self.average_price: bytes | None = None
        self.amendments: dict[bytes, Amendment] | None = None  # those not yet answered, oldest first
        self.varied = 0  # the `given` of each field that such an amendment changes
        self.duplicates = 0  # later orders under the same ClOrdID, whose rejections are not this order's
        self.legs: list[tuple[Identity, Decimal]] | None = None  # what each unit of a multileg buys
        self.packed: bytes | None = None  # as in the last snapshot; whatever changes the order clears it

    def name_at_venue(self) -> bytes:
        """The ClOrdID that the order has once the venue has read everything sent so far."""
        name = self.name
        for new_name, amendment in (self.amendments or {}).items():
            if amendment.sent and amendment.amends in (name, self.first_name, None):
                name = new_name
        return name

    def amend(self, name: bytes, amendment: Amendment) -> None:
        if not self.amendments:
            self.amendments, self.varied = {}, 0
        self.amendments[name] = amendment
        self.varied |= amendment.terms.over(self.terms).differences(self.terms)

    def possible_terms(self, overwritten: int = 0) -> list[Terms]:
        """An unanswered amendment may or may not take effect. Fields in `overwritten` do not matter."""
        possible = [self.terms]
        if self.amendments and self.varied & ~overwritten:
            for amendment in self.amendments.values():
                possible.append(amendment.terms.over(possible[-1]))
        return possible


def filled(order: Order) -> Decimal:
    return (read_number(order.filled) if order.filled else None) or ZERO


def _pack_terms(terms: Terms) -> tuple[Any, ...]:
    return (
        terms.identity,
        terms.direction,
        _text(terms.quantity),
        _text(terms.price),
        _text(terms.displayed),
        _text(terms.stop_price),
        terms.at_market,
    )


def _text(number: Decimal | None) -> str | None:
    return None if number is None else str(number)


class _Numbers(dict[str | None, Decimal | None]):
    """Orders repeat a few quantities and prices, so each is read once and shared."""

    def __missing__(self, text: str | None) -> Decimal | None:
        number = self[text] = None if text is None else Decimal(text)
        return number


def _unpack_terms(packed: list[Any], numbers: _Numbers) -> Terms:
    identity, direction, quantity, price, displayed, stop, at_market = packed
    return Terms(
        tuple(identity),
        direction,
        numbers[quantity],
        numbers[price],
        numbers[displayed],
        at_market,
        numbers[stop],
    )


def pack_order(order: Order) -> bytes:
    """Every session waits for a snapshot, and most orders have not changed since the last one."""
    if order.packed is None:
        order.packed = _pack(_fields_of(order))
    return order.packed


def _fields_of(order: Order) -> tuple[Any, ...]:
    amendments = order.amendments and [
        (name, _pack_terms(each.terms), each.amends, each.sent) for name, each in order.amendments.items()
    ]
    legs = [(identity, str(each)) for identity, each in order.legs] if order.legs else None
    return (
        order.name, _pack_terms(order.terms), order.side, order.good_past_today, amendments or None, legs,
        order.first_name, order.sent, order.order_id, order.status, order.filled, order.average_price,
        order.duplicates,
    )  # fmt: skip


def unpack_orders(orders: list[bytes]) -> Iterator[Order]:
    numbers = _Numbers()
    for packed in orders:
        each = msgpack.unpackb(packed)
        order = Order(each[0], _unpack_terms(each[1], numbers), each[2], each[3])
        amendments, legs, order.first_name, order.sent, order.order_id = each[4:9]
        order.status, order.filled, order.average_price, order.duplicates = each[9:]
        for new_name, new_terms, amends, sent in amendments or ():
            order.amend(new_name, Amendment(_unpack_terms(new_terms, numbers), amends, sent))
        if legs:
            order.legs = [(tuple(identity), Decimal(ratio)) for identity, ratio in legs]
        order.packed = packed
        yield order
