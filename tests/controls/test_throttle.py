"""One session's budget: reject and queue modes, cancels first, and the reserve."""

import pytest

from tests.support.virtual import ORDER
from tests.support.wire import SECOND, busiest_second

CANCEL = "35=F|11={}|41={}|55=ENI|54=1"
AMEND = "35=G|11={}|41={}|55=ENI|54=1|38=100|40=2|44={}"
MODES = pytest.mark.parametrize("on_excess", ["reject", "queue"])


def orders(many, prefix="o"):
    return [ORDER.format(f"{prefix}{number}") for number in range(many)]


def rules(link):
    return [text.split()[0].removeprefix("fixgate:") for text in link.member_received(58)]


def arrivals(link):
    return [each.at for each in link.venue.application()]


@MODES
def test_bursts_on_each_side_of_a_seconds_end_do_not_double_the_budget(open_link, on_excess):
    link = open_link(tps=100, on_excess=on_excess)
    link.advance(0.99)
    link.member_sends(*orders(100, "a"))
    link.advance(0.02)
    link.member_sends(*orders(100, "b"))
    link.advance(3)
    assert busiest_second(arrivals(link)) == 100
    assert (len(arrivals(link)), rules(link)) == (
        (100, ["rate"] * 100) if on_excess == "reject" else (200, [])
    )


def test_idle_time_earns_no_credit(open_link):
    link = open_link(tps=100)
    link.advance(5)
    link.member_sends(*orders(150))
    assert len(arrivals(link)) == 100


def test_refusals_cost_nothing(open_link):
    link = open_link(tps=5, max_quantity=100)
    link.member_sends(*(f"35=D|11=big{n}|55=ENI|54=1|38=101|40=2|44=14.5" for n in range(5)), *orders(20))
    assert rules(link) == ["max_quantity"] * 5 + ["rate"] * 15
    link.advance(0.9)
    link.member_sends(*orders(20, "again"))
    link.advance(0.12)
    link.member_sends(*orders(5, "after"))
    link.advance(2)
    link.member_sends(ORDER.format("last"))
    assert link.venue_received(11)[5:] == ["after0", "after1", "after2", "after3", "after4", "last"]


def test_administrative_messages_cost_nothing(open_link):
    link = open_link(tps=1)
    link.member_sends("35=0", "35=1|112=ping")
    link.venue_sends("35=1|112=pong")
    assert [link.verdict(each) for each in orders(2)] == [None, "rate"]


def test_a_message_that_cannot_trade_is_charged_like_any_other(open_link):
    link = open_link(tps=1)
    assert [link.verdict(f"35=H|11={name}|55=ENI|54=1") for name in "ab"] == [None, "rate"]


@pytest.mark.parametrize("guard_ms", [0, 10, 250])
def test_a_slot_returns_just_after_a_second_and_the_guard(open_link, guard_ms):
    link = open_link(tps=1, guard_ms=guard_ms)
    link.spend_budget()
    link.advance(1 + guard_ms / 1000)
    assert link.verdict(ORDER.format("early")) == "rate"
    link.advance(1e-9)
    assert link.verdict(ORDER.format("on-time")) is None


@MODES
def test_a_backlog_behind_a_stalled_socket_still_leaves_at_the_budgets_pace(open_link, on_excess):
    link = open_link(tps=10, on_excess=on_excess, queue_ms=10_000)
    for number, order in enumerate(orders(50)):
        link.venue.stall(10 <= number < 30)
        link.member_sends(order)
        link.advance(0.102)
    link.advance(10)
    assert busiest_second(arrivals(link)) == 10
    assert len(arrivals(link)) + len(rules(link)) == 50
    assert set(rules(link)) == ({"rate"} if on_excess == "reject" else set())


def test_waiting_orders_leave_in_the_order_in_which_they_came(open_link):
    link = open_link(tps=3, on_excess="queue", queue_ms=5000)
    link.member_sends(*orders(10))
    link.advance(5)
    assert link.venue_received(11) == [f"o{number}" for number in range(10)]


@pytest.mark.parametrize(("queue_ms", "refused"), [(1010, ["queue_timeout"]), (1011, [])])
def test_an_order_waits_only_if_its_slot_comes_within_queue_ms(open_link, queue_ms, refused):
    link = open_link(tps=1, on_excess="queue", queue_ms=queue_ms)
    link.member_sends(*orders(2))
    assert rules(link) == refused
    link.advance(2)
    assert len(arrivals(link)) == 2 - len(refused)


