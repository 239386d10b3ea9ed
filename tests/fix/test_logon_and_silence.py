"""A session's beginning and end, and the heartbeats in between."""

from pathlib import Path

import pytest

from gateway.fix.framer import PeerError
from gateway.fix.sender import Clock
from gateway.fix.session import Session, State
from gateway.rulebook.dialects import load_dialect
from tests.support.wire import SECOND, frame, stamp

LOGON = "35=A|98=0|108=0"
DAY = 86_400


def test_a_logon_too_high_is_accepted_and_then_the_gap_is_asked_for(open_leg):
    leg = open_leg(logon=None, reset="never")
    leg.starts_logon(f"{LOGON}|34=3")
    leg.hears("35=A|34=1", "35=2|7=1|16=0")
    leg.send(leg.again(leg.business("a"), 1), leg.gap_fill(2, 4), leg.business("b", "34=4"))
    assert leg.passed() == ["a", "b"]


def test_a_logon_too_low_is_refused(leg):
    leg.send("35=0")
    leg.restart()
    leg.starts_logon(f"{LOGON}|34=1")
    leg.is_logged_out("MsgSeqNum too low, expecting 3 but received 1", after=["35=A"] * leg.is_venue)


@pytest.mark.parametrize(
    ("first", "why"),
    [
        ("35=0", "not a Logon"),
        ("35=D|11=a|55=ENI|54=1|38=100|40=1", "not a Logon"),
        ("35=A|98=0", "HeartBtInt(108)"),
        ("35=A|98=0|108=-1", "HeartBtInt(108)"),
        (f"{LOGON}|49=OTHER", "CompID problem"),
        (f"{LOGON}|52=20240604-08:57:59", "SendingTime is 121 s off"),
        (f"{LOGON}|52=", "SendingTime(52) is missing"),
        (f"{LOGON}|789=9", "NextExpectedMsgSeqNum(789) is 9"),
    ],
)
def test_a_first_message_that_is_no_sound_logon_is_refused(open_leg, first, why):
    leg = open_leg(logon=None, reset="never")
    leg.starts_logon(first)
    assert why in leg.link.member.of_type("5")[0][58]
    assert not any((leg.peer.connected, leg.other.connected, leg.other.application(), leg.other.of_type("A")))


def test_a_second_logon_ends_the_session(leg):
    leg.send(LOGON)
    leg.is_logged_out("a second Logon")


def test_a_second_logon_that_asks_for_a_reset_resets_its_own_leg_only(leg):
    leg.send(leg.business("a"), f"{LOGON}|34=1|141=Y", leg.business("b", "34=2"))
    leg.other_sends("x")
    leg.hears("35=A|34=1|141=Y|108=0", "34=2|11=x")
    assert [(each[34], each[11]) for each in leg.other.received] == [("2", "a"), ("3", "b")]


def test_next_expected_stands_for_a_resend_request(leg):
    leg.other_sends("a", "b")
    leg.restart()
    leg.starts_logon(f"{LOGON}|789=3", ordinary=f"{LOGON}|789=2")
    leg.hears("35=A|34=4", "34=3|11=b|43=Y", "35=4|34=4|123=Y|36=5")


def test_next_expected_is_given_in_the_numbers_of_its_own_leg(open_link):
    link = open_link()
    link.member_sends("35=0", "35=0")
    link.gateway.restart()
    link.member_connects(f"{LOGON}|789=2")
    link.venue_sends(f"{LOGON}|789=3")
    assert [(each[34], each[789]) for each in link.venue.received] == [("2", "2")]
    assert [(each[34], each[789]) for each in link.member.received] == [("2", "5")]


def test_with_next_expected_on_both_logons_a_gap_needs_no_resend_request(leg):
    leg.restart()
    leg.starts_logon(f"{LOGON}|34=3|789={2 + leg.is_venue}", ordinary=f"{LOGON}|789={3 - leg.is_venue}")
    leg.hears("35=A|789=2")
    leg.send(leg.again(leg.business("a"), 2), leg.gap_fill(3, 4), leg.business("b", "34=4"))
    assert leg.passed() == ["a", "b"]


