"""One budget over several gateways, whose clocks are hours apart."""

import random

import pytest

from gateway.server.redis_script import Call, encode
from tests.redis.hosts import MILLISECOND, SECOND, VirtualFirm
from tests.support.wire import busiest_second

QUEUES = {"on_excess": "queue", "queue_ms": 60_000}
SPENT = "fixgate:rate the budget of 30 a second is spent (budget desk)"


@pytest.fixture
def open_firm(open_gateway, shared_redis):
    """Each host is a session's keys, or a list of them. They share a budget of 30, which has just opened."""

    def open_firm(*hosts, instruments=None, **budget):
        gateways = []
        for number, host in enumerate(hosts):
            sessions = host if isinstance(host, list) else [host]
            sessions = [{"sender_comp_id": f"M{n}", "budgets": ["desk"], **s} for n, s in enumerate(sessions)]
            keys = {"budget": {"desk": {"tps": 30, **budget}}, "at": f"2024-06-04T{8 + 2 * number:02}:00:00"}
            gateways.append(open_gateway(*sessions, instruments=instruments, **keys))
        firm = VirtualFirm(shared_redis, gateways)
        firm.advance(1.85)  # between two heartbeats
        return firm, *firm.hosts

    return open_firm


def test_one_gateway_may_use_all_of_it_and_what_is_over_is_refused_at_once(open_firm):
    firm, first, second = open_firm({}, {})
    first.orders(28)
    firm.advance(0.002)
    second.orders(5)
    firm.advance(0.002)
    assert (firm.sent(), second.refusals()) == ([28, 2], [SPENT] * 3)
    calls = second.calls
    second.orders(1)
    assert second.refusals() == [SPENT]
    firm.advance(0.01)
    assert second.calls == calls


def test_a_slot_returns_a_second_and_the_guard_after_its_send(open_firm):
    firm, first, second = open_firm({}, QUEUES)
    first.orders(30)
    firm.advance(0.5)
    second.orders(1)
    firm.advance(1)
    assert 1010 * MILLISECOND < second.arrivals()[0] - first.arrivals()[0] < 1013 * MILLISECOND


def test_a_session_without_a_shared_budget_never_waits_on_redis(open_firm):
    firm, host = open_firm([{}, {"budgets": [], "tps": 5}])
    host.delay = 100 * SECOND
    firm.advance(0.2)
    host.orders(1, link=1)
    assert (host.arrivals(), host.is_nudged) == ([firm.now], False)


def test_flooding_gateways_and_their_sessions_get_even_parts(open_firm):
    firm, first, second, third = open_firm([QUEUES, QUEUES], QUEUES, QUEUES)
    first.orders(200)
    firm.advance(0.3)
    for host, link in ((first, 1), (second, 0), (third, 0)):
        host.orders(100, link)
    firm.advance(4.2)
    assert (firm.sent(), firm.busiest()) == ([30 + 40, 40, 40], 30)
    assert len(first.gateway.links[1].venue.application()) >= 20


def test_a_cancel_goes_before_another_gateways_orders(open_firm):
    firm, busy, other = open_firm(QUEUES, {})
    other.delay = 20 * MILLISECOND
    busy.orders(200)
    firm.advance(0.5)
    other.cancels(25)
    firm.advance(0.7)
    assert firm.sent() == [35, 25]


def test_the_reserve_and_a_sessions_own_limit_hold_too(open_firm):
    firm, small, other = open_firm({"tps": 6, "cancel_reserve": 4}, {"cancel_reserve": 4})
    small.orders(9)
    firm.advance(0.01)
    other.orders(30)
    firm.advance(0.01)
    other.cancels(9)
    firm.advance(0.01)
    assert firm.sent() == [2, 24 + 4]