def test_an_order_that_cancels_keep_overtaking_is_refused_when_its_time_is_up(open_link):
    link = open_link(tps=1, on_excess="queue")
    link.member_sends(*orders(2), CANCEL.format("x", "earlier"), CANCEL.format("y", "other"))
    started = link.gateway.time
    link.advance(5)
    assert link.venue_received(11) == ["o0", "x", "y"]
    assert rules(link) == ["queue_timeout"]
    assert link.member.received[0].at - started == 2 * SECOND + 1


def test_a_cancel_does_not_wait_behind_its_orders_old_prices(open_link):
    link = open_link(tps=5, on_excess="queue", queue_ms=60_000)
    started = link.gateway.time
    link.member_sends(ORDER.format("v0"))
    link.member_sends(*(AMEND.format(f"v{n}", f"v{n - 1}", f"14.{n:03}") for n in range(1, 101)))
    link.member_sends(CANCEL.format("pull", "v100"))
    link.advance(60)
    assert link.venue_received(11) == ["v0", "v1", "v2", "v3", "v4", "pull"]
    assert link.venue.received[-1][41] == "v4"
    assert link.venue.received[-1].at - started < 1.011 * SECOND
    assert link.member_received(11) == [f"v{n}" for n in range(5, 101)]
    assert all(each.has("35=9|434=2") for each in link.member.received)


def test_a_live_orders_cancel_takes_the_next_slot_and_a_waiting_orders_never_precedes_it(open_link):
    link = open_link(tps=1, on_excess="queue", queue_ms=9000)
    link.member_sends(*map(ORDER.format, ["live", "next", "waits"]))
    link.member_sends(CANCEL.format("first", "live"), CANCEL.format("second", "waits"))
    link.advance(9)
    assert link.venue_received(11) == ["live", "first", "next"]
    assert [(each[11], each[39]) for each in link.member.received] == [("waits", "4"), ("second", "4")]


@pytest.mark.parametrize(
    "cancel", [CANCEL.format("c", "earlier"), "35=q|11=c|530=7", "35=Z|117=c|298=4", "35=K|66=list"]
)
def test_no_kind_of_cancel_is_refused_for_rate_even_in_reject_mode(open_link, cancel):
    link = open_link(tps=1)
    link.spend_budget()
    link.member_sends(cancel)
    link.advance(1)
    assert link.venue.received == []
    link.advance(0.02)
    assert link.venue.received[0].has(cancel)
    assert link.member.received == []


def test_a_heartbeat_overtakes_a_long_queue_and_leaves_no_gap(open_link):
    link = open_link(tps=2, on_excess="queue", queue_ms=60_000, logon="35=A|98=0|108=1")
    link.member_sends(*orders(20))
    link.venue_sends("35=1|112=there?")
    assert link.venue.received[-1].has("35=0|112=there?")
    for _ in range(20):
        link.advance(0.5)
        link.member_sends("35=0")
        link.venue_sends("35=0")
    assert len(arrivals(link)) == 20
    assert [int(each[34]) for each in link.venue.received] == list(range(2, 2 + len(link.venue.received)))


@MODES
def test_the_reserve_is_kept_for_cancels(open_link, on_excess):
    link = open_link(tps=5, cancel_reserve=2, on_excess=on_excess)
    link.member_sends(*orders(5), *(CANCEL.format(f"c{n}", f"o{n}") for n in range(3)))
    assert link.venue_received(11) == ["o0", "o1", "o2", "c0", "c1"]


def test_cancels_use_the_reserve_before_the_orders_slots(open_link):
    link = open_link(tps=5, cancel_reserve=2)
    link.member_sends(*(CANCEL.format(f"c{n}", "earlier") for n in range(3)), *orders(3))
    assert link.venue_received(11) == ["c0", "c1", "c2", "o0", "o1"]


@pytest.mark.parametrize("action", ["warn", "off"])
def test_a_firm_may_let_the_excess_through(open_link, action):
    link = open_link(tps=2, rules={"rate": action})
    link.member_sends(*orders(5))
    assert (len(arrivals(link)), rules(link)) == (5, [])
