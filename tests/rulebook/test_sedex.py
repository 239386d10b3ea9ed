"""Chapter 2 of the full guide."""

import pytest

from tests.rulebook.desk import V23, V68, row

BY_PRICE = [  # from, to, X, Y, Z
    ("0.0001", "0.003", None, 200, 150),
    ("0.0031", "0.3", 900, 70, 50),
    ("0.3001", "1.5", 500, 50, 30),
    ("1.5001", "3", 300, 50, 25),
    ("3.0001", "30", 150, 50, 10),
    ("30.0001", "70", 50, 30, 5),
    ("70.0001", "100", 30, 20, 5),
    ("100.0001", "300", 25, 15, 3.5),
    ("300.0001", "25000", 20, 10, 2.5),
]
CLASS_B = {
    ("equity", 2): (20, 10, 3.5),
    ("equity", 3): (30, 12.5, 3.5),
    ("equity", 4): (40, 15, 4),
    ("equity", 5): (50, 20, 4.5),
    ("equity", 7): (70, 22.5, 5),
    ("commodity", 5): (50, 15, 4.5),
    ("bond", 5): (30, 5, 2),
    ("bond", 7): (40, 7.5, 2.5),
}


def certificate(underlying, leverage):
    return row("sedex-leverage-b", underlying_type=f"{underlying}-index", leverage=leverage, ems=30)


@pytest.mark.parametrize("day", [V23, V68])
def test_a_cheaper_certificate_may_move_further(open_desk, day):
    expected = {price: bands for low, high, *bands in BY_PRICE for price in (low, high)}
    desk = open_desk({price: row("sedex", price) for price in expected}, day)
    for price, bands in expected.items():
        desk.assert_bands(price, *bands)


def test_the_price_bands_are_in_euros_whatever_the_certificate_is_priced_in(open_desk):
    rows = {price: row("sedex", price, currency="USD") for price in ("125", "125.01")}
    desk = open_desk(rows, euros_per_unit={"USD": "0.8"})
    desk.assert_bands("125", 30, 20, 5)
    desk.assert_bands("125.01", 25, 15, 3.5)


@pytest.mark.parametrize("short", [1, -1])
def test_a_class_b_certificate_goes_by_leverage_and_underlying(open_desk, short):
    desk = open_desk({f"{kind}{times}": certificate(kind, times * short) for kind, times in CLASS_B})
    for (kind, times), bands in CLASS_B.items():
        desk.assert_bands(f"{kind}{times}", *bands)


def test_a_pair_that_the_guide_does_not_admit_is_reported(load):
    pairs = {(kind, times) for kind in ("equity", "commodity", "bond") for times in range(1, 9)}
    universe = load({f"{kind}{times}": certificate(kind, times) for kind, times in pairs - CLASS_B.keys()})
    assert {each.gaps for each in universe.all} == {
        ("no X, Y or Z: the guide has no row for this leverage and underlying_type",)
    }


@pytest.mark.parametrize("day", [V23, V68])
def test_the_cap_is_five_thousand_times_the_exchange_market_size(open_desk, day):
    desk = open_desk({"PLAIN": row("sedex", ems=30), "LEVERED": certificate("bond", 5)}, day)
    for symbol in desk.rows:
        desk.assert_quantity_cap(symbol, 150_000)


def test_a_certificates_own_notice_may_set_other_price_limits(open_desk, load):
    rows = {"OWN": row("sedex", x_percent=45, z_percent="7.5"), "USUAL": row("sedex")}
    desk = open_desk(rows)
    desk.assert_bands("OWN", 45, 20, 7.5)
    desk.assert_bands("USUAL", 30, 20, 5)
    assert load(rows).all[0].figures["x"].source == "instrument file, x_percent"