@pytest.mark.parametrize(
    ("reset", "seconds", "resets"),
    [("daily", DAY, True), ("daily", 60, False), ("logon", 60, True), ("never", DAY, False)],
)
def test_a_member_may_start_again_from_1_only_when_reset_says_so(open_link, reset, seconds, resets):
    link = open_link(reset=reset)
    link.gateway.restart()
    link.advance(seconds)
    link.member.next_out = link.venue.next_out = 1
    link.member_connects()
    if resets:
        link.venue_sends(LOGON)
        assert [(each[35], each[34]) for each in link.member.received + link.venue.received] == [
            ("A", "1")
        ] * 2
    else:
        assert "MsgSeqNum too low" in link.member.received[0][58]


def test_a_member_that_carries_its_numbers_into_a_new_day_is_not_reset(leg):
    leg.restart()
    leg.advance(DAY)
    leg.link.log_on()
    leg.hears("35=A|34=2")


def test_a_logout_is_answered_once_and_both_sides_leave(leg):
    leg.send("35=5|58=goodnight")
    assert leg.other.take()[0].has("35=5|58=goodnight")
    leg.other.send("35=5")
    leg.hears("35=5")
    assert not any((leg.peer.connected, leg.other.connected, leg.other.received))


def test_a_logout_that_gets_no_answer_is_given_two_seconds(leg):
    leg.send("35=5")
    leg.advance(seconds=1.9)
    assert leg.other.connected
    leg.advance(seconds=0.1)
    leg.hears("35=5")
    assert not any((leg.peer.connected, leg.other.connected))


@pytest.mark.parametrize("resends", [True, False])
def test_a_logout_behind_a_gap_waits_a_moment_for_what_is_missing(leg, resends):
    leg.send("35=5|34=3")
    leg.hears("35=2|7=2|16=0")
    if resends:
        leg.send(leg.again(leg.business("a"), 2))
    else:
        leg.advance(seconds=2)
    assert [each[11] or each[35] for each in leg.other.received] == ["a"] * resends + ["5"]


def test_a_test_request_is_answered_on_its_own_leg_even_behind_a_gap(leg):
    leg.send("35=1|112=first", "35=1|34=9|112=second")
    leg.hears("35=0|112=first", "35=0|112=second", "35=2|7=3")
    assert leg.other.received == []


def test_a_heartbeat_goes_only_when_nothing_else_has_for_an_interval(open_leg):
    leg = open_leg(logon="35=A|98=0|108=30")
    leg.advance(seconds=20)
    leg.other_sends("a")
    leg.send("35=0")
    leg.advance(seconds=29.9)
    leg.hears("11=a")
    leg.advance(seconds=0.1)
    leg.hears("35=0")


@pytest.mark.parametrize("answers", [True, False])
def test_silence_earns_a_test_request_and_then_a_logout(open_leg, answers):
    leg = open_leg(logon="35=A|98=0|108=30")
    leg.advance(seconds=35.9)
    leg.hears("35=0")
    leg.other.send("35=0")
    leg.advance(seconds=0.1)
    (test,) = leg.hears("35=1")
    leg.advance(seconds=35)
    leg.other.send("35=0")
    if answers:
        leg.send(f"35=0|112={test[112]}")
    leg.advance(seconds=1)
    if answers:
        leg.hears("35=0")
    else:
        leg.is_logged_out("no answer to a TestRequest", after=["35=0"])


def test_with_no_heartbeat_interval_silence_is_no_fault(leg):
    leg.advance(seconds=6 * 3600)
    leg.send(leg.business("a"))
    leg.hears()
    assert leg.passed() == ["a"]


def test_messages_that_the_gateway_left_unread_may_be_old_but_later_ones_may_not():
    session = Session(load_dialect("fix44", Path()), b"V", b"M", Clock())
    session.state = State.ACTIVE

    def receive(seq, sent_at):
        session.feed(frame(f"35=D|34={seq}|49=M|56=V|52={stamp(sent_at * SECOND)}"), 1001 * SECOND)
        return session.next_message(1001 * SECOND).seq

    session.excuse_silence(1000 * SECOND)
    assert [receive(1, sent_at=700), receive(2, sent_at=1001)] == [1, 2]
    with pytest.raises(PeerError, match="301 s off"):
        receive(3, sent_at=700)


def test_a_member_that_asks_for_a_reset_must_start_from_1(open_link):
    link = open_link(logon=None)
    link.member_connects("35=A|34=7|98=0|108=0|141=Y")
    (logout,) = link.member.take()
    assert logout.has("35=5|58=fixgate: with ResetSeqNumFlag(141)=Y, MsgSeqNum must be 1, not 7")
    assert link.venue.received == []
