"""Budgets that several sessions of one gateway share, and a market maker's bulk quotes."""

import random
from itertools import count

import pytest

from tests.support.virtual import ORDER
from tests.support.wire import busiest_second

CANCEL = "35=F|11={}|41=earlier|55=ENI|54=1"
DERIVATIVES = "symbol,class,reference_price\nFUT,index-future,30000\nOPT,index-option,100\n"
NAMES = count()


def orders(many):
    return [ORDER.format(next(NAMES)) for _ in range(many)]


def mass_quote(*symbols):
    entries = "|".join(f"299={n}|55={symbol}|134=0|135=0" for n, symbol in enumerate(symbols))
    return f"35=i|117={next(NAMES)}|296=1|302=1|295={len(symbols)}|{entries}"


@pytest.fixture
def open_desk(open_gateway):
    def open_desk(tps, *sessions):
        tables = [{"sender_comp_id": f"M{n}", "budgets": ["desk"], **each} for n, each in enumerate(sessions)]
        links = open_gateway(*tables, budget={"desk": {"tps": tps}}).links
        for link in links:
            link.log_on()
            link.member.take()
            link.venue.take()
        return links

    return open_desk


def forwarded(*links):
    return [len(link.venue.application()) for link in links]


def test_sessions_draw_on_one_total(open_desk):
    first, second = open_desk(10, {}, {})
    first.member_sends(*orders(7))
    second.member_sends(*orders(4))
    assert forwarded(first, second) == [7, 3]
    assert second.member_received(58) == ["fixgate:rate the budget of 10 a second is spent (budget desk)"]


def test_a_message_takes_a_slot_from_all_of_its_budgets_or_from_none(open_desk):
    small, other = open_desk(10, {"tps": 2}, {})
    small.member_sends(*orders(9))
    other.member_sends(*orders(9))
    assert forwarded(small, other) == [2, 8]
    small.advance(1.02)
    other.member_sends(*orders(10))
    small.advance(0.5)
    small.member_sends(*orders(2))
    small.advance(0.52)
    small.member_sends(*orders(2))
    assert forwarded(small, other) == [4, 18]


def test_one_sessions_cancel_goes_before_anothers_orders(open_desk):
    busy, other = open_desk(2, {"on_excess": "queue", "queue_ms": 9000}, {})
    busy.member_sends(*orders(8))
    other.member_sends(CANCEL.format("a"), CANCEL.format("b"))
    busy.advance(1.02)
    assert forwarded(busy, other) == [2, 2]


def test_a_long_queue_does_not_hold_another_session_up(open_desk):
    queue = {"on_excess": "queue", "queue_ms": 60_000}
    busy, other = open_desk(10, queue, queue)
    busy.member_sends(*orders(100))
    other.member_sends(*orders(3))
    busy.advance(1.02)
    assert forwarded(busy, other) == [17, 3]


def test_a_session_whose_venue_is_gone_claims_no_slot(open_desk):
    gone, other = open_desk(2, {}, {})
    gone.member_sends(*map(CANCEL.format, range(6)))
    gone.venue.drop()
    other.advance(1.02)
    other.member_sends(*orders(2))
    assert forwarded(other) == [2]


def test_a_shared_budget_takes_the_largest_guard_and_reserve(open_desk):
    plain, _ = open_desk(5, {}, {"guard_ms": 200, "cancel_reserve": 2})
    plain.member_sends(*orders(5))
    plain.advance(1.2)
    plain.member_sends(*orders(5))
    assert forwarded(plain) == [3]
    plain.advance(0.001)
    plain.member_sends(*orders(5))
    assert forwarded(plain) == [6]


@pytest.mark.parametrize("seed", range(4))
def test_the_total_holds_and_is_used_whoever_floods_it(open_desk, seed):
    dice = random.Random(seed)
    links = open_desk(12, {"on_excess": "queue"}, {"on_excess": "queue", "tps": 5}, {})
    for _ in range(150):
        link = dice.choice(links)
        link.member_sends(*orders(dice.randint(1, 3)), *[CANCEL.format(next(NAMES))] * (dice.random() < 0.1))
        link.advance(dice.uniform(0, 0.08))
    times = sorted(each.at for link in links for each in link.venue.application())
    assert busiest_second(times) == 12
    assert busiest_second(each.at for each in links[1].venue.application()) <= 5
    assert 4e9 / (times[48] - times[0]) >= 0.98


@pytest.fixture
def market_maker(open_link):
    underlyings = {"future": 10, "option": 7}
    return open_link(DERIVATIVES, dialect="sola", profile="sola-market-maker", underlyings=underlyings)


def accepted(link, make, tries=12):
    return [link.verdict(make()) for _ in range(tries)].count(None)


def test_each_group_has_three_quarters_of_its_underlyings_and_orders_have_their_own_budget(market_maker):
    assert accepted(market_maker, lambda: mass_quote("FUT", "FUT", "FUT")) == 8
    assert accepted(market_maker, lambda: mass_quote("OPT")) == 6
    assert accepted(market_maker, lambda: f"35=D|11={next(NAMES)}|55=FUT|54=1|38=1|40=2|44=30000") == 10


def test_a_bulk_quote_is_charged_to_every_group_that_it_quotes_or_to_none(market_maker):
    assert accepted(market_maker, lambda: mass_quote("FUT", "OPT")) == 6
    assert accepted(market_maker, lambda: mass_quote("FUT")) == 2


def test_waiting_bulk_quotes_keep_to_each_groups_budget(open_link):
    keys = {"profile": "sola-market-maker", "underlyings": {"future": 4, "option": 2}, "on_excess": "queue"}
    link = open_link(DERIVATIVES, dialect="sola", queue_ms=60_000, **keys)
    link.member_sends(*(mass_quote(symbol) for symbol in ["FUT"] * 9 + ["OPT"] * 6))
    link.advance(60)
    busiest = [
        busiest_second(each.at for each in link.venue.received if each[55] == s) for s in ("FUT", "OPT")
    ]
    assert (len(link.venue.received), busiest) == (15, [3, 2])
