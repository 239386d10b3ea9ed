"""A desk that finds each limit by sending orders: one exactly on it, and one a hair beyond."""

import csv
import io
import itertools
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

# A trading day under each edition. Those that end in EVE are the last before the next edition.
V23_EVE, V23 = "2014-09-26", "2014-09-29"
HOURS_EVE, HOURS = "2015-11-20", "2015-11-23"
V37_EVE, V37 = "2017-06-30", "2017-07-03"
V68_EVE, V68 = "2023-03-24", "2023-03-27"

BUY, SELL = 1, 2
HAIR = Decimal("0.0000001")
BAND_RULES = ("price_collar", "static_band", "dynamic_band")


def in_milan(day, clock="11:00"):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=ZoneInfo("Europe/Rome")).isoformat()


def days_after(day, count):
    return date.fromordinal(date.fromisoformat(day).toordinal() + count)


def row(class_name, reference_price=100, **columns):
    return {"class": class_name, "reference_price": reference_price, **columns}


def as_csv(rows):
    """`rows` maps each symbol to its other columns."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(itertools.chain(["symbol"], *rows.values()))))
    writer.writeheader()
    writer.writerows({"symbol": symbol, **columns} for symbol, columns in rows.items())
    return text.getvalue()


def up_and_down(band):
    """The notices write a band as 7.5, or as percent up and percent down: 150-80."""
    up, _, down = str(band).partition("-")
    return Decimal(up), Decimal(down or up)


class Desk:
    """One session for each rule under test, so that a narrow band cannot hide a wide one."""

    def __init__(self, open_gateway, rows, day, clock="11:00", **top):
        rules = (*BAND_RULES, "market_closed", None)
        sessions = [
            {
                "sender_comp_id": f"DESK-{rule}",
                "tps": 100_000,
                "rules": dict.fromkeys(rules[:-1], "off") | ({rule: "reject"} if rule else {}),
            }
            for rule in rules
        ]
        self.rows = rows
        self.gateway = open_gateway(*sessions, instruments=as_csv(rows), at=in_milan(day, clock), **top)
        self._links = dict(zip(rules, self.gateway.links, strict=True))
        self._ids = itertools.count(1)

    def link(self, rule=None):
        link = self._links[rule]
        if not link.member.connected:
            link.log_on()
        return link

    def wait_until(self, day, clock):
        moment = datetime.fromisoformat(in_milan(day, clock)).timestamp()
        self.gateway.advance(seconds=moment - self.gateway.time / 1e9)

    def order(self, symbol, quantity=1, price=None, side=BUY, rule=None, extra=""):
        price = Decimal(price or self.rows[symbol]["reference_price"])
        terms = f"55={symbol}|54={side}|38={quantity}|40=2|44={price:f}{extra}"
        return self.link(rule).verdict(f"35=D|11={next(self._ids)}|{terms}")

    def combination(self, symbol, quantity):
        legs = f"555=2|600={symbol}|624=1|623=1|600={symbol}|624=2|623=1"
        return self.link().verdict(
            f"35=AB|11={next(self._ids)}|54=1|55=SPREAD|{legs}|38={quantity}|40=2|44=1"
        )

    def cross(self, symbol, quantity):
        name, price = next(self._ids), self.rows[symbol]["reference_price"]
        sides = f"552=2|54=1|11=b{name}|38={quantity}|54=2|11=s{name}|38={quantity}"
        return self.link().verdict(f"35=s|548={name}|549=1|550=0|{sides}|55={symbol}|40=2|44={price}")

    def trade(self, symbol, price, quantity=1, side=BUY):
        name, link = next(self._ids), self.link()
        terms = f"11={name}|55={symbol}|54={side}|38={quantity}"
        assert link.verdict(f"35=D|{terms}|40=2|44={price}") is None
        link.venue_sends(
            f"35=8|37=V{name}|17=E{name}|150=F|39=2|{terms}|32={quantity}|31={price}|14={quantity}|151=0|6={price}"
        )

    def is_open(self, symbol):
        return {None: True, "market_closed": False}[self.order(symbol, rule="market_closed")]

    def assert_bands(self, symbol, x, y, z):
        """None is a limit that does not apply. Z is measured from a fill at the reference price."""
        reference = Decimal(self.rows[symbol]["reference_price"])
        self.trade(symbol, reference)
        for rule, band in zip(BAND_RULES, (x, y, z), strict=True):
            self.assert_band(symbol, rule, band, reference)

    def assert_band(self, symbol, rule, band, centre):
        where = f"{symbol}: {rule} of {band}% around {centre}"
        up, down = (Decimal(10_000), Decimal(100)) if band is None else up_and_down(band)
        highest, lowest = centre * (100 + up) / 100, centre * (100 - down) / 100
        assert self.order(symbol, 1, highest, BUY, rule) is None, where
        assert self.order(symbol, 1, max(lowest, HAIR), SELL, rule) is None, where
        if band is not None:
            assert self.order(symbol, 1, highest + HAIR, BUY, rule) == rule, where
        if lowest > 0:
            assert self.order(symbol, 1, lowest - HAIR, SELL, rule) == rule, where

    def assert_quantity_cap(self, symbol, cap, send=None):
        send = send or self.order
        assert (send(symbol, cap), send(symbol, cap + 1)) == (None, "max_quantity"), f"{symbol}: {cap}"

    def assert_value_cap(self, symbol, quantity, price):
        on, beyond = (self.order(symbol, quantity, Decimal(price) + more) for more in (0, HAIR))
        assert (on, beyond) == (None, "max_value"), f"{symbol}: {quantity} at {price}"