def test_bulk_quotes_are_shared_by_group(open_firm):
    instruments = "symbol,class\nFUT,index-future\nOPT,index-option\n"
    keys = {"profile": "sola-market-maker", "underlyings": {"future": 10, "option": 7}}
    firm, *hosts = open_firm({}, {}, instruments=instruments, **keys)
    for host in hosts:
        host.link.member_sends(
            *(f"35=i|117=Q|296=1|302=1|295=1|299=1|55={each}" for each in ["FUT", "OPT"] * 5)
        )
        firm.advance(0.05)
    assert [sum(host.link.venue_received(55).count(each) for host in hosts) for each in ("FUT", "OPT")] == [
        8,
        6,
    ]


def test_gateways_that_disagree_keep_to_the_lower_limit(open_firm):
    firm, first, second = open_firm({}, {})
    second.gateway.config["budget"] = {"desk": {"tps": 20}}
    second.gateway.reload()
    firm.advance(0.2)
    first.orders(30)
    firm.advance(0.1)
    assert firm.sent() == [20, 0]


def test_slots_that_a_stalled_link_holds_stay_taken_until_a_second_after_they_leave(open_firm):
    firm, stalled, other = open_firm({}, QUEUES)
    stalled.link.venue.stall()
    stalled.orders(20)
    firm.advance(0.1)
    other.orders(200)
    firm.advance(3.5)
    stalled.link.venue.stall(False)
    firm.advance(3)
    assert (len(stalled.arrivals()), firm.busiest()) == (20, 30)


@pytest.mark.parametrize("late_ms", [400, 600, 1500, 4000])
def test_a_grant_that_arrives_late_is_used_only_while_redis_still_counts_it(open_firm, late_ms):
    firm, slow, other = open_firm(QUEUES, QUEUES)
    slow.orders(30)
    firm.advance(0)
    slow.delay = late_ms * MILLISECOND  # on the way back
    firm.advance(0.002)
    slow.delay = MILLISECOND
    other.orders(300)
    firm.advance(9)
    assert (len(slow.arrivals()), firm.busiest()) == (30, 30)


def test_what_a_dead_gateway_held_is_taken_as_sent_and_then_returns(open_firm):
    firm, dies, other = open_firm({}, QUEUES)
    dies.link.venue.stall()
    dies.orders(30)
    firm.advance(0.01)
    dies.is_cut_off = True
    firm.advance(0.4)
    dies.link.venue.stall(False)
    firm.alive.remove(dies)
    other.orders(60)
    firm.advance(2.6)
    assert (firm.sent(), firm.busiest()) == ([30, 60], 30)


def test_without_redis_orders_are_refused_and_cancels_go_at_an_even_share(open_firm):
    firm, *hosts = open_firm({}, QUEUES, QUEUES)
    hosts[1].orders(31)
    firm.advance(0.01)
    firm.cut_off()
    firm.advance(0.2)
    for host in hosts:
        host.orders(1)
        host.cancels(25)
    firm.advance(4)
    text = "fixgate:rate Redis is unreachable, and budget desk has no fallback_tps"
    assert [host.refusals() for host in hosts] == [[text], [text] * 2, [text]]
    assert [len(host.arrivals("F")) for host in hosts] == [25] * 3
    assert firm.busiest() == 30


def test_with_a_fallback_each_gateway_goes_on_alone_and_the_total_holds_both_ways(open_firm):
    firm, *hosts = open_firm(QUEUES, QUEUES, QUEUES, fallback_tps=10)
    for host in hosts:
        host.orders(150)
    firm.advance(1.1)
    firm.cut_off()
    firm.advance(1)
    lost = firm.now
    firm.advance(3)
    for host in hosts:
        alone = [at for at in host.arrivals() if at > lost]
        assert (len(alone), busiest_second(alone)) == (30, 10)
    for host in hosts:
        host.is_cut_off = False
        firm.advance(0.4)
    firm.advance(3)
    assert firm.busiest() == 30
    assert not any(window.alone_because for host in hosts for window in host.pool.windows)


def test_a_redis_that_hung_waits_for_every_gateway_even_if_an_old_call_reaches_it_first(open_firm):
    firm, early, late = open_firm({}, QUEUES, fallback_tps=15)
    old_call = encode(early.name, Call(early.pool.ask(early.gateway.time, True), "", []))
    firm.cut_off()
    firm.advance(2)
    late.orders(15)
    firm.advance(0.1)
    firm.run_script(*old_call)
    early.is_cut_off = False
    firm.advance(0.2)
    early.orders(30)
    firm.advance(0.1)
    assert firm.sent() == [15, 15]


