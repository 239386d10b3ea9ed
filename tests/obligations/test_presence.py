"""Days whose presence is worked out apart from the code, from a FIX log."""

import pytest

from tests.obligations.log import ALL_DAY, BUY, DAY, ENI, HOUR, MINUTE, SELL, Log, lost
from tests.rulebook.desk import row


def test_a_day_with_every_cause(log, measure):
    log.quote("09:00")  # absent for 10 minutes
    log.quote("11:00", offer=None)
    log.quote("11:30", "9.9", "10.1")
    log.quote("12:30", size=900)
    log.quote("14:30")
    log.receives("17:20", "35=5")  # and for the last 15:30
    eni = measure(log)["ENI"]
    assert lost(eni) == {"absent": 1530, "one_sided": 1800, "too_wide": 3600, "too_small": 7200}
    # 2:00 and 2:50 are 17,400 of 31,530 seconds. 55% is 17,341.5.
    assert (eni["symbol"], eni["presence_pct"], eni["required_pct"], eni["met"]) == (
        "ENI",
        "55.2",
        "55",
        True,
    )
    assert eni["slack_seconds"] == 58.5


@pytest.mark.parametrize(
    ("until", "percent", "met"), [("13:39:01.500", "55", True), ("13:39:01.499", "54.9", False)]
)
def test_a_millisecond_short_of_the_mark_is_a_miss(log, measure, until, percent, met):
    log.quote("08:00")
    log.sends(until, "35=5")
    eni = measure(log)["ENI"]
    assert (eni["presence_pct"], eni["met"], eni["reachable"]) == (percent, met, met)


@pytest.mark.parametrize(
    ("bid", "offer", "size", "cause"),
    [
        ("9.975", "10.025", 2000, None),  # 0.05 on a midpoint of 10
        ("9.975", "10.02501", 2000, "too_wide"),
        ("10", "10.01", 1000, None),
        ("9.99999", "10.01", 1000, "too_small"),
    ],
)
def test_a_quote_exactly_on_its_limits_counts(log, measure, bid, offer, size, cause):
    log.quote("08:00", bid, offer, size)
    assert lost(measure(log)["ENI"]) == ({cause: ALL_DAY} if cause else {})


def test_the_hours_follow_milans_clock_into_summer_time(measure):
    log = Log("2024-03-28")
    for log.day, in_utc in (("2024-03-28", "20240328"), ("2024-04-02", "20240402")):
        log.sends("00:00", f"35=S|52={in_utc}-07:00:00|117=1|55=ENI|132=10|134=1000|133=10.01|135=1000")
        log.receives("00:00", f"35=AI|52={in_utc}-07:00:00|117=1|297=0")
        log.receives("00:00", f"35=5|52={in_utc}-16:00:00")
    eni = measure(log)["ENI"]
    # 08:00 to 17:00 in winter, and 09:00 to 18:00 in summer. Easter lies between.
    assert [(day["day"], lost(day)) for day in eni["days"]] == [
        ("2024-03-28", {"absent": 35 * MINUTE + 30}),
        ("2024-04-02", {"absent": 10 * MINUTE}),
    ]


def test_a_month_sums_its_trading_days_with_those_on_which_the_firm_was_away(log, measure):
    for log.day in ("2024-05-31", "2024-06-03", "2024-06-04", "2024-06-06", "2024-07-01"):
        log.quote("08:00")
    eni = measure(log, ENI, "--month", "2024-06")["ENI"]
    assert [day["met"] for day in eni["days"]] == [True, True, False, True]
    assert (eni["presence_pct"], eni["obliged_seconds"]) == ("75", 4 * ALL_DAY)
    assert [day["day"] for day in measure(log, ENI, "--day", "2024-06-03")["ENI"]["days"]] == ["2024-06-03"]


def test_each_day_has_the_edition_that_was_in_force(log, measure):
    rows = {"REY": row("share", 10, market="star", role="specialist", ems=1000, daily_turnover=6_000_000)}
    for log.day in ("2023-03-24", "2023-03-27"):
        log.quote("08:00", "9.9", "10.1", symbol="REY")
    assert [day["presence_pct"] for day in measure(log, rows)["REY"]["days"]] == ["0", "100"]  # 1.5%, then 3%


