"""Every rule on the wire, on each side of its boundary."""

import re
from pathlib import Path

import pytest

from gateway.controls.rules import DEFAULT_ACTIONS, Rule
from tests.controls.market import INSTRUMENTS, refusal, report

STRICT = dict.fromkeys(["static_band", "dynamic_band", "market_closed"], "reject")
BUY = "35=D|11=a|54=1|"

BOUNDARIES = [
    (
        "55=ENI|54=1|38=4000000|40=2|44={}",
        *("12.5", "12.5000001", "max_value EUR 50,000,000.4 exceeds 50,000,000"),
    ),
    ("55=ENI|54=1|38={}|40=2|44=9", "5000000", "5000001", "max_quantity 5,000,001 exceeds 5,000,000"),
    ("55=ENI|54=1|38={}|40=1", "5000000", "5000001", "max_value EUR 50,000,010 exceeds 50,000,000"),
    ("55=ENI|54=1|38=4000000|40=3|99={}", "12.5", "12.6", "max_value EUR 50,400,000 exceeds 50,000,000"),
    ("55=UCG|54=2|38={}|40=2|44=20", "1000", "1001", "max_quantity 1,001 exceeds 1,000"),
    ("48=1002|22=8|54=2|38={}|40=2|44=20", "1000", "1001", "max_quantity 1,001 exceeds 1,000"),
    ("55=ENI|54=1|38={}|40=2|44=10|111=10", "1000", "999", "iceberg_value EUR 9,990 is under 10,000"),
    ("55=ENI|54=1|38=999|40=2|44=10|1138={}", "999", "998", "iceberg_value EUR 9,990 is under 10,000"),
    ("55=ENI|54=1|38=5000|40=2|44=10|1138={}", "10", "9", "iceberg_peak 9 shown is under 10"),
    ("55=ENI|54=1|38=5000|40=2|44=10|1138={}", "0", "1", "iceberg_peak 1 shown is under 10"),
    ("55=ENI|54=1|38=5000|40=2|44=10|1138=10|111={}", "10", "9", "iceberg_peak 9 shown is under 10"),
    ("55=LOTS|54=1|38=5000|40=2|44=10|111={}", "500", "499", "iceberg_peak 499 shown is under 500"),
    (
        "55=ENI|54=2|38=1|40=2|44={}",
        *("15", "15.0001", "price_collar 15.0001 is above 15, 50% from the reference price 10"),
    ),
    (
        "55=ENI|54=1|38=1|40=2|44={}",
        *("5", "4.9999", "price_collar 4.9999 is below 5, 50% from the reference price 10"),
    ),
    ("55={}|54=1|38=1|40=2|44=10", "ENI", "ENIX", 'unknown_instrument "ENIX" is not in the instrument file'),
    (
        "55=ENI|48={}|54=1|38=1|40=2|44=10",
        *("1001", "1002", 'unknown_instrument "ENI" and "1002" are different instruments'),
    ),
    (
        "55=NEW|54=1|38=1|{}",
        "40=2|44=900",
        "40=1",
        'no_reference_price the order has no price, and "NEW" has no reference_price to value it at',
    ),
    (
        "55={}|54=1|38=1|40=2|44=10",
        *("ENI", "DOLLAR", "no_reference_price no rate is configured to turn USD into euros"),
    ),
]


@pytest.mark.parametrize(("terms", "on", "beyond", "text"), BOUNDARIES)
def test_a_value_on_the_limit_passes_and_one_beyond_is_refused_with_the_figures(
    open_link, terms, on, beyond, text
):
    link = open_link(INSTRUMENTS)
    assert refusal(link, "35=D|11=a|" + terms.format(on)) is None
    assert refusal(link, "35=D|11=b|" + terms.format(beyond)) == text