def test_a_gateway_that_has_yet_to_hear_that_redis_is_back_keeps_its_fallback_set_aside(open_firm):
    firm, quick, slow = open_firm(QUEUES, {}, fallback_tps=10)
    firm.cut_off()
    firm.advance(2)
    firm.cut_off(False)
    firm.advance(1.35)
    slow.delay = 400 * MILLISECOND
    firm.advance(0.3)
    quick.orders(30)
    firm.advance(0.01)
    slow.orders(10)
    firm.advance(0.01)
    assert firm.sent() == [20, 10]


def lose_everything(firm):
    firm.redis.call("FLUSHALL")


def lose_the_sends(firm):
    firm.redis.call("DEL", "fixgate:sends:budget desk")


def restart_from_a_snapshot(firm):
    firm.redis.call("DEL", "fixgate:sends:budget desk")
    firm.redis.call("RENAME", "snapshot", "fixgate:window:budget desk")
    firm.has_restarted = True


def step_the_clock_back(firm):
    firm.redis_clock -= 3600 * SECOND


@pytest.mark.parametrize(
    "mishap", [lose_everything, lose_the_sends, restart_from_a_snapshot, step_the_clock_back]
)
def test_a_redis_that_forgets_hands_out_no_second_window_even_if_the_sender_is_gone(open_firm, mishap):
    firm, gone, other = open_firm({}, {})
    firm.redis.call("COPY", "fixgate:window:budget desk", "snapshot")
    gone.orders(30)
    firm.advance(0.2)
    firm.alive.remove(gone)
    mishap(firm)
    for _ in range(20):
        other.orders(10)
        firm.advance(0.1)
    assert (firm.sent(), firm.busiest()) == ([30, 30], 30)


@pytest.mark.parametrize("is_cut_off", [False, True])
def test_a_resend_is_paced_within_the_budget_with_or_without_redis(open_firm, is_cut_off):
    firm, host, _ = open_firm({"resend_max_age_ms": 60_000}, {})
    host.orders(30)
    firm.advance(0.01)
    firm.cut_off(is_cut_off)
    host.link.venue_sends("35=2|7=2|16=0")
    host.cancels(1)
    firm.advance(4)
    assert (firm.sent(), firm.busiest()) == ([61, 0], 30)


def test_a_shadow_session_forwards_at_once_and_its_sends_count_for_the_others(open_firm):
    firm, shadow, other = open_firm({"shadow": True}, {})
    shadow.orders(20)
    assert firm.sent() == [20, 0]
    firm.advance(0.2)
    other.orders(20)
    firm.advance(0.1)
    assert firm.sent() == [20, 10]


@pytest.mark.parametrize("seed", [0, 1, 2, 237])
def test_the_total_holds_and_every_message_has_one_fate_whatever_happens(open_firm, seed):
    dice = random.Random(seed)
    waits = {"on_excess": "queue"}
    firm, *hosts = open_firm({}, waits, waits | {"tps": 12}, **({"fallback_tps": 10} if seed % 2 else {}))
    for _ in range(70):
        host, luck = dice.choice(hosts), dice.random()
        host.orders(dice.randint(1, 12))
        host.cancels(dice.random() < 0.3)
        host.delay = dice.choice([1, 1, 1, 5, 40, 200]) * MILLISECOND
        if luck < 0.02:
            lose_everything(firm)
        elif luck < (0.1 if host.is_cut_off else 0.04):
            firm.cut_off(not host.is_cut_off)
        firm.advance(dice.choice([0, 0.01, 0.1, 0.4]))
    firm.advance(4)
    assert firm.busiest() <= 30
    assert sum(firm.sent()) > 60
    for host in hosts:
        answered = host.link.venue_received(11) + host.link.member_received(11)
        assert len(set(answered)) == len(answered) == host.link.member.next_out - 2
        assert not host.link.member.of_type("9")
