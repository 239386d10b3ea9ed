"""Each table of obligations, with its figures read from the notices."""

from datetime import time
from decimal import Decimal

import pytest

from gateway.errors import InputError
from gateway.rulebook.duties import Duties
from tests.rulebook.desk import HOURS, HOURS_EVE, V23, V68, V68_EVE, row

MAKERS = ("liquidity-provider", "mma", "mms")
# class, market: euros, spread, and presence for a specialist, a liquidity provider and a market maker
EQUITIES_IN_V68 = {
    ("ftse-mib-share", "milan"): (10_000, "0.5", None, 60, 55),
    ("share", "star"): (2500, "3", 60, 60, 55),
    ("share", "milan"): (2500, "3", None, 60, 55),
    ("convertible", "milan"): (2500, "4.5", None, 60, 55),
    ("miv-generalist", "miv"): (2500, "4.5", 60, 60, 55),
    ("share", "growth"): (2500, "4.5", 60, 60, 55),
    ("share", "gem"): (2500, "1", None, 60, 55),
    ("ftse-mib-share", "tah"): (2500, "2", None, 60, 50),
}
ETFPLUS_IN_V68 = {
    (50_000, 2): "etf-bond-overnight etf-bond-0-1y etf-bond-1-3y etf-bond-high-yield etf-bond-emerging",
    (
        50_000,
        3,
    ): "etf-equity etf-equity-leveraged etf-bond-leveraged etc-currency etc-stock etc-index etc-other",
    (25_000, 6): "etc-bond-over-3x etc-currency-leveraged etc-stock-leveraged etc-index-2x etc-other-over-2x",
}
# from, to, daily quantity in EMS, spread
TURNOVER_GROUPS = [
    (0, 50_000, "0.6", "4.5"),
    (50_001, 100_000, "1", "3.5"),
    (100_001, 200_000, "2", "3.5"),
    (200_001, 500_000, "3", "3"),
    (500_001, 5_000_000, "4", "2.5"),
    (5_000_001, 10_000_000, "16", "1.5"),
    (10_000_001, 10**10, "40", "1"),
]
SEDEX_SPREADS = {
    "180": ("0.0001", "0.003"),
    "50": ("0.0031", "0.3"),
    "20": ("0.3001", "1.5"),
    "15": ("1.5001", "3"),
    "7.5": ("3.0001", "30"),
    "3.5": ("30.0001", "5000"),
}
SEDEX_HOURS = {
    "09:00-17:25": "europe",
    "09:00-17:00": "finland denmark norway austria south-africa",
    "09:00-16:30": "hungary israel",
    "09:30-16:10": "greece",
    "10:00-16:00": "poland",
    "09:00-15:30": "turkey",  # from 08:30, but SeDeX opens at 09:00
    "10:30-17:25": "cocoa",
    "09:00-11:00": "india malaysia",
    "09:00-12:00": "thailand",
    "15:30-17:25": "america",
    "14:00-17:25": "orange-juice",
    "10:30-14:30": "egypt",
}
DIVIDEND_SPREADS = {
    "0.2": ("0.01", "0.25"),
    "0.4": ("0.2501", "1"),
    "0.8": ("1.0001", "2"),
    "1.2": ("2.0001", "3"),
    "2": ("3.0001", "5"),
    "3": ("5.0001", "40"),
}


@pytest.fixture
def duties(load):
    def duties(rows, day=V68, **top):
        universe = load({f"S{number}": each for number, each in enumerate(rows)}, day, **top)
        return list(map(Duties(universe).of, universe.all))

    return duties


def hours(text):
    return tuple(map(time.fromisoformat, text.split("-")))


def terms(duty, *keys):
    return tuple(duty[key] for key in keys) if duty.hours else None


@pytest.mark.parametrize(("kind", "figures"), EQUITIES_IN_V68.items())
def test_equities_in_v68(duties, kind, figures):
    euros, spread, *presences = figures
    found = duties([row(kind[0], market=kind[1], role=role) for role in ("specialist", *MAKERS)])
    for duty, presence in zip(found, [*presences, presences[-1]], strict=True):
        expected = presence and (euros, Decimal(spread), presence)
        assert terms(duty, "min_quote_value", "max_spread_percent", "min_presence_percent") == expected
        assert duty.hours == (presence and hours("18:00-20:30" if kind[1] == "tah" else "08:50-17:35:30"))
        assert (bool(duty["stress_relief"]), duty["stress_minutes"]) == (duty.role != "mma", 15)


@pytest.mark.parametrize(("role", "span"), [("mms", "09:02-17:35:30"), ("mma", "09:04-17:30")])
def test_etfplus_in_v68(duties, role, span):
    cases = [(row(name), each) for each, names in ETFPLUS_IN_V68.items() for name in names.split()]
    cases += [(row("etc-bond", leverage=1), (50_000, 3)), (row("etc-bond", leverage=2), (25_000, 6))]
    for duty, (_, expected) in zip(duties([each | {"role": role} for each, _ in cases]), cases, strict=True):
        assert terms(duty, "min_quote_value", "max_spread_percent", "min_presence_percent") == (*expected, 50)
        assert (duty.hours, bool(duty["stress_relief"])) == (hours(span), role == "mms")


