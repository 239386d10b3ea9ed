import pytest

from gateway.relay.legs import MESSAGES_PER_TURN
from tests.support.virtual import ORDER
from tests.support.wire import busiest_second, stamp

CANCEL = "35=F|11={}|41={}|55=ENI|54=1"
AMEND = "35=G|11={}|41={}|55=ENI|54=1|38=100|40=2|44=14.6"
ACK = "35=8|37=V{0}|11={0}|17=E{0}|150=0|39=0|55=ENI|54=1|14=0"


def again(link, text, seq):
    return f"{text}|34={seq}|43=Y|122={stamp(link.gateway.time)}"


def outline(messages):
    """A gap fill as the numbers that it covers; anything else as its number and ClOrdID."""
    return [
        range(int(each[34]), int(each[36])) if each[35] == "4" else (int(each[34]), each[11])
        for each in messages
    ]


def reconnect(link, seconds=0):
    link.venue.drop()
    link.advance(seconds)
    link.log_on()
    link.member.take()
    link.venue.take()


@pytest.mark.parametrize("end", ["0", "999999", "501", "9000"])
def test_a_resend_of_500_orders_is_paced_and_in_order_and_leaves_out_the_refused(open_link, end):
    link = open_link(tps=100, max_quantity=100)
    for second in range(5):
        link.member_sends(*(ORDER.format(100 * second + each) for each in range(100)))
        link.member_sends(ORDER.format("over-rate"), ORDER.format("over-cap").replace("38=100", "38=101"))
        link.advance(1.02 if second < 4 else 0)
    link.venue_sends(f"35=2|7=1|16={end}")
    link.advance(6)
    sent = link.venue.application()
    assert [each[11] for each in sent] == [str(each) for each in range(500)] * 2
    assert outline(sent[500:]) == outline(sent[:500])
    assert all(second.has(f"43=Y|122={first[52]}") for first, second in zip(sent, sent[500:], strict=False))
    assert busiest_second(each.at for each in sent) == 100
    assert len(link.line.relay.ledger.book.working) == 500


def test_a_resend_waits_for_a_peer_that_is_not_reading_instead_of_filling_memory(open_link):
    link = open_link()
    link.venue_sends(*(ACK.format(each) for each in range(5 * MESSAGES_PER_TURN)))
    link.member.take()
    link.member.stall()
    link.member_sends("35=2|7=2|16=0")
    assert link.line.member.backlog.count(b"\x0135=8\x01") == MESSAGES_PER_TURN
    link.member.stall(False)
    assert link.member_received(11) == [str(each) for each in range(5 * MESSAGES_PER_TURN)]


def test_a_new_order_waits_behind_a_paced_resend(open_link):
    link = open_link(tps=2, on_excess="queue", queue_ms=5000)
    link.spend_budget()
    link.venue_sends("35=2|7=2|16=0")
    link.member_sends(ORDER.format("new"))
    link.advance(3)
    assert link.venue_received(11) == ["spent-2", "spent-3", "new"]


@pytest.fixture(params=["member", "venue"])
def leg(request, open_link):
    """A link, the peer under test, and a way to have the gateway send it a message called `name`."""
    link = open_link()
    if request.param == "venue":
        return link, link.venue, lambda name: link.member_sends(ORDER.format(name))
    return link, link.member, lambda name: link.venue_sends(ACK.format(name))


