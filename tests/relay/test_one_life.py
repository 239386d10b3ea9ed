"""The member's session and the venue's begin together and end together."""

import pytest

from tests.support.virtual import ORDER
from tests.support.wire import stamp

LOGON = "35=A|98=0|108=0"
RESET = LOGON + "|141=Y"
CANCEL = "35=F|11={}|41={}|55=ENI|54=1"
FILL = "35=8|37=V1|11={}|17=E1|150=F|39=1|55=ENI|54=1|14=10|32=10|31=14.5"
DAY = 86_400


def numbered(messages):
    return [f"{each[35]}:{each[34]}" for each in messages]


def traded_and_dropped(link):
    """Afterwards the gateway is to send the venue 4 and the member 3; it expects 4 and 2."""
    link.member_sends(ORDER.format("a"), ORDER.format("b"))
    link.venue.drop()
    link.member.take()
    link.venue.take()
    return link


def test_the_logon_is_passed_on_whole_and_answered_only_when_the_venue_answers(open_link):
    link = open_link(logon=None)
    link.member_connects("35=A|98=0|108=30|553=trader|554=s3cret|21021=7")
    assert link.venue.received[0].has("35=A|49=MEMBER1|56=VENUE|34=1|108=30|553=trader|554=s3cret|21021=7")
    assert link.member.received == []
    link.venue_sends("35=A|98=0|108=30|1409=0")
    assert link.member.received[0].has("35=A|49=VENUE|56=MEMBER1|34=1|108=30|1409=0")


def test_an_order_sent_on_the_heels_of_the_logon_waits_for_the_venues_answer(open_link):
    link = open_link(logon=None)
    link.member_connects()
    link.member_sends(ORDER.format("eager"))
    assert link.venue_received(11) == []
    link.venue_sends(LOGON)
    assert link.venue_received(11) == ["eager"]


@pytest.mark.parametrize(
    ("refuse", "text"),
    [
        (lambda link: link.venue_sends("35=5|34=1|58=bad password"), "bad password"),
        (lambda link: link.venue.drop(), "fixgate: the venue disconnected"),
        (lambda link: link.advance(10), "fixgate: the venue did not answer the Logon in 10 s"),
    ],
)
def test_a_logon_that_the_venue_refuses_resets_nothing(open_link, refuse, text):
    link = traded_and_dropped(open_link())
    link.member_connects(RESET + "|34=1")
    refuse(link)
    assert [(each[35], each[58]) for each in link.member.take()] == [("5", text)]
    assert not link.member.connected
    link.gateway.restart()
    link.log_on()
    assert numbered(link.venue.received) == ["A:1", "A:4"]
    assert numbered(link.member.received) == ["A:3"]


@pytest.mark.parametrize("reset", ["daily", "logon", "never"])
def test_the_very_first_logon_does_not_use_its_number_again_after_a_failed_try(open_link, reset):
    link = open_link(logon=None, reset=reset)
    link.member_connects()
    link.venue.drop()
    link.log_on()
    assert numbered(link.venue.received) == ["A:1", "A:2"]
    assert numbered(link.member.received)[:2] == ["5:1", "A:2"]


def test_a_reset_happens_once_and_keeps_the_working_orders_and_the_rate_window(open_link):
    link = traded_and_dropped(open_link(tps=3, reset="never"))
    link.log_on(RESET)
    link.member_sends(ORDER.format("c"), ORDER.format("d"))
    assert numbered(link.venue.received) == ["A:1", "D:2"]
    assert numbered(link.member.received) == ["A:1", "8:2"]
    assert link.venue.received[0][141] == link.member.received[0][141] == "Y"
    assert link.member_received(58)[0].startswith("fixgate:rate")
    assert [order.name for order in link.line.relay.ledger.book.working] == [b"a", b"b", b"c"]


def test_a_resend_after_a_reset_holds_nothing_from_before_it(open_link):
    link = traded_and_dropped(open_link())
    link.log_on(RESET)
    link.member_sends(ORDER.format("new"))
    link.venue_sends("35=2|7=1|16=0")
    assert link.venue_received(11) == ["new", "new"]