@pytest.mark.parametrize("market", ["milan", "star", "miv"])
def test_before_v68_a_specialist_goes_by_the_shares_turnover(duties, market):
    cases = [(turnover, *group[2:]) for group in TURNOVER_GROUPS for turnover in group[:2]]
    rows = [
        row("share", market=market, role="specialist", ems=1000, daily_turnover=case[0]) for case in cases
    ]
    for duty, (_, daily, spread) in zip(duties(rows, V68_EVE), cases, strict=True):
        assert (duty.min_quantity, duty["max_spread_percent"]) == (100, Decimal(spread))
        assert duty.daily_quantity == (None if market == "miv" else Decimal(daily) * 1000)


@pytest.mark.parametrize(("day", "span"), [(V23, "09:00-17:25"), (V68_EVE, "09:00-17:30")])
def test_before_v68_some_instruments_have_terms_of_their_own(duties, day, span):
    cases = [
        (row("share", market="mta-international"), 100, "0.5"),
        (row("ftse-mib-share"), 400, "0.25"),
        (row("closed-fund", market="miv"), 100, "5"),
        (row("etf-equity", max_spread_percent="1.5"), 1000, "1.5"),
    ]
    found = duties([case[0] | {"role": "specialist", "ems": 1000} for case in cases], day)
    for duty, (_, size, spread) in zip(found, cases, strict=True):
        assert (duty.min_quantity, duty["max_spread_percent"]) == (size, Decimal(spread))
        assert (duty.daily_quantity, duty.hours, duty["stress_minutes"]) == (None, hours(span), 5)


def test_a_cheaper_certificate_may_be_quoted_wider(duties):
    cases = [(price, spread) for spread, prices in SEDEX_SPREADS.items() for price in prices]
    found = duties([row("sedex", price, role="specialist", ems=500) for price, _ in cases])
    assert [(duty.min_quantity, str(duty["max_spread_percent"])) for duty in found] == [
        (500, spread) for _, spread in cases
    ]


def test_a_certificate_is_quoted_while_its_underlying_trades(duties):
    cases = [
        ({"underlying_region": name}, hours(span))
        for span, names in SEDEX_HOURS.items()
        for name in names.split()
    ]
    cases += [
        ({}, hours("09:00-17:30")),
        ({"underlying_region": "america", "underlying_type": "commodity"}, hours("09:00-17:25")),
        *(({"underlying_region": name}, None) for name in ("asia", "oceania")),
    ]
    found = duties([row("sedex", role="specialist", ems=1, **columns) for columns, _ in cases])
    assert [(duty.hours, duty.gaps) for duty in found] == [(span, ()) for _, span in cases]


@pytest.mark.parametrize(("day", "span"), [(HOURS_EVE, "09:30-17:20"), (HOURS, "09:30-17:25")])
@pytest.mark.parametrize("role", ["market-maker", "mma", "mms"])
def test_index_futures(duties, day, span, role):
    table = {"index-future": (10, 45), "index-mini-future": (15, 45), "ftse-100-mini-future": (5, 15)}
    found = duties([row(name, role=role, expiry="2015-12-18") for name in table], day)
    for duty, expected in zip(found, table.values(), strict=True):
        keys = ("min_quote_quantity", "max_spread_points", "restore_seconds", "min_presence_percent")
        assert (terms(duty, *keys), duty.hours) == ((*expected, 120, 90), hours(span))


@pytest.mark.parametrize(("day", "quoted"), [("2015-12-13", 0), ("2015-12-14", 1), ("2015-12-21", 1)])
@pytest.mark.parametrize("name", ["index-future", "stock-future"])
def test_the_next_expiry_takes_over_four_days_before_the_nearest(duties, name, day, quoted):
    columns = {"role": "market-maker", "underlying": "U", "min_quote_quantity": 5, "max_spread_points": 1}
    rows = [row(name, expiry=expiry, **columns) for expiry in ("2015-12-18", "2016-03-18", "2016-06-17")]
    assert [duty.hours is not None for duty in duties(rows, day)] == [at == quoted for at in range(3)]


def test_dividend_index_futures_by_expiry(duties):
    rows = [
        row("dividend-index-future", role="market-maker", expiry=f"{year}-12-18")
        for year in range(2015, 2021)
    ]
    table = [(30, 80), (30, 80), (20, 90), (20, 90), (10, 100)]
    for day, expected in ((HOURS, [*table, None]), ("2015-12-14", [None, *table])):
        assert [
            terms(duty, "min_quote_quantity", "max_spread_points") for duty in duties(rows, day)
        ] == expected