@pytest.mark.parametrize("kind", ["order", "quote"])
def test_a_partial_fill_can_leave_too_little(log, measure, kind):
    log.order("08:00", SELL, "10.01")
    name = log.order("08:00", BUY, 10) if kind == "order" else log.quote("08:00", 10, None)
    log.fill("10:00", name, BUY, 1000, leaves=1000)
    log.fill("11:00", name, BUY, 1, leaves=999)
    log.fill("11:20", name, BUY, 999, leaves=0)
    log.order("12:00", BUY, 10)
    assert lost(measure(log)["ENI"]) == {"too_small": 20 * MINUTE, "one_sided": 40 * MINUTE}


@pytest.mark.parametrize("names", ["117={}|", "11={}|55=ENI|", "55=ENI|"])
def test_a_quotes_fill_is_known_by_its_name_or_its_price(log, measure, names):
    name = log.quote("08:00")
    log.receives("17:00", f"35=8|37=9|150=F|39=1|{names.format(name)}54=2|32=1500|31=10.01")
    assert lost(measure(log)["ENI"]) == {"too_small": 35 * MINUTE + 30}


def test_a_disconnect_takes_everything_of_that_session_and_nothing_of_another(log, measure):
    log.order("08:00", BUY, 10)
    log.member = "MEMBER2"
    log.order("08:00", SELL, "10.01")
    log.receives("10:00", "35=5")
    log.sends("10:05", "35=A")
    log.order("10:30", SELL, "10.01")
    assert lost(measure(log)["ENI"]) == {"one_sided": 30 * MINUTE}


def test_a_link_that_drops_without_a_logout_was_last_alive_at_its_last_heartbeat(log, measure):
    log.quote("08:00")
    log.receives("12:00", "35=0")
    log.sends("13:00", "35=A")
    log.quote("13:10")
    log.sends("18:00", "35=5")
    assert lost(measure(log)["ENI"]) == {"absent": 70 * MINUTE}


def test_during_the_day_it_says_how_much_may_still_be_lost(log, measure):
    log.quote("10:50")
    log.receives("11:50", "35=0")
    eni = measure(log)["ENI"]
    assert (eni["met"], eni["reachable"], eni["remaining_seconds"]) == (False, True, ALL_DAY - 3 * HOUR)
    assert eni["slack_seconds"] == 14_188.5 - 2 * HOUR  # 45% of the day may be lost


def test_only_what_the_venue_has_acknowledged_counts(log, measure):
    log.sends("08:00", "35=S|117=A|55=ENI|132=10|134=1000|133=10.01|135=1000")
    log.receives("09:00", "35=AI|117=A|297=10")  # pending
    log.receives("09:50", "35=AI|117=A|297=0")
    log.quote("10:00", 9, 11, status=5)  # rejected, so the last one stays
    log.sends("11:00", "35=S|117=B|55=ENI|132=9|134=1|133=11|135=1")
    log.sends("12:00", "35=Z|117=C|298=1|295=1|55=ENI")
    log.receives("17:05:30", "35=b|117=C|297=1")
    assert lost(measure(log)["ENI"]) == {"absent": 90 * MINUTE}


def test_an_engine_may_give_every_quote_the_same_name(log, measure):
    quote = "35=S|117=A|55=ENI|132={}|134=2000|133=10.01|135=2000"
    for price in (10, 9):
        number = log.sends("08:00", quote.format(price))
    log.receives("08:00", "35=AI|117=A|297=0")
    log.receives("08:00", f"35=j|45={number}|372=S|380=0")
    log.sends("16:35:30", quote.format("9.5"))
    log.receives("16:35:30", "35=AI|117=A|297=0")
    assert lost(measure(log)["ENI"]) == {"too_wide": HOUR}


def test_an_acknowledgement_without_a_name_is_of_the_oldest_quote(log, measure):
    log.sends("08:00", "35=S|117=A|55=ENI|132=10|134=1000|133=10.01|135=1000")
    log.receives("09:50", "35=AI|55=ENI|297=0")
    assert lost(measure(log)["ENI"]) == {"absent": HOUR}


def test_a_quote_that_asks_for_no_acknowledgement_stands_until_the_venue_pulls_it(log, measure):
    log.sends("08:00", "35=S|117=A|301=1|55=ENI|132=10|134=1000|133=10.01|135=1000")
    log.receives("16:35:30", "35=AI|55=ENI|297=6")
    assert lost(measure(log)["ENI"]) == {"absent": HOUR}


