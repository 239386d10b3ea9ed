"""IDEM's obligations: 09:30 to 17:25, two minutes to restore a quote, and runs of option series."""

import pytest

from tests.obligations.log import BUY, HOUR, MINUTE, lost
from tests.rulebook.desk import row

FIB = {"FIB": row("index-future", 34_000, role="market-maker", expiry="2024-06-21")}
KEY = "FIB 2024-06-21"
ALL_DAY = 7 * HOUR + 55 * MINUTE


def quote(log, clock, points=45, size=10):
    return log.quote(clock, 34_000, 34_000 + points, size, "FIB")


@pytest.mark.parametrize(
    ("points", "size", "cause"), [(45, 10, None), (50, 10, "too_wide"), (45, 9, "too_small")]
)
def test_a_future_is_quoted_in_ten_lots_within_forty_five_points(log, measure, points, size, cause):
    quote(log, "09:00", points, size)
    future = measure(log, FIB)[KEY]
    assert (future["symbol"], future["required_pct"], lost(future)) == (
        "FIB",
        "90",
        {cause: ALL_DAY} if cause else {},
    )


@pytest.mark.parametrize(
    ("restored", "seconds"), [("10:01:00", 0), ("10:02:00", 0), ("10:02:01", 1), ("10:10", 480)]
)
def test_a_quote_that_is_hit_has_two_minutes_which_a_second_hit_does_not_extend(
    log, measure, restored, seconds
):
    name = quote(log, "09:00")
    log.fill("10:00:00", name, BUY, 1, 9, "FIB")
    log.fill("10:00:50", name, BUY, 1, 8, "FIB")
    quote(log, restored)
    assert lost(measure(log, FIB)[KEY]) == ({"too_small": seconds} if seconds else {})


def test_there_is_no_time_to_restore_a_quote_that_was_pulled_or_never_good(log, measure):
    quote(log, "09:00")
    name = quote(log, "10:00", points=100)
    log.fill("10:01", name, BUY, 10, 0, "FIB")
    quote(log, "10:02")
    assert lost(measure(log, FIB)[KEY]) == {"too_wide": MINUTE, "one_sided": MINUTE}


def chain(option_type):
    columns = {"role": "primary-market-maker", "expiry": "2024-06-21", "max_spread_points": 20}
    return {
        f"K{strike}": row("index-option", option_type=option_type, strike=strike, underlying="IDX", **columns)
        for strike in range(26, 43)
    } | {"IDX": row("index-future", 34)}


@pytest.mark.parametrize(
    ("option_type", "strikes", "percent"),
    [
        ("call", range(33, 38), "100"),  # from one in the money
        ("call", range(35, 40), "100"),  # to five out of it
        ("call", range(32, 37), "0"),
        ("call", range(36, 41), "0"),
        ("call", (33, 34, 35, 37, 38, 39), "0"),
        ("put", range(29, 34), "100"),
        ("put", range(33, 38), "0"),
    ],
)
def test_five_index_options_in_a_row_near_the_money_are_enough(log, measure, option_type, strikes, percent):
    for strike in strikes:
        log.quote("09:00", 100, 120, 15, f"K{strike}")
    assert measure(log, chain(option_type))[f"IDX 2024-06-21 {option_type}s"]["presence_pct"] == percent


def test_the_series_to_quote_move_at_a_quarter_to_four(log, measure):
    for strike in range(33, 38):
        log.quote("09:00", 100, 120, 15, f"K{strike}")
    log.fill("12:00", log.order("12:00", BUY, 35, 1, "IDX"), BUY, 1, 0, "IDX", price=35)
    log.quote("16:00", 100, 120, 15, "K38")
    assert lost(measure(log, chain("call"))["IDX 2024-06-21 calls"]) == {"absent": 15 * MINUTE}