def test_when_both_sides_ask_at_once_theirs_is_served_and_ours_is_asked_once(leg):
    link, peer, send_it = leg
    peer.send("35=0", "35=0", "35=0")
    for name in "abcdef":
        send_it(name)
    peer.take()
    peer.next_out = 8
    peer.send("35=2|7=5|16=0", "35=0")
    assert [(each[34], each[7], each[16]) for each in peer.of_type("2")] == [("8", "5", "0")]
    assert outline(peer.application()) == [(5, "d"), (6, "e"), (7, "f")]
    peer.take()
    peer.send(again(link, "35=4|123=Y|36=10", 5), "35=1|112=done")
    link.advance(60)
    assert [(each[35], each[112]) for each in peer.received] == [("0", "done")]


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("7=2|16=5", [(2, "a"), (3, "b"), range(4, 6)]),
        ("7=1|16=0", [range(1, 2), (2, "a"), (3, "b"), range(4, 6), (6, "c"), range(7, 8)]),
        ("7=4|16=4", [range(4, 5)]),
        ("7=3|16=3", [(3, "b")]),
        ("7=5|16=6", [range(5, 6), (6, "c")]),
        ("7=8|16=0", []),
    ],
)
@pytest.mark.parametrize("rolled", [False, True])
def test_each_run_of_heartbeats_becomes_one_gap_fill(leg, asked, answer, rolled):
    link, peer, send_it = leg
    for name in ("a", "b", None, None, "c", None):
        send_it(name) if name else peer.send("35=1|112=ping")
        if rolled:
            link.gateway.state.roll(link.gateway.time)
    peer.take()
    peer.send(f"35=2|{asked}")
    assert outline(peer.received) == answer
    assert all(each[43] == "Y" for each in peer.received)
    assert all(each[123] == "Y" for each in peer.of_type("4"))


@pytest.mark.parametrize(
    "text", ["35=4|123=Y|36=10", "35=4|123=Y|36=7", "35=4|123=Y|36=50", ORDER.format("x")]
)
def test_a_duplicate_from_before_the_expected_number_is_ignored(leg, text):
    link, peer, _ = leg
    peer.send(*["35=0"] * 8)
    peer.send(again(link, text, 5), "35=1|112=still-there")
    assert [each[112] for each in link.member.received + link.venue.received] == ["still-there"]


@pytest.mark.parametrize(
    "text",
    [
        ORDER.format("a") + "|453=2|448=TRADER|447=D|452=12|448=FIRM|447=D|452=1|58=\xa3",
        "35=i|117=q|296=1|302=s|295=2|299=1|55=ENI|132=14|134=5|299=2|55=ENEL|132=6|134=7",
    ],
)
def test_groups_keep_their_order_when_forwarded_and_when_resent_after_a_restart(open_link, text):
    link = open_link()
    link.member_sends(text)
    link.gateway.restart()
    link.log_on()
    link.venue_sends("35=2|7=2|16=2")
    body = text.partition("|")[2].replace("|", "\x01").encode("latin-1") + b"\x01"
    assert [each.wire[:-7].endswith(body) for each in link.venue.application()] == [True, True]


def test_an_order_that_the_gateway_first_sees_in_a_resend_is_new_to_the_venue(open_link):
    link = open_link(tps=1, max_quantity=100)
    link.member.next_out = 5
    link.member_sends("35=0")
    assert link.member.take()[0].has("35=2|7=2|16=0")
    texts = (ORDER.format("big").replace("38=100", "38=101"), ORDER.format("a"), ORDER.format("b"))
    link.member_sends(*(again(link, text, seq) for seq, text in enumerate(texts, 2)))
    assert [(each[11], each[34], each[43], each[122]) for each in link.venue.received] == [
        ("a", "2", None, None)
    ]
    assert [text.split()[0] for text in link.member_received(58)] == ["fixgate:max_quantity", "fixgate:rate"]


@pytest.mark.parametrize("reconnects", [False, True])
@pytest.mark.parametrize(("seconds", "is_stale"), [(5, False), (5.002, True)])
def test_an_order_too_old_to_resend_is_refused_but_a_cancel_never_is(
    open_link, reconnects, seconds, is_stale
):
    link = open_link()
    link.member_sends(ORDER.format("known"), ORDER.format("lost"), CANCEL.format("pull", "known"))
    link.venue_sends(ACK.format("known"))
    reconnect(link, seconds) if reconnects else link.advance(seconds)
    link.venue.take()
    link.member.take()
    for _ in range(2):
        link.venue_sends("35=2|7=3|16=4")
        assert outline(link.venue.take()) == [range(3, 4) if is_stale else (3, "lost"), (4, "pull")]
    assert [text.split()[0] for text in link.member_received(58)] == ["fixgate:stale"] * is_stale
    assert len(link.line.relay.ledger.book.working) == 2 - is_stale


