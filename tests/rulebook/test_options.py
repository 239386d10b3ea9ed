"""Chapters 5.6 and 5.7, and the table that version 23 struck out. Y is read along every edge of its grid."""

from decimal import Decimal

import pytest

from tests.rulebook.desk import V23, V23_EVE, V68, days_after, row

BEFORE_V23 = [  # strikes in the money from, to; Y of the current expiry; Y of later ones; Z
    (-30, -8, "900-80", "890-70", "450-50"),
    (-7, -7, "700-80", "690-70", "350-50"),
    (-6, -5, "500-80", "490-70", "200-50"),
    (-4, -3, "250-80", "240-70", "100-50"),
    (-2, -2, "200-80", "190-70", "70-50"),
    (-1, -1, "150-80", "140-70", "50-50"),
    (0, 0, "100-80", "90-70", "40-40"),
    (1, 1, "80-80", "70-70", "30-30"),
    (2, 2, "70-70", "60-60", "30-30"),
    (3, 4, "60-60", "50-50", "25-25"),
    (5, 6, "40-40", "30-30", "15-15"),
    (7, 11, "35-35", "25-25", "10-10"),
    (12, 30, "25-25", "15-15", "5-5"),
]
FOUR_DAYS_OUT = [  # strikes in the money from, to; Y and Z of an index option; Y and Z of a stock option
    (-30, -11, "900-90", "800-90", "900-90", "900-90"),
    (-10, -8, "900-90", "800-90", "900-90", "800-90"),
    (-7, -6, "700-85", "650-85", "700-90", "700-90"),
    (-5, -4, "350-80", "300-80", "500-90", "350-90"),
    (-3, -3, "350-80", "200-80", "500-85", "300-85"),
    (-2, -2, "300-80", "200-80", "500-85", "250-85"),
    (-1, -1, "300-80", "200-80", "350-85", "200-85"),
    (0, 0, "175-80", "125-80", "300-85", "150-85"),
    (1, 1, "150-80", "75-75", "175-85", "80-80"),
    (2, 2, "150-80", "50-50", "150-80", "75-75"),
    (3, 3, "125-70", "45-45", "125-70", "60-60"),
    (4, 5, "70-70", "35-35", "70-70", "35-35"),
    (6, 7, "50-50", "25-25", "50-50", "25-25"),
    (8, 10, "40-40", "15-15", "50-50", "20-20"),
    (11, 30, "30-30", "10-10", "40-40", "15-15"),
]
# Seen from Monday 27 March 2023, the monthly expiries are 25 and 53 days away.
AT_THE_MONEY = [  # days from, to; then as above
    (0, 1, "400-90", "150-90", "600-90", "300-90"),
    (2, 2, "250-90", "150-90", "400-90", "200-90"),
    (3, 3, "200-85", "150-85", "350-90", "150-90"),
    (4, 4, "175-80", "125-80", "300-85", "150-85"),
    (5, 7, "150-80", "100-50", "250-80", "125-80"),
    (8, 10, "100-80", "50-50", "250-80", "100-60"),
    (11, 52, "100-80", "40-40", "150-80", "60-50"),
    (53, 400, "90-70", "40-40", "100-70", "60-50"),
]
KINDS = [("index-option", slice(0, 2)), ("stock-option", slice(2, 4))]


def option(class_name, day, days, distance=0, **columns):
    return row(class_name, expiry=days_after(day, days), strike_distance=distance, **columns)


@pytest.mark.parametrize(("days", "later"), [(21, False), (56, True)])
def test_before_v23_an_index_option_goes_by_strike_and_expiry_alone(open_desk, days, later):
    expected = {distance: cells for low, high, *cells in BEFORE_V23 for distance in (low, high)}
    desk = open_desk({f"K{each}": option("index-option", V23_EVE, days, each) for each in expected}, V23_EVE)
    for distance, (current_y, later_y, z) in expected.items():
        desk.assert_bands(f"K{distance}", None, later_y if later else current_y, z)


@pytest.mark.parametrize("day", [V23, V68])
@pytest.mark.parametrize(("class_name", "columns"), KINDS)
def test_an_option_further_out_of_the_money_may_move_further(open_desk, class_name, columns, day):
    expected = {distance: cells[columns] for low, high, *cells in FOUR_DAYS_OUT for distance in (low, high)}
    desk = open_desk({f"K{each}": option(class_name, day, 4, each) for each in expected}, day)
    for distance, (y, z) in expected.items():
        desk.assert_bands(f"K{distance}", None, y, z)


