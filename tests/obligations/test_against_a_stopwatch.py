"""Random days, measured again by looking at the book once a minute. None of this uses the gateway's code."""

import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest

from tests.obligations.log import BUY, SELL, lost

PRICES = {BUY: ("9.9", "9.95", "9.98", "10"), SELL: ("10.02", "10.03", "10.08", "10.2")}
SIZES = (300, 600, 1000, 2500)


def look(book, is_stressed):
    euros, spread = (5000, Fraction(1, 100)) if is_stressed else (10_000, Fraction(1, 200))
    shown = {BUY: Counter(), SELL: Counter()}
    for (_, side), (price, size) in book.items():
        shown[side][Fraction(Decimal(price))] += size
    if not (shown[BUY] and shown[SELL]):
        return "one_sided" if book else "absent"
    bids, offers = (
        [price for price, size in shown[side].items() if price * size >= euros] for side in (BUY, SELL)
    )
    if not (bids and offers):
        return "too_small"
    is_close = any((offer - bid) / ((offer + bid) / 2) <= spread for bid in bids for offer in offers)
    return "present" if is_close else "too_wide"


@pytest.mark.parametrize("seed", range(8))
def test_a_random_day(log, measure, seed):
    chance, book, quote, stressed_until, seconds = random.Random(seed), {}, None, 0, Counter()
    for minute in range(8 * 60, 18 * 60):
        clock = f"{minute // 60:02}:{minute % 60:02}"
        action = chance.choices(
            ("quote", "order", "fill", "cancel", "stress", "drop", ""), (9, 9, 9, 6, 1, 1, 9)
        )[0]
        side, size = chance.choice((BUY, SELL)), chance.choice(SIZES)
        orders = [key for key in book if key[0] != quote]
        if action == "quote":
            book = {key: book[key] for key in orders}
            prices = [chance.choice((*PRICES[each], None)) for each in (BUY, SELL)]
            quote = log.quote(clock, *prices, size)
            book |= {
                (quote, each): (price, size) for each, price in zip((BUY, SELL), prices, strict=True) if price
            }
        elif action == "order":
            price = chance.choice(PRICES[side])
            book[log.order(clock, side, price, size), side] = (price, size)
        elif action == "fill" and book:
            key = chance.choice(list(book))
            price, before = book.pop(key)
            left = max(before - size, 0)
            log.fill(clock, *key, before - left, left, price=price)
            book |= {key: (price, left)} if left else {}
        elif action == "cancel" and orders:
            log.cancel(clock, orders[0][0])
            del book[orders[0]]
        elif action == "stress":
            log.status(clock, "326=2")
            log.status(clock, "326=3")
            stressed_until = minute + 15
        elif action == "drop":
            log.receives(clock, "35=5")
            book = {}
        if 8 * 60 + 50 <= minute <= 17 * 60 + 35:
            seconds[look(book, minute < stressed_until)] += 30 if clock == "17:35" else 60
    eni = measure(log)["ENI"]
    assert len(seconds) == 5
    assert lost(eni) | {"present": eni["present_seconds"]} == seconds
