"""Gaps, duplicates, resets and resends, as the FIX standard's session test cases describe them."""

import pytest

from tests.support.wire import frame

ASKS_FROM_2 = "35=2|7=2|16=0"


def test_a_number_too_high_is_held_and_the_gap_is_asked_for_once(leg):
    leg.send(leg.business("c", "34=4"), leg.business("d", "34=5"))
    leg.hears(ASKS_FROM_2)
    assert leg.passed() == []
    leg.send(*(leg.again(leg.business(name), seq) for seq, name in enumerate("abcd", 2)))
    assert leg.passed() == ["a", "b", "c", "d"]
    assert [(each[34], each[43], each[122]) for each in leg.other.received] == [
        (seq, None, None) for seq in "2345"
    ]
    leg.advance(seconds=60)
    leg.hears()


def test_a_gap_that_stays_open_is_asked_for_again_from_where_it_stands(leg):
    leg.send(leg.business("c", "34=4"), leg.again(leg.business("a"), 2))
    leg.advance(seconds=5)
    leg.hears(ASKS_FROM_2, "35=2|7=3|16=0")


def test_a_number_too_low_ends_the_session(leg):
    leg.send(leg.business("a"), leg.business("b", "34=2"))
    leg.is_logged_out("MsgSeqNum too low, expecting 3 but received 2")
    assert leg.passed() == ["a"]


@pytest.mark.parametrize("seq", ["", "0", "-2", "two", "2.0", "9" * 30])
def test_a_message_without_a_usable_number_ends_the_session(leg, seq):
    leg.send(leg.business("a", f"34={seq}"))
    leg.is_logged_out("MsgSeqNum(34) is missing or not a number")
    assert leg.passed() == []


def test_a_number_may_have_leading_zeros(leg):
    leg.send(leg.business("a", "34=000002"), leg.business("b", "34=000003"))
    assert leg.passed() == ["a", "b"]


def test_a_possible_duplicate_that_was_seen_is_ignored(leg):
    leg.send(leg.business("a"), leg.again(leg.business("a"), 2), leg.business("b"))
    assert leg.passed() == ["a", "b"]
    leg.hears()


def test_poss_resend_is_left_for_the_other_side_to_judge(leg):
    leg.send(leg.business("a", "97=Y"))
    assert leg.other.received[0].has("11=a|97=Y")


def test_a_duplicate_without_orig_sending_time_is_rejected(leg):
    leg.send(leg.business("a"), leg.business("a", "34=2|43=Y"), leg.business("b"))
    leg.hears("35=3|45=2|371=122|373=1")
    assert leg.passed() == ["a", "b"]


def test_a_new_poss_dup_without_orig_sending_time_is_rejected_but_a_fill_is_never_dropped(leg):
    leg.send(leg.business("a", "43=Y"), leg.business("b"))
    leg.hears("35=3|45=2|371=122|373=1")
    assert leg.passed() == (["a", "b"] if leg.is_venue else ["b"])


@pytest.mark.parametrize("seq", [2, 3])
def test_an_orig_sending_time_after_sending_time_is_rejected_and_ends_the_session(leg, seq):
    leg.send(leg.business("a"), leg.business("b", f"34={seq}|43=Y|122={leg.stamp(1)}"))
    leg.is_logged_out("OrigSendingTime is later", after=[f"35=3|45={seq}|373=10"])
    assert leg.passed() == ["a"]


# SequenceReset as a gap fill


def test_a_gap_fill_in_its_turn_moves_the_number_on(leg):
    leg.send(leg.gap_fill(2, 10), leg.business("a", "34=10"))
    leg.hears()
    assert leg.passed() == ["a"]


def test_a_gap_fill_ahead_of_its_turn_waits_for_the_gap(leg):
    leg.send(leg.gap_fill(3, 10), leg.business("b", "34=10"))
    leg.hears(ASKS_FROM_2)
    leg.send(leg.again(leg.business("a"), 2))
    assert leg.passed() == ["a", "b"]


def test_a_gap_fill_that_comes_twice_is_ignored(leg):
    leg.send(leg.gap_fill(2, 10), leg.gap_fill(5, 10), leg.business("a", "34=10"))
    leg.hears()
    assert leg.passed() == ["a"]


