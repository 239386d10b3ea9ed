"""Putting the gateway into a line that is already live, and taking it out."""

import os

import pytest

from tests.server.engine import Member
from tests.support.virtual import ORDER


def trade_directly(desk, member, venue, name):
    member.connect(int(venue.address.rpartition(":")[2]))
    desk.until(lambda: member.logged_on)
    member.send(ORDER.format(name))
    desk.until(lambda: name in member.names())
    member.log_out()
    desk.until(lambda: not member.logged_on or member.received[-1][35] == "5")
    member.close()
    desk.until_all_have_gone()


@pytest.mark.parametrize("is_running", [False, True])
def test_into_a_live_line_and_out_again_without_a_gap(desk, is_running):
    member, venue = desk.add(max_quantity=100)
    desk.start() if is_running else desk.rewrite()
    trade_directly(desk, member, venue, "before")

    told = desk.json(
        "seq", "--next-out", len(member.sent) + 1, "--next-in", member.next_in, "--reason", "go live"
    )
    assert told["running"] is is_running
    if not is_running:
        desk.start()
    assert desk.log_on(member)
    assert desk.trades(member)
    assert desk.refusal(member, ORDER.format("big").replace("38=100", "38=101"))  # the legs now differ
    assert "log the member out" in desk.say("seq", "--venue-out", 9, expect=2)
    desk.gateway.process.terminate()
    desk.until_all_have_gone()
    assert desk.gateway.wait() == 0

    (numbers,) = desk.json("seq")["sessions"]
    assert (numbers["member_in"], numbers["member_out"]) == (len(member.sent) + 1, member.next_in)
    assert (numbers["venue_in"], numbers["venue_out"]) == (len(venue.sent) + 1, venue.next_in)
    direct = Member("MEMBER1", "VENUE")
    direct.sent, direct.next_in = ["35=0"] * (numbers["venue_out"] - 1), numbers["venue_in"]
    desk.engines.append(direct)
    trade_directly(desk, direct, venue, "after")
    assert not any(engine.of_type("2") for engine in desk.engines)
    assert [action[0::2] for action in desk.actions()] == [("seq", "go live"), ("stop", "SIGTERM")]


def test_each_number_is_set_alone_and_for_one_session(desk):
    desk.add()
    desk.add("MEMBER2")
    desk.rewrite()
    assert "--sender 'MEMBER1->VENUE'" in desk.say("seq", "--member-in", 5, expect=2)
    assert "give one or the other" in desk.say("seq", "--next-out", 5, "--venue-out", 6, expect=2)
    assert "must be a whole number" in desk.say("seq", "--venue-in", 0, expect=2)
    assert 'did you mean "MEMBER2"?' in desk.say("seq", "--sender", "member2", expect=2)
    desk.say("seq", "--sender", "MEMBER2", "--member-in", 1200, "--member-out", 34)
    desk.say("seq", "--sender", "MEMBER2", "--venue-in", 56, "--venue-out", 78)
    assert [line.split() for line in desk.say("seq").splitlines()[2:]] == [
        ["MEMBER1->VENUE", "stopped", "1", "1", "1", "1"],
        ["MEMBER2->VENUE", "stopped", "1200", "34", "56", "78"],
    ]


def test_another_user_may_not_leave_files_that_the_gateway_cannot_read(desk, monkeypatch):
    desk.add()
    desk.rewrite()
    desk.say("seq")
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert "belongs to another user" in desk.say("seq", expect=1)