@pytest.mark.parametrize(("side", "on", "beyond", "harmless"), [(1, 10.5, 10.5001, 5), (2, 9.5, 9.4999, 15)])
def test_the_static_band_minds_only_the_side_that_could_trade_beyond_it(
    open_link, side, on, beyond, harmless
):
    link = open_link(INSTRUMENTS, rules=STRICT)
    sent = [f"35=D|11={price}|55=ENI|54={side}|38=1|40=2|44={price}" for price in (on, beyond, harmless)]
    assert list(map(link.verdict, sent)) == [None, "static_band", None]


def test_the_dynamic_band_starts_at_the_first_fill_of_any_session_and_ends_with_the_day(open_gateway):
    gateway = open_gateway({"rules": STRICT}, {"sender_comp_id": "OTHER"}, instruments=INSTRUMENTS)
    link, other = gateway.links
    link.log_on()
    other.log_on()

    def buys(price):
        return link.verdict(f"35=D|11={link.member.next_out}|55=ENI|54=1|38=1|40=2|44={price}")

    assert buys(10.5) is None
    other.venue_sends(report("theirs", "2", "F", "38=1|14=1|32=1|31=10.1"))
    assert [buys(10.403), buys(10.4031)] == [None, "dynamic_band"]
    link.advance(86_400)
    assert buys(10.5) is None


@pytest.mark.parametrize(
    ("at", "verdict"), [("2024-06-04T09:00:00", None), ("2024-06-04T22:00:00", "market_closed")]
)
def test_market_closed(open_link, at, verdict):
    assert open_link(INSTRUMENTS, at, rules=STRICT).verdict(BUY + "55=ENI|38=1|40=2|44=10") == verdict


def test_the_bands_and_the_hours_only_warn_unless_the_firm_says_otherwise(open_link):
    assert open_link(INSTRUMENTS, "2024-06-04T22:00:00").verdict(BUY + "55=ENI|38=1|40=2|44=14") is None


@pytest.mark.parametrize("action", ["warn", "off"])
def test_a_rule_that_is_relaxed_hides_no_other(open_link, action):
    link = open_link(INSTRUMENTS, rules={"max_value": action})
    assert link.verdict(BUY + "55=ENI|38=5000000|40=2|44=15") is None
    assert link.verdict(BUY + "55=ENI|38=5000001|40=2|44=15") == "max_quantity"


def test_another_currency_is_converted_at_the_configured_rate(open_link):
    link = open_link(INSTRUMENTS, top={"euros_per_unit": {"USD": "0.8"}})
    sent = [f"{BUY}55=DOLLAR|38=5000000|40=2|44={price}" for price in ("12.5", "12.5001")]
    assert list(map(link.verdict, sent)) == [None, "max_value"]


@pytest.mark.parametrize(
    ("caps", "symbol", "most", "rule"),
    [
        ({"max_quantity": 999}, "UCG", 999, "max_quantity"),
        ({"max_quantity": 1001}, "UCG", 1000, "max_quantity"),
        ({"max_value": 3000}, "UCG", 200, "max_value"),
        ({"max_value": 3000}, "NEW", 200, "max_value"),
        ({"max_quantity": 7, "rules": {"unknown_instrument": "warn"}}, "UNLISTED", 7, "max_quantity"),
        ({"default_class": "share"}, "UNLISTED", 3_333_333, "max_value"),
    ],
)
def test_the_tighter_of_the_firms_cap_and_the_venues_wins(open_link, caps, symbol, most, rule):
    link = open_link(INSTRUMENTS, **caps)
    sent = [f"{BUY}55={symbol}|38={quantity}|40=2|44=15" for quantity in (most, most + 1)]
    assert list(map(link.verdict, sent)) == [None, rule]


def test_arithmetic_is_exact_where_floats_and_28_digits_are_not(open_link):
    link = open_link(max_value="0.3")
    assert link.verdict(BUY + "55=ANY|38=3|40=2|44=0.1") is None
    assert link.verdict(BUY + "55=ANY|38=3|40=2|44=0.10000000000000000000000000001") is not None


