"""Chapter 5 of the full guide, and the evening session of version 37."""

import pytest

from tests.rulebook.desk import BUY, SELL, V23, V37, V37_EVE, V68, row

PRICE_LIMITS = {
    "index-future": (7.5, 3.5, 0.5),
    "index-mini-future": (7.5, 3.5, 0.5),
    "ftse-100-mini-future": (7.5, 3.5, 0.5),
    "dividend-index-future": (25, 10, 5),
    "stock-future": (20, 7.5, 3.5),
    "stock-dividend-future": (None, 10, 5),
    "power-future-month": (20, 10, 5),
    "power-future-quarter": (20, 7.5, 5),
    "power-future-year": (20, 5, 3.5),
    "wheat-future": (25, 10, 5),
}
CAPS = {  # single, combination, cross
    "index-future": (500, 2500, 5000),
    "index-mini-future": (500, 2500, 500),  # only the FTSE 100 mini is exempt when crossed
    "ftse-100-mini-future": (500, 2500, 5000),
    "dividend-index-future": (500, 2500, 5000),
    "stock-future": (10_000, 10_000, 60_000),
    "stock-dividend-future": (10_000, 10_000, 60_000),
    "index-option": (5000, 5000, 30_000),
    "stock-option": (10_000, 10_000, 30_000),
    "power-future-month": (150, 150, 5000),
    "power-future-quarter": (150, 150, 3000),
    "power-future-year": (150, 150, 1500),
    "wheat-future": (1000, 1000, 2000),
}
EVENING = {"evening_hours": ["17:50", "20:30"]}


@pytest.mark.parametrize("day", [V23, V37, V68])
def test_each_future_has_its_price_limits(open_desk, day):
    desk = open_desk({name: row(name) for name in PRICE_LIMITS}, day)
    for name, bands in PRICE_LIMITS.items():
        desk.assert_bands(name, *bands)


@pytest.mark.parametrize("day", [V23, V68])
def test_single_orders_combinations_and_crosses_each_have_a_cap(open_desk, day):
    desk = open_desk({name: row(name) for name in CAPS}, day)
    for name, caps in CAPS.items():
        for cap, send in zip(caps, (desk.order, desk.combination, desk.cross), strict=True):
            desk.assert_quantity_cap(name, cap, send)


@pytest.mark.parametrize("name", ["index-future", "index-mini-future"])
def test_in_the_evening_y_narrows_and_z_widens(open_desk, name):
    desk = open_desk({name: row(name)}, V37, "17:49:59", **EVENING)
    desk.assert_bands(name, 7.5, 3.5, 0.5)
    for clock in ("17:50:00", "20:29:59"):
        desk.wait_until(V37, clock)
        desk.assert_bands(name, 7.5, 2, 0.75)
        assert desk.is_open(name)
    desk.wait_until(V37, "20:30:00")
    assert not desk.is_open(name)


@pytest.mark.parametrize(
    ("name", "day", "top"),
    [("index-future", V37_EVE, EVENING), ("ftse-100-mini-future", V37, EVENING), ("index-future", V37, {})],
    ids=["before v37", "another future", "no hours configured"],
)
def test_otherwise_there_is_no_evening_session(open_desk, name, day, top):
    desk = open_desk({name: row(name)}, day, "19:00", **top)
    desk.assert_bands(name, 7.5, 3.5, 0.5)
    assert not desk.is_open(name)


def wheat(expiry="2023-05-10", **columns):
    return row("wheat-future", expiry=expiry, **columns)


def room_for(desk, symbol, quantity, side=BUY):
    """One contract too many is refused, and the rest is then accepted."""
    verdicts = [desk.order(symbol, each, side=side) for each in (quantity + 1, quantity)]
    return verdicts == ["position_limit", None]


# Ten trading days before Wednesday 10 May, with 1 May a holiday, is Tuesday 25 April.
@pytest.mark.parametrize(
    ("day", "most"), [("2023-04-24", 20_000), ("2023-04-25", 1500), ("2023-05-10", 1500)]
)
@pytest.mark.parametrize(("side", "sign"), [(BUY, 1), (SELL, -1)])
def test_the_wheat_position_limit_tightens_ten_trading_days_before_expiry(open_desk, day, most, side, sign):
    assert room_for(open_desk({"MAY": wheat(position=sign * (most - 300))}, day), "MAY", 300, side)


def test_fills_and_working_orders_both_use_up_the_wheat_position_limit(open_desk):
    desk = open_desk({"MAY": wheat(position=19_000)})
    desk.trade("MAY", 100, 400)
    desk.trade("MAY", 100, 100, SELL)
    assert desk.order("MAY", 450) is None
    assert room_for(desk, "MAY", 250)


@pytest.mark.parametrize(("open_interest", "room"), [(70_000, 1000), (70_001, 500), (71_000, 800)])
def test_over_all_expiries_a_firm_holds_thirty_percent_of_a_market_above_seventy_thousand(
    open_desk, open_interest, room
):
    desk = open_desk(
        {
            "MAY": wheat(position=19_000, open_interest=open_interest),
            "SEP": wheat("2023-09-08", position=1500, open_interest=open_interest),
        }
    )
    assert desk.order("MAY", room) is None
    assert desk.order("MAY", 1) == "position_limit"
    assert desk.order("SEP", 1) == (None if open_interest == 70_000 else "position_limit")


def test_an_option_is_not_checked_as_the_future_with_its_root(open_desk):
    desk = open_desk({"ENI": row("stock-future")})
    assert [desk.order("ENI", extra=f"|167={kind}") for kind in ("FUT", "OPT")] == [
        None,
        "unknown_instrument",
    ]