@pytest.mark.parametrize(("class_name", "columns"), KINDS)
def test_an_option_nearer_to_expiry_may_move_further(open_desk, class_name, columns):
    expected = {days: cells[columns] for low, high, *cells in AT_THE_MONEY for days in (low, high)}
    desk = open_desk({f"{days}d": option(class_name, V68, days) for days in expected})
    for days, (y, z) in expected.items():
        desk.assert_bands(f"{days}d", None, y, z)


@pytest.mark.parametrize(("day", "y"), [("2023-04-21", "90-70"), ("2023-04-24", "100-80")])
def test_may_is_the_second_expiry_until_april_has_expired(open_desk, day, y):
    desk = open_desk({"MAY": row("index-option", expiry="2023-05-19", strike_distance=0)}, day)
    desk.assert_bands("MAY", None, y, "40-40")


def test_the_file_may_say_which_expiry_is_the_first(open_desk):
    desk = open_desk(
        {
            "FIRST": option("stock-option", V68, 81, expiry_rank=1),
            "SECOND": option("stock-option", V68, 25, expiry_rank=2),
        }
    )
    desk.assert_bands("FIRST", None, "150-80", "60-50")
    desk.assert_bands("SECOND", None, "100-70", "60-50")


def chain(strikes=range(26_000, 28_001, 500), **columns):
    """Four days from expiry."""
    series = {"expiry": "2023-03-31", "underlying": "FIB", **columns}
    options = {
        f"{kind}{strike}": row("index-option", option_type=kind, strike=strike, **series)
        for kind in "CP"
        for strike in strikes
    }
    return {"FIB": row("index-future", 27_100), **options}


def assert_y(desk, symbol, band):
    desk.assert_band(symbol, "static_band", band, Decimal(100))


def test_a_low_strike_is_in_the_money_for_a_call_and_out_of_it_for_a_put(open_desk):
    desk = open_desk(chain())
    for symbols, band in (
        ("C27000 P27000", "175-80"),
        ("C26500 P27500", "150-80"),
        ("P26500 C27500", "300-80"),
    ):
        for symbol in symbols.split():
            assert_y(desk, symbol, band)


def test_with_the_strike_step_the_file_need_not_list_the_whole_chain(open_desk):
    desk = open_desk(chain([24_000], strike_step=500))
    assert_y(desk, "C24000", "50-50")
    assert_y(desk, "P24000", "700-85")


@pytest.mark.parametrize("step", [{}, {"strike_step": 500}])
@pytest.mark.parametrize(("price", "at_the_money"), [("27250", "C27000"), ("27250.5", "C27500")])
def test_the_nearest_strike_is_at_the_money_and_the_lower_in_a_tie(open_desk, step, price, at_the_money):
    assert_y(open_desk(chain(underlying_price=price, **step)), at_the_money, "175-80")


@pytest.mark.parametrize(("before", "refresh"), [("08:59:59", "09:00:00"), ("15:44:59", "15:45:00")])
def test_the_strike_at_the_money_follows_the_underlying_twice_a_day(open_desk, before, refresh):
    desk = open_desk(chain(), V68, before)
    desk.trade("FIB", 27_450)
    assert_y(desk, "C27000", "175-80")
    desk.wait_until(V68, refresh)
    assert_y(desk, "C27500", "175-80")
    assert_y(desk, "C27000", "150-80")


@pytest.mark.parametrize("order_first", [True, False])
def test_a_fill_after_the_refresh_waits_for_the_next_one_even_over_a_restart(open_desk, order_first):
    desk = open_desk(chain(), V68, "09:30")
    if order_first:
        assert_y(desk, "C27000", "175-80")
    desk.trade("FIB", 27_450)
    desk.gateway.restart()
    desk.wait_until(V68, "15:44:59")
    assert_y(desk, "C27000", "175-80")
    desk.wait_until(V68, "15:45:00")
    assert_y(desk, "C27500", "175-80")


def test_a_reloaded_underlying_price_waits_for_the_refresh(open_desk):
    desk = open_desk(chain(), V68, "15:00")
    assert_y(desk, "C27000", "175-80")
    file = desk.gateway.folder / "instruments.csv"
    file.write_text(file.read_text().replace("27100", "27450"))
    desk.gateway.reload()
    assert_y(desk, "C27000", "175-80")
    desk.wait_until(V68, "15:45:00")
    assert_y(desk, "C27500", "175-80")