def test_an_order_refused_as_stale_is_not_resent_after_a_restart(open_link):
    link = open_link()
    link.member_sends(ORDER.format("lost"))
    reconnect(link, 6)
    link.venue_sends("35=2|7=2|16=0")
    link.gateway.restart()
    link.log_on()
    link.venue_sends("35=2|7=2|16=0")
    assert link.venue_received(11) == []
    assert link.member_received(11) == ["lost"]


def test_an_old_order_that_the_venue_has_answered_is_resent_and_not_refused(open_link):
    link = open_link()
    link.member_sends(ORDER.format("a"))
    link.venue_sends(ACK.format("a"))
    reconnect(link, 60)
    link.venue_sends("35=2|7=1|16=0")
    assert (link.venue_received(11), link.member.received) == (["a"], [])


def test_an_old_order_is_not_refused_while_its_answer_may_be_in_a_gap(open_link):
    link = open_link()
    link.member_sends(ORDER.format("answered"), ORDER.format("lost"))
    link.venue.next_out += 1
    reconnect(link, 6)
    link.venue_sends("35=2|7=1|16=0")
    link.venue_sends(again(link, ACK.format("answered"), 2))
    assert [(each[11], each[39]) for each in link.member.application()] == [("answered", "0"), ("lost", "8")]
    assert link.venue_received(11) == ["answered"]


def test_a_gap_that_the_venue_does_not_fill_holds_a_resend_up_for_two_seconds(open_link):
    link = open_link()
    link.member_sends(ORDER.format("in-doubt"))
    link.venue.next_out += 1
    reconnect(link, 6)
    link.venue_sends("35=2|7=2|16=0")
    link.advance(1.99)
    assert link.venue_received(11) == []
    link.advance(0.02)
    assert (link.venue_received(11), link.member.received) == (["in-doubt"], [])


def test_an_order_that_a_stall_kept_back_is_not_stale_since_the_venue_is_about_to_get_it(open_link):
    link = open_link()
    link.venue.stall()
    link.member_sends(ORDER.format("slow"))
    link.advance(6)
    link.venue_sends("35=2|7=1|16=0")
    link.venue.stall(False)
    assert (link.venue_received(11), link.member.received) == (["slow", "slow"], [])


def test_a_request_that_was_slow_to_arrive_says_nothing_of_orders_sent_since(open_link):
    link = open_link()
    request = link.venue.encode("35=2|7=1|16=0")
    link.member_sends(ORDER.format("since"))
    link.advance(6)
    link.venue.send_bytes(request)
    assert link.member.received == []


def test_an_order_that_the_venue_may_hold_behind_the_gap_is_not_refused(open_link):
    link = open_link()
    link.member_sends(CANCEL.format("garbled", "elsewhere"), ORDER.format("held"))
    link.advance(6)
    link.venue_sends("35=2|7=2|16=2")
    link.venue_sends("35=2|7=2|16=0")
    assert link.member.received == []


def test_a_gap_fill_never_stops_short_of_a_refused_order_that_the_venue_may_hold(open_link):
    link = open_link()
    link.member_sends(ORDER.format("garbled"), ORDER.format("held"))
    link.advance(6)
    link.venue.take()
    link.venue_sends("35=2|7=2|16=0")
    link.venue_sends("35=2|7=2|16=2")
    assert outline(link.venue.received) == [range(2, 4), range(2, 4)]


@pytest.mark.parametrize("cancel_was_sent", [False, True])
def test_a_cancel_that_names_a_stale_amendment_is_pointed_at_the_order(open_link, cancel_was_sent):
    link = open_link(tps=2 + cancel_was_sent)
    link.member_sends(ORDER.format("a"))
    link.venue_sends(ACK.format("a"))
    link.member_sends(AMEND.format("b", "a"), CANCEL.format("pull", "b"))
    link.venue.drop()
    link.advance(6)
    link.venue.take()
    link.member_connects("35=A|98=0|108=0|789=3")
    link.venue_sends("35=A|98=0|108=0|789=3")
    assert [(each[11], each[41]) for each in link.venue.application()] == [("pull", "a")]
