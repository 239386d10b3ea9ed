"""Other people's logs. The expected counts are those of the README beside them."""

import pytest

from tests.support.process import fixgate_json

ORDERS_AND_CANCELS = "quickfixgo-orders-and-cancels.log"
MESSAGES = {
    ORDERS_AND_CANCELS: 1204,
    "quickfixj-store.body": 256,
    "quickfixj-screen.log": 2,
    "pipe-delimited.log": 4,
    "log4j-headerless.log": 12,
    "mass-quote-fixture.fix": 1,
}


def test_no_recording_is_left_out(shared):
    assert {path.name for path in (shared / "recordings").iterdir()} == {*MESSAGES, "README.md"}


@pytest.mark.parametrize("name", MESSAGES)
def test_every_message_is_sent_and_answered(shared, name):
    result = fixgate_json("replay", shared / "recordings" / name, "--tps", 5000, "--speed", "max")
    assert (result["sent"], result["forwarded"], result["unanswered"]) == (MESSAGES[name], MESSAGES[name], 0)
    assert result["rejected_by_venue"] == (4 if name.startswith("log4j") else 0)  # they have 44=MARKET


def test_plan_reads_them_all_at_once_and_counts_their_flaws(shared):
    result = fixgate_json("plan", *(shared / "recordings" / name for name in MESSAGES))
    assert sorted(each["messages"] for each in result["sessions"]) == sorted(MESSAGES.values())
    assert (result["log"]["wrong_checksum"], result["log"]["cut_off"]) == (1, 2)
    assert next(each["peak_tps"] for each in result["sessions"] if each["session"] == "BON->KOD") == 10


def test_at_twenty_times_the_speed_the_largest_profile_forwards_everything(shared):
    log = shared / "recordings" / ORDERS_AND_CANCELS
    result = fixgate_json("replay", log, "--profile", "mit-double-advance", "--speed", 20)
    assert (result["forwarded"], result["refused"], result["unanswered"]) == (1204, {}, 0)


def test_at_sixty_times_a_smaller_one_refuses_some_and_holds_the_rate(shared):
    result = fixgate_json(
        "replay", shared / "recordings" / ORDERS_AND_CANCELS, "--profile", "mit-advance", "--speed", 60
    )
    assert result["refused"]["rate"] > 0
    assert result["unanswered"] == 0
    assert result["venue"]["busiest_second"] <= 150
