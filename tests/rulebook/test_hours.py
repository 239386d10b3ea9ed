"""The hours before and after the notice of 23 November 2015, in Milan's time."""

from datetime import date, datetime, timedelta

import pytest

from tests.rulebook.desk import HOURS, HOURS_EVE, V68, as_csv, row

# An auction ends at a random moment of its last minute, so a day that ends with one runs to the minute's end.
OPEN = {  # class, market: opens; closed from, before the notice and after it
    ("share", "milan"): ("08:00", "17:40", "17:42"),
    ("share", "star"): ("08:00", "17:40", "17:42"),
    ("share", "mta-international"): ("08:00", "17:40", "17:42"),
    ("closed-fund", "miv"): ("08:00", "17:31", "17:36"),
    ("sedex", None): ("09:00", "17:25", "17:30"),
    ("etf-equity", None): ("09:00", "17:31", "17:36"),
    ("etc-other", None): ("09:00", "17:31", "17:36"),
    ("open-fund", None): ("08:00", "11:01", "11:01"),
    ("index-future", None): ("08:30", "17:40", "17:50"),
    ("index-mini-future", None): ("08:30", "17:40", "17:50"),
    ("ftse-100-mini-future", None): ("08:30", "17:40", "17:50"),
    ("index-option", None): ("09:00", "17:40", "17:50"),
    ("dividend-index-future", None): ("09:00", "17:40", "17:50"),
    ("stock-dividend-future", None): ("09:00", "17:40", "17:50"),
    ("stock-future", None): ("09:00", "17:40", "17:50"),
    ("stock-option", None): ("09:00", "17:40", "17:50"),
    ("power-future-month", None): ("09:00", "17:40", "17:40"),
    ("power-future-quarter", None): ("09:00", "17:40", "17:40"),
    ("power-future-year", None): ("09:00", "17:40", "17:40"),
    ("wheat-future", None): ("14:30", "17:40", "17:40"),
}
SHARE = {"ENI": row("share")}


def assert_hours(open_desk, day, hours):
    """Ask in the last second of every minute on which some market changes, and in the first of the next."""
    desk = open_desk({f"{name}@{market}": row(name, market=market) for name, market in hours}, day, "00:00")
    edges = {"17:25", "17:30", "17:35", "09:00", *(edge for span in hours.values() for edge in span)}
    for edge in sorted(edges):
        for seconds in (1, 0):
            clock = f"{datetime.fromisoformat(f'{day}T{edge}') - timedelta(seconds=seconds):%H:%M:%S}"
            desk.wait_until(day, clock)
            for (name, market), (opens, closes) in hours.items():
                expected = f"{opens}:00" <= clock < f"{closes}:00"
                assert desk.is_open(f"{name}@{market}") == expected, (name, market, clock)


@pytest.mark.parametrize(("day", "column"), [(HOURS_EVE, 1), (HOURS, 2), (V68, 2)])
def test_each_market_keeps_its_hours(open_desk, day, column):
    assert_hours(open_desk, day, {key: (times[0], times[column]) for key, times in OPEN.items()})


def test_growth_gem_and_after_hours_keep_theirs(open_desk):
    hours = {"growth": ("08:00", "17:36"), "gem": ("08:00", "17:42"), "tah": ("18:00", "20:30")}
    assert_hours(open_desk, V68, {("share", market): span for market, span in hours.items()})


@pytest.mark.parametrize(
    "opens_in_utc", ["2023-03-24T07:00", "2023-03-27T06:00", "2023-10-27T06:00", "2023-10-30T07:00"]
)
def test_milan_opens_at_eight_by_its_own_clock_in_winter_and_summer(open_link, opens_in_utc):
    just_before = datetime.fromisoformat(opens_in_utc) - timedelta(seconds=1)
    link = open_link(as_csv(SHARE), at=just_before.isoformat(), rules={"market_closed": "reject"})
    order = "35=D|11={}|55=ENI|54=1|38=1|40=2|44=100"
    assert link.verdict(order.format("early")) == "market_closed"
    link.advance(seconds=1)
    assert link.verdict(order.format("on-time")) is None


def test_in_2024_the_exchange_closes_on_weekends_and_nine_weekdays(load):
    calendar = load(SHARE).resolver.calendar
    year = [date(2024, 1, 1) + timedelta(days=each) for each in range(366)]
    closed = [day for day in year if not calendar.is_trading_day(day)]
    assert sum(day.weekday() > 4 for day in closed) == 104
    assert [f"{day:%d %b}" for day in closed if day.weekday() <= 4] == [
        *("01 Jan", "29 Mar", "01 Apr", "01 May", "15 Aug", "24 Dec", "25 Dec", "26 Dec", "31 Dec")
    ]


def test_a_gateway_left_running_over_easter_opens_again_on_tuesday(open_desk):
    desk = open_desk(SHARE | {"BTP": row("government-bond")}, "2024-03-28")
    days = ["2024-03-28", "2024-03-29", "2024-03-30", "2024-03-31", "2024-04-01", "2024-04-02"]
    for day in days:
        desk.wait_until(day, "11:00")
        assert desk.is_open("ENI") == desk.is_open("BTP") == (day in (days[0], days[-1])), day


def test_a_firm_may_add_a_holiday(open_desk):
    assert open_desk(SHARE, "2023-06-02").is_open("ENI")
    assert not open_desk(SHARE, "2023-06-02", holidays=[date(2023, 6, 2)]).is_open("ENI")


def test_a_monthly_expiry_on_good_friday_moves_to_the_thursday(load):
    calendar = load(SHARE).resolver.calendar
    assert calendar.monthly_expiries(date(2025, 4, 1)) == (date(2025, 4, 17), date(2025, 5, 16))
