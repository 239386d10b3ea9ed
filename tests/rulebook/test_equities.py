"""Chapter 1 of the full guide, and the equity chapter of version 68 that replaced it."""

import pytest

from tests.rulebook.desk import BUY, SELL, V23, V68, V68_EVE, row

IN_THE_FULL_GUIDE = {
    "ftse-mib-share": (50, 5, 3.5),
    "share": (50, 10, 5),
    "closed-fund": (50, 7.5, 3.5),
    "warrant": (90, 30, 5),
    "right": (90, 30, 15),
    "convertible": (25, 5, 2.5),
}
IN_V68 = IN_THE_FULL_GUIDE | {
    "ftse-mib-share": (50, 5, 3),
    "miv-generalist": (30, 10, 5),
    "miv-private-debt": (30, 7.5, 2.5),
    "miv-private-equity": (50, 15, 5),
    "miv-venture-capital": (50, 20, 5),
}
TIMES_EMS = {
    "milan": 2000,
    "star": 2000,
    "mta-international": 400,
    "miv": 400,
    "unexercised-rights": 400,
    "single-call": 400,
}
COUNTERVALUE = {
    "milan": 50_000_000,
    "star": 50_000_000,
    "miv": 10_000_000,
    "growth": 10_000_000,
    "gem": 10_000_000,
    "mta-international": 10_000_000,
    "tah": 10_000_000,
    "single-call": 10_000_000,
}


@pytest.mark.parametrize(
    ("day", "table"), [(V23, IN_THE_FULL_GUIDE), (V68_EVE, IN_THE_FULL_GUIDE), (V68, IN_V68)]
)
def test_each_class_has_its_price_limits(open_desk, day, table):
    desk = open_desk({name: row(name) for name in table}, day)
    for name, bands in table.items():
        desk.assert_bands(name, *bands)


def test_after_hours_every_share_is_held_to_five_percent(open_desk):
    desk = open_desk({name: row(name, market="tah") for name in ("ftse-mib-share", "share")}, clock="19:00")
    for name in desk.rows:
        desk.assert_bands(name, 5, 5, 3)


def test_the_collar_holds_both_sides_but_the_bands_only_the_side_that_could_trade_there(open_desk):
    desk = open_desk({"ENI": row("ftse-mib-share")})
    desk.trade("ENI", 100)
    for price, side in (("49.99", BUY), ("150.01", SELL)):
        assert desk.order("ENI", 1, price, side, "price_collar") == "price_collar"
        assert desk.order("ENI", 1, price, side, "static_band") is None
        assert desk.order("ENI", 1, price, side, "dynamic_band") is None


def test_the_dynamic_band_starts_with_the_first_fill_and_follows_the_last(open_desk):
    desk = open_desk({"ENI": row("ftse-mib-share")})
    assert desk.order("ENI", 1, 140, BUY, "dynamic_band") is None
    for price in (102, 98):
        desk.trade("ENI", price)
        desk.assert_band("ENI", "dynamic_band", 3, price)


@pytest.mark.parametrize("day", [V23, V68_EVE])
def test_before_v68_the_cap_is_a_multiple_of_the_exchange_market_size(open_desk, day):
    desk = open_desk({market: row("share", market=market, ems=7500) for market in TIMES_EMS}, day)
    for market, times in TIMES_EMS.items():
        desk.assert_quantity_cap(market, times * 7500)


def test_from_v68_the_cap_is_a_countervalue_and_the_exchange_market_size_plays_no_part(open_desk):
    desk = open_desk({market: row("share", market=market, ems=1) for market in COUNTERVALUE})
    for market, euros in COUNTERVALUE.items():
        desk.assert_value_cap(market, euros // 125, 125)


def test_from_v68_the_quantity_cap_is_the_countervalue_at_the_reference_price(open_desk):
    desk = open_desk({"ENI": row("ftse-mib-share", "14.5")})
    desk.assert_quantity_cap("ENI", 3_448_275, lambda symbol, quantity: desk.order(symbol, quantity, 14))


def test_a_share_trades_on_milan_and_an_miv_fund_on_miv_unless_the_file_says_otherwise(open_desk):
    funds = [name for name in IN_V68 if name.startswith("miv")]
    desk = open_desk({name: row(name) for name in ("share", *funds)})
    desk.assert_value_cap("share", 400_000, 125)
    for name in funds:
        desk.assert_value_cap(name, 80_000, 125)


def test_an_unexercised_right_takes_the_cap_of_its_own_notice(open_desk):
    desk = open_desk({"AXA": row("right", 2, market="unexercised-rights", max_value=300_000)})
    desk.assert_value_cap("AXA", 100_000, 3)


def test_the_venue_may_set_one_instrument_caps_above_or_below_its_markets(open_desk):
    desk = open_desk(
        {
            "MORE": row("share", max_value=75_000_000),
            "LESS": row("share", max_value=1_000_000),
            "FEW": row("share", max_quantity=1234),
        }
    )
    desk.assert_value_cap("MORE", 600_000, 125)
    desk.assert_value_cap("LESS", 8000, 125)
    desk.assert_quantity_cap("FEW", 1234)


def test_before_v68_an_miv_fund_of_any_strategy_is_a_closed_fund(open_desk):
    desk = open_desk({name: row(name, ems=10) for name in IN_V68 if name.startswith("miv")}, V68_EVE)
    for name in desk.rows:
        desk.assert_bands(name, 50, 7.5, 3.5)
        desk.assert_quantity_cap(name, 4000)


def test_a_convertible_priced_in_percent_of_nominal_takes_a_multiplier(open_desk):
    open_desk({"CV": row("convertible", multiplier="0.01")}).assert_value_cap("CV", 40_000_000, 125)


@pytest.mark.parametrize("class_name", ["share", "etf-equity", "etc-other"])
def test_from_v68_an_iceberg_is_worth_ten_thousand_euros_and_shows_ten_lots(open_desk, class_name):
    rows = {"ICE": row(class_name, lot_size=5, ems=1000)}
    icebergs = [("100", 50), ("99.9999", 50), ("100", 49)]
    for day, verdicts in ((V68, [None, "iceberg_value", "iceberg_peak"]), (V68_EVE, [None] * 3)):
        desk = open_desk(rows, day)
        assert [desk.order("ICE", 100, price, extra=f"|1138={peak}") for price, peak in icebergs] == verdicts


def test_dollars_are_turned_into_euros_at_the_configured_rate(open_desk):
    desk = open_desk({"AAPL": row("share", market="gem", currency="USD")}, euros_per_unit={"usd": "0.8"})
    desk.assert_value_cap("AAPL", 100_000, 125)
    desk.assert_quantity_cap("AAPL", 125_000, lambda symbol, quantity: desk.order(symbol, quantity, 90))
    assert desk.order("AAPL", 125, extra="|1138=10") is None
    assert desk.order("AAPL", 124, extra="|1138=10") == "iceberg_value"


def test_an_order_in_a_currency_with_no_rate_is_refused(open_desk):
    assert open_desk({"AAPL": row("share", currency="USD")}).order("AAPL") == "no_reference_price"


def test_before_v68_after_hours_trading_had_the_wider_z_that_v68_recalls(open_desk):
    open_desk({"A": row("share", market="tah")}, V68_EVE).assert_bands("A", 5, 5, 3.5)