def test_a_gap_fill_too_low_and_not_marked_as_a_duplicate_ends_the_session(leg):
    leg.send("35=4|34=1|123=Y|36=10")
    leg.is_logged_out("MsgSeqNum too low, expecting 2 but received 1")


@pytest.mark.parametrize(("new", "reason"), [("|36=2", 5), ("|36=1", 5), ("|36=x", 6), ("", 1)])
def test_a_gap_fill_that_leads_nowhere_is_rejected(leg, new, reason):
    leg.send(f"35=4|123=Y{new}", leg.business("a"))
    leg.hears(f"35=3|45=2|371=36|373={reason}")
    assert leg.passed() == ["a"]


def test_a_message_that_did_arrive_is_not_lost_to_a_gap_fill_over_it(leg):
    leg.send(leg.business("a", "34=3"), leg.gap_fill(2, 5), leg.business("b", "34=5"))
    assert leg.passed() == ["a", "b"]


# SequenceReset as a reset


@pytest.mark.parametrize("seq", [0, 1, 2, 99])
@pytest.mark.parametrize("new", [2, 50])
def test_a_reset_takes_effect_whatever_its_own_number(leg, seq, new):
    leg.send(f"35=4|34={seq}|36={new}", leg.business("a", f"34={new}"))
    leg.hears()
    assert leg.passed() == ["a"]


def test_a_reset_backwards_is_rejected_and_changes_nothing(leg):
    leg.send(leg.business("a"), "35=4|34=3|123=N|36=2", leg.business("b"))
    leg.hears("35=3|45=3|371=36|373=5")
    assert leg.passed() == ["a", "b"]


# Being asked to resend


def test_a_resend_repeats_business_and_fills_the_rest(leg):
    leg.other_sends("a", "b")
    leg.send("35=1|112=x", "35=1|112=y")
    first_sent = leg.peer.take()[0][52]
    leg.advance(seconds=1)
    leg.send("35=2|7=1|16=5")
    again = f"43=Y|122={first_sent}|52={leg.stamp()}"
    leg.hears("35=4|34=1|123=Y|36=2", f"34=2|11=a|{again}", f"34=3|11=b|{again}", "35=4|34=4|43=Y|123=Y|36=6")
    leg.other_sends("c")
    leg.hears("34=6|11=c")


@pytest.mark.parametrize(("end", "names"), [(2, "a"), (3, "ab"), (0, "abc"), (999_999, "abc"), (50, "abc")])
def test_a_resend_ends_where_it_is_asked_to_or_at_the_last_message(leg, end, names):
    leg.other_sends(*"abc")
    leg.peer.take()
    leg.send(f"35=2|7=2|16={end}")
    leg.hears(*(f"11={name}|43=Y" for name in names))


def test_a_resend_of_what_was_never_sent_sends_nothing(leg):
    leg.send("35=2|7=9|16=0")
    leg.other_sends("a")
    leg.hears("34=2|11=a")


@pytest.mark.parametrize(
    ("asked", "tag", "reason"),
    [("16=0", 7, 1), ("7=1", 16, 1), ("7=0|16=0", 7, 5), ("7=3|16=2", 16, 5), ("7=x|16=0", 7, 6)],
)
def test_a_resend_request_that_names_no_range_is_rejected(leg, asked, tag, reason):
    leg.send(f"35=2|{asked}")
    leg.hears(f"35=3|45=2|371={tag}|373={reason}")


def test_a_reject_is_resent_and_not_filled_over(leg):
    leg.send("35=1", "35=2|7=2|16=0")
    leg.hears("35=3|34=2|45=2", "35=3|34=2|45=2|43=Y")


def test_when_both_sides_ask_at_once_each_is_served_and_recovery_ends(leg):
    leg.other_sends("x", "y")
    leg.peer.take()
    leg.send("35=2|34=4|7=2|16=0")
    leg.hears("35=2|34=4|7=2|16=0", "34=2|11=x|43=Y", "34=3|11=y|43=Y")
    leg.send(leg.again(leg.business("a"), 2), leg.gap_fill(3, 5), leg.business("b", "34=5"))
    leg.advance(seconds=60)
    leg.hears()
    assert leg.passed() == ["a", "b"]


