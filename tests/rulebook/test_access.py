"""The guide's last chapter: how many messages a second each connection may send."""

import pytest

from gateway.rulebook.access import access_profiles
from tests.support.virtual import ORDER

FIXED = {
    "mit-base": 25,
    "mit-supervisor-base": 10,
    "mit-standard": 50,
    "mit-advance": 150,
    "mit-double-advance": 300,
    "mit-supervisor": 50,
    "sola-standard": 10,
    "sola-advanced": 30,
    "sola-ptp": 50,
    "specialist-aim": 25,
    "specialist-domestic-mot": 25,
    "specialist-euromot": 25,
    "bid-specialist": 25,
    "etfplus-appointed": 25,
}
BY_INSTRUMENT_COUNT = {  # from, to, messages a second
    "specialist-mta": [(1, 30, 25), (31, 9999, 50)],
    "specialist-sedex": [(1, 25, 25), (26, 50, 50), (51, 150, 150), (151, 300, 200), (301, 9999, 250)],
    "specialist-etfplus": [(1, 25, 50), (26, 50, 100), (51, 100, 150), (101, 150, 200), (151, 9999, 250)],
}


def assert_budget(link, tps):
    link.member_sends(*(ORDER.format(number) for number in range(tps - 1)))
    assert [link.verdict(ORDER.format(name)) for name in ("last", "one-more")] == [None, "rate"]


def test_the_guide_has_no_other_profile():
    assert set(access_profiles()) == {*FIXED, *BY_INSTRUMENT_COUNT, "sola-market-maker"}


@pytest.mark.parametrize(("profile", "tps"), FIXED.items())
def test_a_connection_sends_its_budget_and_not_one_more(open_link, profile, tps):
    assert_budget(open_link(profile=profile), tps)


@pytest.mark.parametrize(
    ("profile", "count", "tps"),
    [
        (name, count, tps)
        for name, bands in BY_INSTRUMENT_COUNT.items()
        for *ends, tps in bands
        for count in ends
    ],
)
def test_a_specialist_is_allotted_more_for_more_instruments(open_link, profile, count, tps):
    assert_budget(open_link(profile=profile, instrument_count=count), tps)


@pytest.mark.parametrize(("underlyings", "quotes"), [(1, 1), (3, 3), (4, 3), (5, 4), (7, 6), (8, 6), (10, 8)])
@pytest.mark.parametrize(("group", "class_name"), [("future", "stock-future"), ("option", "stock-option")])
def test_bulk_quotes_are_three_quarters_of_a_groups_underlyings_rounded_up(
    open_link, group, class_name, underlyings, quotes
):
    link = open_link(
        f"symbol,class,reference_price\nENI4L,{class_name},14\n",
        profile="sola-market-maker",
        underlyings={"future": 40, "option": 40, group: underlyings},
    )
    quote = "35=i|117={}|296=1|302=1|295=1|299=1|55=ENI4L|132=14|134=1"
    assert [link.verdict(quote.format(number)) for number in range(quotes + 1)] == [None] * quotes + ["rate"]
