"""Peers that do not read, queues that fill, and budgets that prove wrong."""

import pytest

from gateway.controls.throttle import MAX_WAITING
from gateway.relay.relay import MAX_UNDELIVERED
from gateway.server.line import MAX_BACKLOG_BYTES
from tests.support.virtual import ORDER
from tests.support.wire import busiest_second

FILL = "35=8|37=V1|11={}|17=E1|150=F|39=1|55=ENI|54=1|14=10|32=10|31=14.5"
MILLENNIUM_THROTTLES = "35=j|45={}|372=D|380=0|58=Message rate exceeded"


def rules(link):
    return [text.split()[0].removeprefix("fixgate:") for text in link.member_received(58)]


def count_bytes_only(peer):
    """Parsing megabytes with simplefix would take the test's whole time."""
    taken = bytearray()
    peer.socket.send = lambda data: taken.extend(data) or len(data)
    return taken


def test_a_member_that_stops_reading_is_dropped_alone_and_its_fills_are_there_on_resend(open_gateway):
    slow, other = open_gateway({}, {"sender_comp_id": "MEMBER2"}).links
    slow.log_on()
    other.log_on()
    slow.member.stall()
    fills, size = 0, 500_000
    while slow.member.connected:
        assert len(slow.line.member.backlog) <= MAX_BACKLOG_BYTES
        slow.venue_sends(f"{FILL.format(fills)}|58={'x' * size}")
        fills += 1
        assert other.verdict(ORDER.format(fills)) is None
    assert fills == MAX_BACKLOG_BYTES // size + 1
    assert any("reads too slowly" in line for line in slow.gateway.logged)
    slow.advance(1)
    assert (slow.venue.connected, other.venue.connected) == (False, True)
    slow.log_on()
    resent = count_bytes_only(slow.member)
    slow.member_sends("35=2|7=2|16=0")
    assert slow.member.connected
    assert [int(each.partition(b"\x01")[0]) for each in resent.split(b"\x0111=")[1:]] == list(range(fills))


def test_a_resend_of_long_messages_does_not_itself_overflow_the_members_buffer(open_link):
    link = open_link()
    count_bytes_only(link.member)
    link.venue_sends(*(f"{FILL.format(each)}|58={'x' * 500_000}" for each in range(40)))
    del link.member.socket.send
    link.member.stall()
    link.member_sends("35=2|7=2|16=0")
    assert link.member.connected


def test_a_member_that_stalls_in_a_resend_is_dropped_once_too_much_waits_behind_it(open_link):
    link = open_link()
    link.member.stall()
    link.venue_sends(FILL.format("first"))
    link.member_sends("35=2|7=2|16=0")
    link.venue_sends(*["35=B|148=news"] * MAX_UNDELIVERED)
    assert link.member.connected
    link.venue_sends("35=B|148=news")
    assert not link.member.connected


def test_a_member_that_stalls_in_a_resend_is_dropped_once_too_many_bytes_wait_behind_it(open_link):
    link = open_link()
    link.member.stall()
    link.venue_sends(FILL.format("first"))
    link.member_sends("35=2|7=2|16=0")
    link.venue_sends(*[f"35=B|148={'x' * 1_000_000}"] * 33)
    assert link.member.connected
    link.venue_sends(f"35=B|148={'x' * 1_000_000}")
    assert not link.member.connected


def test_a_member_that_orders_without_reading_cannot_pile_up_refusals(open_link):
    link = open_link(tps=1)
    link.member.stall()
    link.member_sends(ORDER.format("first"), ORDER.format("refused"), "35=2|7=2|16=0")
    link.member_sends(*(ORDER.format("x" * 1_000_000) for _ in range(34)))
    assert not link.member.connected


def test_a_stalled_venue_gets_its_backlog_at_the_budgets_pace(open_link):
    link = open_link(tps=10, on_excess="queue", queue_ms=10_000)
    link.venue.stall()
    for each in range(30):
        link.member_sends(ORDER.format(each))
        link.advance(0.1)
    link.venue.stall(False)
    link.advance(5)
    assert link.venue_received(11) == [str(each) for each in range(30)]
    assert busiest_second(each.at for each in link.venue.received) == 10


def test_an_order_that_finds_the_queue_full_is_refused_and_a_cancel_still_passes(open_link):
    link = open_link(tps=10, on_excess="queue", queue_ms=3_600_000)
    link.spend_budget()
    link.member_sends(*(ORDER.format(each) for each in range(MAX_WAITING + 1)))
    assert (link.member_received(11), rules(link)) == ([str(MAX_WAITING)], ["queue_full"])
    link.member_sends("35=F|11=pull|41=spent-2|55=ENI|54=1")
    link.advance(1.02)
    assert link.venue_received(11)[:2] == ["pull", "0"]


def test_an_order_that_would_wait_too_long_is_refused_at_once(open_link):
    link = open_link(tps=1, on_excess="queue", queue_ms=2500)
    link.member_sends(*(ORDER.format(name) for name in "abcd"))
    assert (link.member_received(11), rules(link)) == (["d"], ["queue_timeout"])
    link.advance(3)
    assert link.venue_received(11) == ["a", "b", "c"]


def test_too_many_waiting_cancels_pause_the_member_and_none_is_refused(open_link):
    link = open_link(tps=2000)
    sent = count_bytes_only(link.venue)
    total = 2000 + MAX_WAITING + 1000
    link.member_sends(*(f"35=F|11=c{each}|41={each}|55=ENI|54=1" for each in range(total)))
    assert len(link.line.relay.ledger.throttle.cancels) == MAX_WAITING
    assert link.member.socket.incoming
    link.advance(7)
    assert (sent.count(b"\x0135=F\x01"), link.member.received) == (total, [])


def test_shadow_mode_forwards_everything_and_records_what_it_would_have_refused(open_link):
    link = open_link(tps=2, max_quantity=100, shadow=True)
    link.member_sends(ORDER.format("big").replace("38=100", "38=101"), *map(ORDER.format, "abc"))
    assert (link.venue_received(11), link.member.received) == (["big", "a", "b", "c"], [])
    journal = b"".join(path.read_bytes() for path in link.gateway.folder.rglob("*.journal"))
    assert (journal.count(b"101 exceeds 100"), journal.count(b"a second is spent")) == (1, 1)


@pytest.mark.parametrize(
    ("dialect", "refusal"), [("millennium", MILLENNIUM_THROTTLES), ("optiq", "35=3|45={}|373=26")]
)
def test_when_the_venue_refuses_for_rate_the_gateway_keeps_to_what_it_took_for_five_minutes(
    open_link, dialect, refusal
):
    def passed():
        link.advance(1.02)
        link.venue.take()
        link.member_sends(*(ORDER.format(link.member.next_out + each) for each in range(10)))
        return len(link.venue.received)

    link = open_link(tps=10, dialect=dialect)
    assert passed() == 10
    link.venue_sends(*(refusal.format(seq) for seq in (9, 10, 11)))
    assert [each[45] for each in link.member.received] == ["9", "10", "11"]
    assert sum("backing off" in line for line in link.gateway.logged) == 1
    assert passed() == 7
    link.advance(297)
    assert passed() == 7
    assert passed() == 10