def test_orders_unanswered_at_a_reset_are_logged_as_in_doubt_and_not_refused(open_link):
    link = traded_and_dropped(open_link())
    link.log_on(RESET)
    assert link.member.application() == []
    assert any('ask the venue what became of "a", "b"' in line for line in link.gateway.logged)


@pytest.mark.parametrize(
    ("reset", "seconds", "resets"),
    [("daily", DAY, True), ("daily", 60, False), ("logon", 60, True), ("never", DAY, False)],
)
def test_a_member_that_starts_again_from_one_is_followed_only_where_reset_allows(
    open_link, reset, seconds, resets
):
    link = traded_and_dropped(open_link(reset=reset))
    link.advance(seconds)
    link.gateway.restart()
    link.member.next_out = link.venue.next_out = 1
    link.member_connects()
    if resets:
        link.venue_sends(LOGON)
        assert numbered(link.venue.received) == numbered(link.member.received) == ["A:1"]
    else:
        assert link.venue.received == []
        assert link.member.received[0].has("35=5|58=fixgate: MsgSeqNum too low, expecting 4 but received 1")


@pytest.mark.parametrize("reset", ["daily", "logon", "never"])
def test_a_member_that_carries_its_numbers_on_is_never_reset(open_link, reset):
    link = traded_and_dropped(open_link(reset=reset))
    link.advance(DAY)
    link.log_on()
    assert (numbered(link.venue.received), numbered(link.member.received)) == (["A:4"], ["A:3"])


def test_the_members_logout_reaches_the_venue_and_the_venues_last_fill_reaches_the_member(open_link):
    link = open_link()
    link.member_sends("35=5|58=done for today")
    assert link.venue.received[0].has("35=5|58=done for today")
    link.venue_sends(FILL.format("last"), "35=5|58=goodbye")
    assert numbered(link.member.received) == ["8:2", "5:3"]
    assert (link.member.connected, link.venue.connected) == (False, False)


@pytest.mark.parametrize("member_answers", [True, False])
def test_the_venues_logout_reaches_the_member(open_link, member_answers):
    link = open_link()
    link.venue_sends("35=5|58=closing|1409=4")
    assert link.member.received[0].has("35=5|58=closing|1409=4")
    link.member_sends("35=5") if member_answers else link.advance(2)
    assert numbered(link.venue.received) == numbered(link.member.received) == ["5:2"]
    assert (link.member.connected, link.venue.connected) == (False, False)


def test_a_member_that_drops_is_seen_by_the_venue_to_drop_and_gets_its_missed_answers_later(open_link):
    link = open_link()
    link.member.drop()
    assert (link.venue.socket.shut, link.venue.received) == (True, [])
    link.venue_sends(FILL.format("missed"))
    link.advance(0.5)
    assert not link.venue.connected
    link.gateway.restart()
    link.log_on()
    assert numbered(link.member.received) == ["A:2", "8:3"]


@pytest.mark.parametrize("leaves", ["member", "venue"])
def test_waiting_orders_are_refused_as_stale_when_either_side_drops(open_link, leaves):
    link = open_link(tps=1, on_excess="queue")
    link.spend_budget()
    link.member_sends(ORDER.format("waits"))
    getattr(link, leaves).drop()
    link.advance(1)
    link.log_on(RESET)
    link.advance(5)
    assert [text.split()[0] for text in link.member_received(58)] == ["fixgate:stale"]
    assert link.venue_received(11) == []


def test_waiting_cancels_get_two_seconds_and_the_rest_go_first_after_the_next_logon(open_link):
    link = open_link(tps=1)
    link.spend_budget()
    link.member_sends(*(CANCEL.format(name, "spent-2") for name in "xy"), "35=5")
    link.advance(2)
    assert [each[11] or each[35] for each in link.venue.take()] == ["x", "5"]
    link.venue_sends("35=5")
    link.advance(1)
    link.log_on()
    assert link.venue_received(11) == ["y"]