def test_overlapping_requests_are_served_as_one_in_order(leg):
    leg.other_sends(*"abcd")
    leg.peer.take()
    leg.send("35=2|7=3|16=5", "35=2|7=2|16=4", "35=2|7=3|16=3")
    leg.hears(*(f"34={seq}|11={name}|43=Y" for seq, name in enumerate("abcd", 2)))


def test_a_request_in_the_middle_of_a_long_resend_leaves_nothing_out(leg):
    leg.other_sends(*range(600))
    leg.peer.take()
    leg.advance(seconds=1.1)
    leg.peer.stall()
    leg.send("35=2|7=300|16=0")
    leg.send("35=2|7=2|16=0")
    leg.other_sends("new")
    leg.peer.stall(False)
    leg.advance(seconds=1.1)
    assert [each[11] for each in leg.peer.application()][-601:] == [*map(str, range(600)), "new"]


# Garbled messages


GARBLINGS = {
    "checksum": lambda wire: wire.replace(b"ENI", b"ENJ"),
    "checksum of two digits": lambda wire: wire[:-2] + b"\x01",
    "length too short": lambda wire: wire.replace(b"\x0155=ENI", b"\x0155=ENI.MI"),
    "length too long": lambda wire: wire.replace(b"\x0155=ENI", b""),
    "cut short": lambda wire: wire[:40],
    "type not third": lambda wire: frame("34=2|35=D|49=MEMBER1|56=VENUE"),
    "no begin string": lambda wire: wire[10:],
}


@pytest.mark.parametrize("how", GARBLINGS)
def test_a_garbled_message_is_ignored_and_then_recovered(leg, how):
    leg.peer.send_bytes(GARBLINGS[how](leg.peer.encode(leg.business("a"))))
    leg.hears()
    leg.send(leg.business("b"))
    leg.hears(ASKS_FROM_2)
    leg.send(leg.again(leg.business("a"), 2), leg.again(leg.business("b"), 3))
    assert leg.passed() == ["a", "b"]


def test_a_wild_body_length_cannot_swallow_the_session_in_silence(open_leg):
    leg = open_leg(logon="35=A|98=0|108=10")
    leg.peer.send_bytes(b"8=FIX.4.4\x019=900000\x0135=8\x01")
    for _ in range(4):
        leg.advance(seconds=5)
        leg.send("35=0")
        leg.other.send("35=0")
    leg.advance(seconds=4)
    assert "no answer to a TestRequest" in leg.peer.of_type("5")[0][58]


# The limit on what is held


def test_twenty_thousand_messages_may_wait_behind_a_gap_and_no_more(leg):
    leg.send(*(f"35=0|34={seq}" for seq in range(3, 20_003)))
    leg.hears(ASKS_FROM_2)
    leg.send("35=0|34=20003")
    leg.is_logged_out("the limit is 20,000 messages or 32 MB")


def test_nor_may_more_than_32_megabytes(leg):
    for seq in range(3, 36):
        leg.send(f"35=0|34={seq}|112={'x' * 1_000_000}")
    leg.hears(ASKS_FROM_2)
    leg.send(f"35=0|34=36|112={'x' * 1_000_000}")
    leg.is_logged_out("the limit is 20,000 messages or 32 MB")


def test_what_was_held_when_the_link_dropped_is_asked_for_again(leg):
    leg.peer.next_out = 3
    leg.send(leg.business("b"))
    leg.restart()
    leg.link.log_on()
    leg.hears("35=A", ASKS_FROM_2)
    leg.send(leg.again(leg.business("a"), 2), leg.again(leg.business("b"), 3))
    assert leg.passed() == ["a", "b"]


def test_garbled_bytes_are_counted_in_the_log_at_most_every_ten_seconds(leg):
    for _ in range(4):
        leg.peer.send_bytes(b"noise" + leg.peer.encode("35=0"))
        leg.advance(seconds=2.5)
    leg.send("35=0")
    logged = [line.partition(" had ")[2] for line in leg.link.gateway.logged if "garbled" in line]
    assert logged == ["5 garbled bytes ignored", "15 garbled bytes ignored"]