UNREADABLE = [
    *("38=100|44=10|38=99999999", "38=99999999|44=10|38=100", "38=100|44=10|44=10", "38=1|44=10|55=UCG"),
    *("38=1e9|44=10", "38=-5|44=10", "38=0|44=10", "38=|44=10", "38=1_0|44=10", "38=+5|44=10", "38= 5|44=10"),
    *("38=1,000|44=10", "38=0x10|44=10", "38=\xb2|44=10", "38=1.2.3|44=10", f"38={'9' * 5000}|44=10"),
    *("38=1|44=nan", "38=1|44=inf", "38=1|44=-10", "38=1|44=-0", "38=1|44=.", "38=1|44=10|99=x"),
    *(
        "038=99999999|44=10",
        "38=1|44=10|038=99999999",
        "38=1|44=10|3_8=9",
        "38=1|44=10| 38=9",
        "38=1|44=10|38",
    ),
    *("38=5000|44=10|111=-1", "38=5000|44=10|1138=x", "44=10", "44=10|152=5000", "38=1|44=10|152=99999999"),
]


def test_with_no_check_configured_only_the_budget_applies(open_link):
    link = open_link()
    link.member_sends("35=D|11=a|55=ENI|54=1|38=1|44=MARKET", "35=D|11=b|55=ENI|54=1|38=1|38=2")
    assert (len(link.venue.received), link.member.received) == (2, [])


@pytest.mark.parametrize("start", ["35=D|11=a", "35=G|11=b|41=unknown"])
def test_a_repeated_or_unreadable_number_is_refused_and_never_echoed(open_link, start):
    link = open_link(INSTRUMENTS)
    for fields in UNREADABLE:
        link.venue.take()
        link.member.take()
        link.member_sends(f"{start}|55=ENI|54=1|40=2|{fields}")
        assert link.venue.received == [], fields
        (answer,) = link.member.received
        assert answer[35] == "3" or answer[58].startswith("fixgate:malformed"), fields
        assert all(re.fullmatch(r"-?[0-9.]+", answer[tag] or "0") for tag in (38, 44)), fields


def test_every_way_of_writing_a_plain_number_passes(open_link):
    link = open_link(INSTRUMENTS)
    for fields in ("38=00100|44=10.", "38=100.0|44=010.000000000", "38=.5|44=10"):
        assert link.verdict(f"{BUY}55=ENI|40=2|{fields}") is None


def test_a_dialect_that_ignores_symbols_says_what_it_wants_instead(open_link):
    link = open_link(INSTRUMENTS, dialect="millennium")
    link.member_sends(f"{BUY}55=ENI|38=1|40=2|44=10")
    assert link.member.received[-1][58] == "fixgate:unknown_instrument no instrument is named by SecurityID"


def test_a_message_that_can_trade_but_cannot_be_read_is_unsupported_only_where_orders_are_checked(open_link):
    lifts_a_quote = "35=AJ|693=a|694=1|55=ENI|38=99999999"
    assert open_link(INSTRUMENTS).verdict(lifts_a_quote) == "unsupported"
    assert open_link().verdict(lifts_a_quote) is None


@pytest.mark.parametrize(
    "cancel",
    [
        *("35=F|11=c|41=a|55=NOWHERE|54=1|38=1e99|38=2", "35=F", "35=q|11=c|530=1|55=NOWHERE"),
        *("35=Z|117=c|298=1|295=9|55=NOWHERE", "35=u|548=c|551=a|552=x", "35=K|66=list"),
    ],
)
def test_no_check_refuses_a_cancel(open_link, cancel):
    assert open_link(INSTRUMENTS, "2024-06-04T22:00:00", rules=STRICT).verdict(cancel) is None


def test_the_manual_lists_every_rule_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "rules.md").read_text()
    table = manual.split("## The rules")[1].split("\n## ")[0]
    listed = dict(re.findall(r"^\| `(\w+)` \| (\w+) \|", table, re.MULTILINE))
    assert listed == {rule: DEFAULT_ACTIONS.get(rule, "none") for rule in Rule}