def out_of_step(link):
    """The member's next number is 4, and the venue's leg is still at 2."""
    link.member_sends("35=0", "35=0")
    return link


@pytest.mark.parametrize("reject", ["35=3|45=2|373=5|58=no", "35=j|45=2|372=D|380=0|58=no"])
@pytest.mark.parametrize("restarts", [False, True])
def test_the_venues_reject_points_at_the_members_number(open_link, reject, restarts):
    link = out_of_step(open_link())
    link.member_sends(ORDER.format("a"))
    if restarts:
        link.gateway.restart()
        link.log_on()
    link.venue_sends(reject)
    assert link.member.received[-1].has(reject.replace("45=2", "45=4"))
    assert not link.line.relay.ledger.book.working


@pytest.mark.parametrize("reject", ["35=3|45=2|373=5", "35=j|45=2|372=8|380=0"])
def test_the_members_reject_points_at_the_venues_number(open_link, reject):
    link = open_link()
    link.venue_sends("35=0", "35=0", FILL.format("a"))
    link.member_sends(reject)
    assert link.venue.received[-1].has(reject.replace("45=2", "45=4"))


def test_a_reject_of_the_gateways_own_message_is_logged_and_goes_no_further(open_link):
    link = open_link()
    link.venue_sends("35=1|112=ping", "35=3|45=2|58=odd heartbeat")
    assert link.member.received == []
    assert "odd heartbeat" in link.gateway.logged[-1]


def test_the_last_number_processed_is_that_of_the_leg_it_travels_on(open_link):
    link = out_of_step(open_link())
    link.venue_sends(*["35=0"] * 5)
    link.member_sends(ORDER.format("a").replace("35=D", "35=D|369=1"))
    link.venue_sends(FILL.format("a").replace("35=8", "35=8|369=2"))
    assert (link.venue_received(369), link.member_received(369)) == (["6"], ["4"])


def test_the_next_expected_number_is_translated_and_stands_for_a_resend_request(open_link):
    link = out_of_step(open_link())
    link.member_sends(ORDER.format("a"))
    link.venue_sends("35=0", FILL.format("other"))
    link.gateway.restart()
    link.member.take()
    link.venue.take()
    link.member_connects(LOGON + "|789=2")
    link.venue_sends(LOGON + "|789=2")
    assert [(each[34], each[789], each[11]) for each in link.venue.received[:2]] == [
        ("3", "4", None),
        ("2", None, "a"),
    ]
    assert [(each[34], each[789], each[11]) for each in link.member.received[:2]] == [
        ("3", "6", None),
        ("2", None, "other"),
    ]


def test_with_a_heartbeat_interval_of_zero_a_silent_day_ends_nothing(open_link):
    link = open_link(logon="35=A|98=0|108=0")
    link.advance(DAY / 2)
    assert link.member.received == link.venue.received == []
    assert link.verdict(ORDER.format("a")) is None


@pytest.mark.parametrize("silent", ["member", "venue"])
def test_a_side_that_falls_silent_is_tested_and_then_both_are_ended(open_link, silent):
    link = open_link(logon="35=A|98=0|108=10")
    quiet, talker = (link.member, link.venue) if silent == "member" else (link.venue, link.member)
    for _ in range(4):
        talker.send("35=0")
        link.advance(5)
    assert (len(quiet.of_type("1")), talker.of_type("1")) == (1, [])
    link.advance(5)
    assert (quiet.connected, talker.connected) == (False, False)


def test_a_fill_behind_a_gap_is_recovered_before_the_venues_logout_is_passed_on(open_link):
    link = open_link()
    link.venue.next_out += 1
    link.venue_sends("35=5")
    link.venue_sends(f"{FILL.format('a')}|34=2|43=Y|122={stamp(link.gateway.time)}")
    assert numbered(link.member.received) == ["8:2", "5:3"]
