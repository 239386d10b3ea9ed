import pytest

from tests.support.wire import Fix


def test_another_begin_string_ends_the_session(leg):
    leg.send(leg.business("a"))
    leg.peer.begin_string = "FIX.4.2"
    leg.send(leg.business("b"))
    leg.is_logged_out('BeginString is "FIX.4.2", expecting "FIX.4.4"')
    assert leg.passed() == ["a"]


@pytest.mark.parametrize("field", ["49=OTHER", "56=OTHER", "49=", "56="])
def test_a_wrong_comp_id_is_rejected_and_ends_the_session(leg, field):
    leg.send(leg.business("a"), leg.business("b", field))
    leg.is_logged_out("CompID problem", after=[f"35=3|45=3|371={field[:2]}|373=9"])
    assert leg.passed() == ["a"]


@pytest.mark.parametrize("seconds", [-120, 120])
def test_a_clock_two_minutes_off_is_borne(leg, seconds):
    leg.send(leg.business("a", f"52={leg.stamp(seconds)}"))
    assert leg.passed() == ["a"]


@pytest.mark.parametrize("seconds", [-120.001, 120.001, -86_400])
def test_a_clock_further_off_is_rejected_and_ends_the_session(leg, seconds):
    leg.send(leg.business("a", f"52={leg.stamp(seconds)}"))
    leg.is_logged_out("the limit is 120 s", after=["35=3|45=2|371=52|373=10"])
    assert leg.passed() == []


def test_a_clock_that_has_stopped_is_noticed(leg):
    stuck = f"52={leg.stamp()}"
    leg.send(leg.business("a", stuck))
    leg.advance(seconds=121)
    leg.send(leg.business("b", stuck))
    leg.is_logged_out("SendingTime is 121 s off", after=["35=3|373=10"])


def test_a_fill_that_ended_the_session_is_asked_for_again_but_a_rejected_order_is_not(leg):
    leg.send(leg.business("a", f"52={leg.stamp(-200)}"))
    leg.restart()
    leg.link.log_on()
    leg.hears("35=A", *["35=2|7=2"] * leg.is_venue)


@pytest.mark.parametrize(
    ("field", "tag", "reason"), [("52=", 52, 1), ("52=noon", 52, 6), ("43=N|43=N", 43, 13), ("9=5", 9, 14)]
)
def test_a_flawed_header_costs_an_order_but_neither_a_fill_nor_the_session(leg, field, tag, reason):
    leg.send(leg.business("a", field), leg.business("b"))
    leg.hears(f"35=3|45=2|371={tag}|373={reason}")
    assert leg.passed() == (["a", "b"] if leg.is_venue else ["b"])


def test_fix_42_is_given_no_reject_reason_that_it_lacks(open_leg):
    leg = open_leg(dialect="fix42")
    leg.send("35=0|43=N|43=N")
    assert leg.hears("35=3|45=2|371=43")[0][373] is None


def test_the_last_number_processed_is_that_of_the_leg_it_travels_on(leg):
    leg.other.send("35=0", "35=0")
    leg.send(leg.business("a", "369=1"))
    assert leg.other.received[0].has("11=a|369=3")


def test_only_the_number_and_the_time_change(leg):
    leg.send("35=0")
    sent = Fix(leg.peer.encode(leg.business("a", f"52={leg.stamp(-1)}|50=DESK|9999=x")))
    leg.peer.send_bytes(sent.wire)
    changed = [new for old, new in zip(sent.pairs, leg.other.received[0].pairs, strict=True) if old != new]
    assert changed[:2] == [(34, "2"), (52, leg.stamp())]
    assert [tag for tag, _ in changed[2:]] == [10]
