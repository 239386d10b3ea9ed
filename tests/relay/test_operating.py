"""Reloads, statistics, setting sequence numbers, and what the journal says of them."""

import pytest

from gateway.errors import InputError
from gateway.relay import statistics
from tests.support.virtual import OPERATOR, ORDER
from tests.support.wire import stamp

INSTRUMENTS = "symbol,class,reference_price\nENI,ftse-mib-share,14\n"
BIG = ORDER.replace("38=100", "38=101")


def figures(link):
    return statistics.of(link.line.relay, link.gateway.time)


def set_numbers(link, **numbers):
    link.gateway.state.set_numbers("MEMBER1", OPERATOR, link.gateway.time, **numbers)
    link.gateway.tick()


def test_a_reload_keeps_the_connections_the_window_and_the_queue(open_link):
    link = open_link(tps=3, on_excess="queue")
    link.spend_budget()
    link.member_sends(*map(ORDER.format, "abc"))
    link.gateway.config["session"][0] |= {"tps": 4, "max_quantity": 100}
    link.gateway.reload()
    assert [each[11] for each in link.venue.received] == ["a"]
    link.advance(1.02)
    assert [each[11] for each in link.venue.received] == ["a", "b", "c"]
    assert link.verdict(BIG.format("d")) == "max_quantity"


def test_a_reload_out_of_shadow_mode_begins_refusing_and_one_into_it_frees_the_queue(open_link):
    link = open_link(tps=1, on_excess="queue", max_quantity=100, shadow=True)
    session = link.gateway.config["session"][0]
    assert link.verdict(BIG.format("a")) is None
    session["shadow"] = False
    link.gateway.reload()
    assert link.verdict(BIG.format("b")) == "max_quantity"
    link.member_sends(ORDER.format("c"), ORDER.format("d"))
    session["shadow"] = True
    link.gateway.reload()
    assert link.venue_received(11) == ["c", "d"]


def test_the_journal_holds_the_settings_and_limits_behind_each_decision(open_link):
    link = open_link(instruments=INSTRUMENTS, tps=7, max_quantity=100)
    link.member_sends(ORDER.format("a"), BIG.format("b"))
    link.gateway.config["session"][0] |= {"tps": 8, "max_quantity": 101}
    link.gateway.reload()
    link.member_sends(BIG.format("c"))
    link.gateway.state.roll(link.gateway.time)
    link.member_sends(BIG.format("d"))
    events = link.gateway.events("configured", "operator", "limits", "forwarded", "refused")
    assert [event[0] for event in events] == [
        *("configured", "limits", "forwarded", "refused"),
        *("operator", "configured", "limits", "forwarded"),
        *("configured", "limits", "forwarded"),
    ]
    assert [event[1][link.name]["tps"] for event in events if event[0] == "configured"] == [7, 8, 8]
    assert [event[2]["max_quantity"] for event in events if event[0] == "limits"] == ["100", "101", "101"]
    assert events[1][2]["reference_price"] == "14"
    assert events[4][1:4] == ["reload", "alice", "a drill"]


def test_the_gateways_own_steps_are_not_taken_for_a_session(open_link):
    link = open_link()
    link.gateway.halt()
    link.gateway.restart()
    assert list(link.gateway.state.relays.numbers()) == [link.name]


def test_the_journal_says_when_a_session_ended_even_by_a_crash(open_link):
    link = open_link()
    link.venue.drop()
    link.log_on()
    last_heard = link.gateway.time
    link.advance(5)
    link.gateway.restart()
    link.gateway.restart()
    assert link.gateway.events("logoff") == [["logoff"], ["logoff", last_heard]]


def test_statistics_count_what_happened_since_the_start(open_link):
    link = open_link(instruments=INSTRUMENTS, tps=2, on_excess="queue", max_quantity=100)
    above_y = ORDER.replace("14.5", "15")
    link.member_sends(ORDER.format("a"), above_y.format("b"), BIG.format("c"), ORDER.format("d"))
    before = figures(link)
    assert (before.link, before.tps, before.used, before.waiting_orders) == ("open", 2, 2, 1)
    assert (before.refused, before.warned) == ({"max_quantity": 1}, {"static_band": 1})
    assert before.working_orders == 2
    link.advance(1.5)
    after = figures(link)
    assert (before.forwarded, after.forwarded, after.used, after.working_orders) == (2, 3, 1, 3)
    assert (after.latency.count, after.queue_delay.count) == (3, 1)
    assert after.queue_delay.percentile(99) == after.queue_delay.total == 1_010_000_001
    link.gateway.restart()
    again = figures(link)
    assert (again.link, again.forwarded, again.refused, again.working_orders) == ("idle", 0, {}, 3)


def test_statistics_keep_what_shadow_mode_would_have_refused_apart(open_link):
    link = open_link(tps=1, max_quantity=100, shadow=True)
    link.member_sends(BIG.format("a"), ORDER.format("b"), ORDER.format("c"))
    seen = figures(link)
    assert (seen.forwarded, seen.refused, seen.would_refuse) == (3, {}, {"max_quantity": 1, "rate": 1})


@pytest.mark.parametrize("restarts", [0, 1, 2])
@pytest.mark.parametrize("member_in", [1, 500])
def test_numbers_that_are_set_put_the_gateway_into_a_live_line(open_link, restarts, member_in):
    link = open_link(logon=None)
    set_numbers(link, member_in=member_in, member_out=700, venue_in=700, venue_out=500)
    for _ in range(restarts):
        link.gateway.restart()
    link.member.next_out, link.venue.next_out = member_in, 700
    link.log_on()
    link.member_sends(ORDER.format("a"))
    assert [each[34] for each in link.venue.received + link.member.received] == ["500", "501", "700"]


def test_after_a_number_is_lowered_a_resend_gives_only_what_was_sent_since(open_link):
    link = open_link()
    link.member_sends(ORDER.format("old-2"), ORDER.format("old-3"), ORDER.format("old-4"))
    link.venue.drop()
    set_numbers(link, venue_out=2)
    link.gateway.restart()
    link.log_on()
    link.member_sends(ORDER.format("new-3"))
    link.venue.take()
    link.venue_sends("35=2|7=1|16=0")
    assert link.venue_received(11) == ["new-3"]
    assert "3 messages unanswered" in "".join(link.gateway.logged)


def test_numbers_are_not_set_while_connected_or_out_of_range(open_link):
    link = open_link()
    with pytest.raises(InputError, match="is connected"):
        set_numbers(link, venue_out=9)
    link.venue.drop()
    before = link.line.relay.numbers()
    with pytest.raises(InputError, match="venue_in is 0"):
        set_numbers(link, member_in=9, venue_in=0)
    assert (link.line.relay.numbers(), link.gateway.events("operator")) == (before, [])


def test_after_a_power_loss_a_halt_keeps_a_forgotten_order_from_being_sent_twice(open_link):
    link = open_link()
    (path,) = link.gateway.folder.rglob("*.journal")
    synced = path.read_bytes()
    link.member_sends(ORDER.format("a"))
    path.write_bytes(synced)
    link.gateway.restart()
    link.gateway.halt()
    set_numbers(link, venue_out=3)
    link.log_on()
    link.member_sends(f"{ORDER.format('a')}|34=2|43=Y|122={stamp(link.gateway.time)}")
    assert [(each[34], each[35]) for each in link.venue.received] == [("2", "D"), ("3", "A"), ("4", "q")]
    assert link.member_received(58)[0].startswith("fixgate:halted")
