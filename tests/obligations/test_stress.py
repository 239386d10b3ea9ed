"""Stressed markets: half the size and twice the spread."""

import json

import pytest

from tests.obligations.log import ALL_DAY, ENI, MINUTE, Log, lost
from tests.rulebook.desk import V68, V68_EVE, row


def quote_for_stress(log):
    log.quote("08:00", 10, "10.1", 500)  # EUR 5,000, within 1%


@pytest.mark.parametrize(("role", "minutes"), [("mms", 15), ("liquidity-provider", 15), ("mma", 0)])
def test_relief_lasts_a_quarter_of_an_hour_from_the_resumption(log, measure, role, minutes):
    quote_for_stress(log)
    log.status("10:00", "326=2")
    log.status("10:05", "326=3")
    eni = measure(log, {"ENI": ENI["ENI"] | {"role": role}})["ENI"]
    assert (eni["present_seconds"], eni["stressed_seconds"]) == (minutes * MINUTE, 15 * MINUTE)


@pytest.mark.parametrize(
    ("offer", "size", "cause"), [("10.101", 500, "too_wide"), ("10.1", 499, "too_small")]
)
def test_relief_goes_no_further(log, measure, offer, size, cause):
    log.status("10:05", "326=3")
    log.quote("10:05", 10, offer, size)
    log.receives("10:20", "35=5")
    assert lost(measure(log)["ENI"]) == {cause: 15 * MINUTE, "absent": ALL_DAY - 15 * MINUTE}


def test_before_v68_it_lasted_five_minutes(measure):
    log = Log(V68_EVE)
    log.quote("08:00", 10, "10.05", 200)
    log.status("10:00", "326=2")
    log.status("10:05", "326=3")
    rows = {"ENI": row("ftse-mib-share", role="specialist", ems=1000)}  # 400 within 0.25%
    assert measure(log, rows)["ENI"]["present_seconds"] == 5 * MINUTE


@pytest.mark.parametrize(
    ("statuses", "minutes"),
    [
        (["1174=3|326=21", "326=17"], 15),
        (["326=2", "326=3", "326=2", "326=3"], 25),  # from 10:05, and again from 10:15
        (["326=2", "326=3", "326=3"], 15),
        (["326=2|327=P", "326=3"], 0),
        (["326=21", "326=17"], 0),
        (["326=23", "326=23", "326=17"], 10),
    ],
)
def test_only_volatility_and_a_fast_market_are_stress(log, measure, statuses, minutes):
    quote_for_stress(log)
    for number, fields in enumerate(statuses):
        log.status(f"10:{5 * number:02}", fields)
    log.status("12:00", "326=3", "ISP")
    assert measure(log)["ENI"]["present_seconds"] == minutes * MINUTE


def test_a_derivative_is_stressed_from_the_start_of_its_underlyings_auction(log, measure):
    own = {"role": "market-maker", "min_quote_quantity": 10, "max_spread_points": 1, "stress_relief": "yes"}
    rows = ENI | {
        "2ENI": row("stock-future", underlying="ENI", **own),
        "MINI": row("index-mini-future", **own),
        "FRONT": row("index-future", expiry="2024-06-21"),
        "BACK": row("index-future", expiry="2024-09-20"),
    }
    for symbol in ("2ENI", "MINI"):
        log.quote("09:00", 10, 12, 5, symbol)
    for symbol, hour, minutes in (("ENI", 10, "05"), ("FRONT", 11, "02"), ("BACK", 12, "09")):
        log.status(f"{hour}:00", "326=2", symbol)
        log.status(f"{hour}:{minutes}", "326=3", symbol)
    result = measure(log, rows)
    assert [result[name]["present_seconds"] for name in ("2ENI", "MINI")] == [20 * MINUTE, 17 * MINUTE]


@pytest.fixture
def thresholds(command, config, tmp_path):
    def thresholds(rows, text, day=V68, expect=0):
        (tmp_path / "prices.csv").write_text(text)
        flags = ("--thresholds", tmp_path / "prices.csv", "--json")
        printed = command("obligations", config(rows, as_of=day), *flags, expect=expect)
        return printed if expect else [each["met"] for each in json.loads(printed)["instruments"]]

    return thresholds


HEADER = "symbol,previous_close,average_turnover,average_price,turnover,liquid\n"


@pytest.mark.parametrize(
    ("columns", "liquid", "percent", "times"),
    [
        (row("ftse-mib-share"), "", 15, 2.5),
        (row("share"), "yes", 15, 2.5),
        (row("share"), "no", 25, 3.5),
        (row("share", market="gem"), "yes", 25, 3.5),
        (row("ftse-mib-share", market="tah"), "", 4, 3),
        (row("etf-equity"), "", 7.5, 3),
        (row("etc-stock-leveraged"), "", 45, 3),
    ],
)
def test_price_and_turnover_must_both_exceed_their_thresholds(thresholds, columns, liquid, percent, times):
    cases = [(percent + 0.01, 1), (-percent - 0.01, 1), (percent, 1), (-percent, 1), (percent + 0.01, 0)]
    lines = [f"X,100,1000,{100 + move:.2f},{times * 1000 + more},{liquid}\n" for move, more in cases]
    assert thresholds({"X": columns}, HEADER + "".join(lines)) == [True, True, False, False, False]


def test_where_the_notices_give_no_threshold_there_is_no_verdict(thresholds):
    assert thresholds({"X": row("bond")}, f"{HEADER}X,100,1,200,9") == [None]
    assert thresholds({"X": row("share")}, f"{HEADER}X,100,1,200,9", V68_EVE) == [None]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("symbol,price\nENI,1", "line 1: no header row"),
        (f"{HEADER}ENII,1,1,1,1", 'line 2: "ENII" is not in the instrument file; did you mean "ENI"?'),
        (f"{HEADER}ENI,0,1,1,1", 'line 2: previous_close "0" must be above zero'),
        (f"{HEADER}ENI,1,1,1", 'line 2: turnover "" is not a number'),
        (
            f"{HEADER}ENI,1,1,1,1.250".replace(",", ";"),
            'line 2: turnover "1.250" could be thousands or decimals',
        ),
    ],
)
def test_a_mistake_in_the_file_of_prices_names_its_line(thresholds, text, error):
    assert f"prices.csv {error}" in thresholds(ENI, text, expect=2)
