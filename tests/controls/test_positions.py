"""Durum wheat: at most 20,000 contracts in one expiry, counting everything that could yet be filled."""

from itertools import count

import pytest

from tests.controls.market import refusal, report

WHEAT = """\
symbol,class,reference_price,expiry,position
DEC,wheat-future,300,2024-12-10,19500
MAR,wheat-future,300,2025-03-10,-19500
"""
NAMES = count()


def order(quantity, side=1, name=None, symbol="DEC"):
    return f"35=D|11={name or next(NAMES)}|55={symbol}|54={side}|38={quantity}|40=2|44=300"


def about(name, status, exec_type, rest="14=0", side=1):
    return report(name, status, exec_type, rest, "DEC", side)


def assert_room(link, quantity):
    assert [link.verdict(order(each)) for each in (quantity + 1, quantity)] == ["position_limit", None]


@pytest.fixture
def link(open_link):
    link = open_link(WHEAT)
    link.member_sends(order(200, name="a"))
    link.venue_sends(about("a", "0", "0"))
    return link


FILL = about("a", "1", "F", "14=50|32=50|31=300")
CANCELLED = about("a", "4", "4", "14=50")


@pytest.mark.parametrize(
    ("reports", "room"),
    [
        ([], 300),
        ([FILL], 300),
        ([FILL, CANCELLED], 450),
        ([FILL, FILL, CANCELLED], 450),
        ([FILL, about("a", "0", "H", "14=0|32=50|31=300"), about("a", "4", "4")], 500),
        ([about("a", "C", "C")], 500),
        ([about("quote", "2", "F", "14=70|32=70|31=300", side=2)], 370),
    ],
    ids=["working", "part filled", "rest cancelled", "reported twice", "busted", "expired", "a quote sold"],
)
@pytest.mark.parametrize("restarts", [0, 2])
def test_what_is_left_follows_the_venues_reports(link, reports, room, restarts):
    link.venue_sends(*reports)
    for _ in range(restarts):
        link.gateway.restart()
        link.log_on()
    assert_room(link, room)


def test_the_refusal_gives_the_position_that_it_would_reach(link):
    text = refusal(link, order(301))
    assert text == 'position_limit 20,001 long in "DEC 2024-12-10", with working orders, exceeds 20,000'


def test_neither_a_working_sale_nor_an_unanswered_cancel_makes_room(link):
    link.member_sends(order(1000, side=2), "35=F|11=pull|41=a|55=DEC|54=1")
    assert_room(link, 300)


def test_an_amendment_is_charged_only_its_increase(link):
    assert [link.verdict(f"35=G|11={n}|41=a|38={n}") for n in (501, 500)] == ["position_limit", None]
    assert link.verdict(order(1)) == "position_limit"


def test_a_firm_that_is_over_the_limit_may_still_reduce(link):
    link.venue_sends(about("elsewhere", "2", "F", "14=900|32=900|31=300"))
    assert [link.verdict(each) for each in ("35=G|11=b|41=a|38=100", order(5, side=2))] == [None, None]


def test_the_orders_of_a_list_add_up(link):
    def as_list(first, second):
        entries = (order(each).removeprefix("35=D|") for each in (first, second))
        return "35=E|66=L|68=2|73=2|" + "|".join(entries)

    assert [link.verdict(as_list(150, each)) for each in (151, 150)] == ["position_limit", None]


def test_a_spread_counts_in_each_legs_expiry(link):
    spread = "35=AB|11={0}|54=1|55=[N/A]|555=2|600=DEC|624=1|623=1|600=MAR|624=2|623=2|38={0}|40=2|44=0"
    assert [link.verdict(spread.format(each)) for each in (251, 250)] == ["position_limit", None]
    assert_room(link, 50)


def test_a_quote_is_checked_against_the_limit_but_not_counted_in_it(link):
    sent = [f"35=S|117=Q|55=DEC|132=299|134={size}" for size in (301, 300)]
    assert list(map(link.verdict, sent)) == ["position_limit", None]
    assert_room(link, 300)


def test_every_session_of_the_gateway_counts_and_so_does_an_order_that_waits(open_gateway):
    sessions = ({"tps": 1, "on_excess": "queue"}, {"sender_comp_id": "OTHER"})
    slow, other = open_gateway(*sessions, instruments=WHEAT).links
    slow.log_on()
    other.log_on()
    slow.member_sends(order(100), order(150))
    assert_room(other, 250)