def test_stock_dividend_futures_by_price_on_two_expiries(duties):
    columns = {"role": "market-maker", "min_quote_quantity": 5}
    cases = [(price, spread) for spread, prices in DIVIDEND_SPREADS.items() for price in prices]
    found = duties([row("stock-dividend-future", price, **columns) for price, _ in cases], HOURS)
    assert [duty["max_spread_points"] for duty in found] == [Decimal(spread) for _, spread in cases]
    found = duties([row("stock-dividend-future", expiry_rank=rank, **columns) for rank in (2, 3)], HOURS)
    assert [duty.hours for duty in found] == [hours("09:30-17:25"), None]


def test_options_by_expiry(duties):
    series = {
        "role": "primary-market-maker",
        "option_type": "call",
        "strike_distance": 0,
        "max_spread_points": 9,
    }
    months = [{"expiry": f"2016-{month:02}-15", **series} for month in range(1, 9)]
    found = duties([row("index-option", **each) for each in months], HOURS)
    assert [duty.hours and duty.min_quantity for duty in found] == [15, 15, 15, 10, 10, 10, 5, None]
    keys = ("consecutive_series", "series_in_the_money", "series_out_of_the_money", "restore_seconds")
    assert terms(found[0], *keys) == (5, 1, 5, 120)
    found = duties(
        [row("stock-option", underlying="U", min_quote_quantity=3, **each) for each in months], HOURS
    )
    assert [terms(duty, *keys) for duty in found] == [(4, 1, 4, None)] * 6 + [None] * 2


@pytest.mark.parametrize(
    ("columns", "day", "needs"),
    [
        (row("bond", role="specialist"), V68, ["min_quote_quantity", "max_spread_percent", "quoting_hours"]),
        (row("etf-equity", role="specialist", ems=1), V68_EVE, ["max_spread_percent"]),
        (row("share", role="specialist"), V68_EVE, ["daily_turnover, ems"]),
        (row("etc-bond", role="mms"), V68, ["leverage"]),
        (row("share", role="mms", currency="USD"), V68, ["USD in [euros_per_unit]"]),
        (row("sedex", "", role="specialist", ems=1), V68, ["reference_price"]),
        (row("sedex", role="specialist", ems=1), V68, ["min_presence_percent"]),
        (row("stock-dividend-future", role="market-maker"), V68, ["min_quote_quantity"]),
        (row("index-option", role="primary-market-maker"), V68, ["expiry, option_type"]),
    ],
)
def test_a_figure_that_the_notices_omit_is_asked_for_and_never_invented(duties, columns, day, needs):
    (duty,) = duties([columns], day)
    (note,) = duty.notes
    asked = note.partition(": needs ")[2].split("; ")
    assert all(each.startswith(column) for each, column in zip(asked, needs, strict=True))


def test_a_role_without_terms_is_told_which_have_some(duties):
    share, option = duties([row("share", role="specialist"), row("index-option", role="mms")], V68)
    assert "they have terms for liquidity-provider, mma, mms)" in share.notes[0]
    assert "they have terms for primary-market-maker)" in option.notes[0]


def test_columns_give_a_bonds_terms_and_stand_over_a_shares(duties):
    own = {"min_quote_quantity": 50_000, "max_spread_points": "0.4", "quoting_hours": "9.00 - 17.30"}
    rows = [
        row(name, role="mms", min_presence_percent="80%", stress_relief="no", **own)
        for name in ("bond", "share")
    ]
    for duty in duties(rows):
        assert (duty.min_quantity, duty["min_quote_value"], duty["max_spread_percent"]) == (
            50_000,
            None,
            None,
        )
        assert (duty.hours, duty["min_presence_percent"], duty["stress_relief"]) == (
            hours("09:00-17:30"),
            80,
            False,
        )


def test_a_later_edition_changes_one_figure(duties, tmp_path):
    line = '{ role = "mms", market = "milan", min_presence_percent = 70 }'
    (tmp_path / "v69.toml").write_text(
        f'name = "v69"\neffective = {V68}\n[[chapter]]\ntitle = "C"\nobligations = [{line}]'
    )
    (duty,) = duties([row("share", role="mms")], editions=["v69.toml"])
    assert terms(duty, "min_quote_value", "min_presence_percent") == (2500, 70)


@pytest.mark.parametrize(
    ("column", "value", "error"),
    [
        ("role", "specialista", 'did you mean "specialist"'),
        ("underlying_region", "norwey", 'did you mean "norway"'),
        ("quoting_hours", "17:30-09:00", "a start and a later end"),
        ("quoting_hours", "all day", "a start and a later end"),
        ("min_presence_percent", "101", "100 at most"),
        ("stress_relief", "perhaps", "yes or no"),
    ],
)
def test_a_wrong_cell_names_its_line(duties, column, value, error):
    with pytest.raises(InputError, match=f"line 2: {column} .*{error}"):
        duties([row("share", **{column: value})])