def test_a_mass_quote_stands_entry_by_entry(log, measure):
    rows = ENI | {"ISP": ENI["ENI"]}
    entries = "299=a|55=ENI|132={1}|133=10.01|299=b|55=ISP|132={1}|133=10.01"
    quote = "35=i|117={0}|293=2000|294=2000|296=1|302=1|295=2|" + entries
    log.sends("08:00", quote.format(1, 10))
    log.receives("08:00", "35=b|117=1|297=0")
    log.sends("15:35:30", quote.format(2, 9))
    log.receives("15:35:30", "35=b|117=2|297=0|296=1|302=1|295=1|299=b|368=8")
    log.sends("16:35:30", "35=Z|117=3|298=4")
    log.receives("16:35:30", "35=b|117=3|297=4")
    result = measure(log, rows)
    assert (lost(result["ENI"]), lost(result["ISP"])) == (
        {"too_wide": HOUR, "absent": HOUR},
        {"absent": HOUR},
    )


def test_an_amendment_counts_once_it_is_accepted(log, measure):
    log.order("08:00", SELL, "10.01")
    name = log.order("08:00", BUY, 10)
    log.sends("09:00", f"35=G|11=no|41={name}|38=2000|44=9")
    log.receives("09:00", f"35=9|11=no|41={name}|434=2|39=0")
    log.sends("10:00", f"35=G|11=wide|41={name}|38=2000|44=9")
    log.receives("10:00", f"35=8|11=wide|41={name}|150=E|39=E|44=9|151=2000")
    log.receives("10:10", f"35=8|11=wide|41={name}|150=5|39=0")
    log.sends("11:00", "35=G|11=back|41=wide|38=2000|44=10")
    log.receives("11:00", "35=8|11=back|41=wide|150=5|39=0")
    log.cancel("17:00", "back")
    assert lost(measure(log)["ENI"]) == {"too_wide": 50 * MINUTE, "one_sided": 35 * MINUTE + 30}


@pytest.mark.parametrize(
    ("bids", "cause"),
    [
        ([(10, 500, ""), (10, 500, "")], None),
        ([("10.005", 1, ""), (10, 1000, "")], None),
        ([(10, 600, ""), ("9.99", 600, "")], "too_small"),
        ([(10, 1, ""), (9, 5000, "")], "too_wide"),
        ([(10, 5000, "|1138=500")], "too_small"),
        ([(10, 5000, "|1138=0")], "one_sided"),
        ([(10, 5000, "|59=3")], "one_sided"),
        ([(10, 5000, "|99=11")], "one_sided"),
    ],
)
def test_the_bid_is_the_best_price_at_which_enough_is_shown(log, measure, bids, cause):
    log.order("08:00", SELL, "10.01")
    for price, size, extra in bids:
        log.order("08:00", BUY, price, size, extra=extra)
    assert lost(measure(log)["ENI"]) == ({cause: ALL_DAY} if cause else {})


@pytest.mark.parametrize(
    ("scope", "response", "absent"), [("7", 7, "ENI ISP"), ("1|55=ISP", 1, "ISP"), ("7", 0, "")]
)
def test_a_mass_cancel_takes_what_is_in_its_scope(log, measure, scope, response, absent):
    rows = ENI | {"ISP": ENI["ENI"]}
    for symbol in rows:
        log.order("08:00", BUY, 10, symbol=symbol)
        log.order("08:00", SELL, "10.01", symbol=symbol)
    log.sends("16:35:30", f"35=q|11=all|530={scope}")
    log.receives("16:35:30", f"35=r|11=all|531={response}")
    assert [
        name for name, each in measure(log, rows).items() if lost(each) == {"absent": HOUR}
    ] == absent.split()


def test_an_order_from_before_the_log_counts_from_its_first_report(log, measure):
    log.order("08:00", SELL, "10.01")
    log.receives("09:50", "35=8|37=7|11=old|150=D|39=0|55=ENI|54=1|38=3000|44=10|14=0|151=3000")
    assert lost(measure(log)["ENI"]) == {"one_sided": HOUR}


def test_optiq_prices_are_scaled(measure):
    log = Log(DAY, "FIXT.1.1")
    for clock, size in (("08:00", 1000), ("16:35:30", 999)):
        log.sends(
            clock, f"35=i|117={size}|296=1|302=1|295=1|299=1|48=77|132=100000|134={size}|133=100100|135=1000"
        )
        log.receives(clock, f"35=b|117={size}")
    rows = {"ENI": ENI["ENI"] | {"security_id": 77, "price_decimals": 4, "quantity_decimals": 0}}
    assert lost(measure(log, rows, dialect="optiq")["ENI"]) == {"too_small": HOUR}


def test_millennium_acknowledges_a_quote_with_a_report_for_each_side(measure):
    log = Log(DAY, "FIXT.1.1")
    log.sends("08:00", "35=S|1166=M1|48=77|132=10|134=1000|133=10.01|135=1000")
    for side in (BUY, SELL):
        log.receives("08:00", f"35=8|37=V{side}|11=M1|150=0|39=0|48=77|54={side}|38=1000|151=1000")
    log.receives("16:35:30", "35=8|37=V1|11=M1|150=4|39=4|48=77|54=1|151=0")
    rows = {"ENI": ENI["ENI"] | {"security_id": 77}}
    assert lost(measure(log, rows, dialect="millennium")["ENI"]) == {"one_sided": HOUR}


def test_a_bond_is_sized_by_nominal_times_price_over_a_hundred(log, measure):
    own = {"min_quote_value": 50_000, "max_spread_percent": 1, "quoting_hours": "09:00-17:00"}
    log.quote("08:00", 100, "100.5", 50_000, "BTP")
    log.quote("15:00", "99.9", "100.5", 50_000, "BTP")
    btp = measure(log, {"BTP": row("government-bond", role="specialist", **own)})["BTP"]
    assert (btp["presence_pct"], btp["required_pct"], btp["met"]) == ("75", None, None)


def test_a_log_taken_at_the_engine_shows_what_the_gateway_refused(log, measure):
    log.quote("08:00", 9, 11)
    log.sends("16:35:30", "35=S|117=A|55=ENI|132=10|134=1000|133=10.01|135=1000")
    log.receives("16:35:30", "35=AI|117=A|297=5|58=fixgate:rate 25 a second")
    assert lost(measure(log)["ENI"]) == {"too_wide": ALL_DAY - HOUR, "gateway": HOUR}


def test_order_to_trade_ratios_weigh_each_message_as_rts_9_does(log, measure):
    name = log.order("09:00", BUY, 10, 100)  # 1, and 100
    log.sends("09:01", f"35=G|11=more|41={name}|38=300|44=10")  # 2, and 100 + 300
    log.receives("09:01", f"35=8|11=more|41={name}|150=5|39=0|151=300")
    log.fill("09:02", "more", BUY, 50, leaves=250)
    log.cancel("09:03", "more")  # 1, and 250
    name = log.order("09:04", BUY, 10, 40, extra="|59=3")  # 2 once cancelled, and 40 + 40
    log.receives("09:04", f"35=8|11={name}|150=4|39=4|151=0")
    log.quote("09:05", size=10)  # 2, and 20
    name = log.quote("09:06", size=30)  # 4, and 20 + 60
    log.fill("09:07", name, SELL, 10, leaves=20)
    log.sends("09:08", "35=Z|117=Z|298=4")  # 2, and 30 + 20
    log.receives("09:08", "35=b|117=Z|297=4")
    log.order("09:09", BUY, 5, symbol="OTHER")
    log.receives("09:10", "35=5")  # cancels on a disconnect are not counted
    result = measure(log, ENI, "--warn-count-ratio", "5.9")
    assert result["ENI"]["order_to_trade"] == {
        **{"orders": 14, "trades": 2, "ordered_quantity": "980", "traded_quantity": "60"},
        **{"by_count": "6", "by_volume": "15.33", "warning": True},
    }
    assert [result["OTHER"]["order_to_trade"][key] for key in ("orders", "by_count", "warning")] == [
        1,
        None,
        False,
    ]
    for flag, ratio, warns in (("count", 6, False), ("volume", 15, True), ("volume", 16, False)):
        assert measure(log, ENI, f"--warn-{flag}-ratio", ratio)["ENI"]["order_to_trade"]["warning"] is warns
