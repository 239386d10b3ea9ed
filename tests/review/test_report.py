import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.review import rates
from tests.recordings.logs import accepted, cancel, order
from tests.support.wire import SECOND

INSTRUMENTS = "symbol,isin,class,reference_price\nENI,IT0003132476,share,14.5\nENEL,,share,14\n"


@pytest.fixture
def report(command):
    return lambda gateway, *options: json.loads(command("report", gateway, "--json", *options))


def flood(link, count, symbol="ENI"):
    link.member_sends(*(order(f"{link.member.next_out + number}", symbol) for number in range(count)))


def test_bursts_are_episodes_and_the_profile_that_would_have_sufficed_is_named(open_link, report):
    link = open_link(profile="mit-base")
    flood(link, 20)
    link.advance(0.5)
    flood(link, 40, "ENEL")
    link.advance(60)
    flood(link, 26)
    day = report(link.gateway)
    assert (day["day"], day["messages"], day["forwarded"], day["refused"]) == (
        "2024-06-04",
        86,
        50,
        {"rate": 36},
    )
    keys = ("start", "messages", "peak_tps", "tps", "refused", "instrument")
    assert [[burst[key] for key in keys] for burst in day["bursts"]] == [
        ["2024-06-04T09:00:00.000000Z", 60, 60, 25, 35, "ENEL"],
        ["2024-06-04T09:01:00.500000Z", 26, 26, 25, 1, "ENI"],
    ]
    (session,) = day["sessions"]
    assert [session[key] for key in ("peak_tps", "peak_sent_tps", "smallest_profile")] == [
        60,
        25,
        "mit-advance",
    ]


@pytest.mark.parametrize(
    ("session", "count", "expected"),
    [
        ({"profile": "mit-advance"}, 25, "mit-base"),
        ({"profile": "mit-advance", "cancel_reserve": 1}, 25, "mit-standard"),
        ({"profile": "sola-standard"}, 11, "sola-advanced"),
        ({"profile": "mit-base"}, 301, None),
    ],
)
def test_the_profile_is_the_smallest_of_the_sessions_own_platform(
    open_link, report, session, count, expected
):
    link = open_link(**session)
    flood(link, count)
    assert report(link.gateway)["sessions"][0]["smallest_profile"] == expected


def test_refusals_by_rule_and_instrument_and_what_a_check_refuses_needs_no_slot(open_link, report):
    link = open_link(instruments=INSTRUMENTS, max_quantity=500)
    by_isin = "35=D|11=i|48=IT0003132476|22=4|54=1|38=501|40=2|44=14.5"
    link.member_sends(order("a"), order("b", quantity=501), by_isin, order("c", "NOPE"))
    day = report(link.gateway)
    assert [(each["instrument"], each["refused"]) for each in day["instruments"]] == [
        ("ENI", {"max_quantity": 2}),
        ("NOPE", {"unknown_instrument": 1}),
    ]
    assert (day["sessions"][0]["tps_needed"], day["bursts"]) == (1, [])


def test_queue_delay_and_withdrawals(open_link, report):
    link = open_link(tps=1, on_excess="queue", queue_ms=5000)
    link.member_sends(order("a"), order("b"), order("c"), order("d"), cancel("x", "d"))
    link.advance(5)
    day = report(link.gateway)
    assert (day["messages"], day["forwarded"], day["refused"]) == (5, 3, {"withdrawn": 2})
    assert (day["delayed"], day["wait_ms"]["max"], day["bursts"][0]["longest_wait_ms"]) == (2, 2020, 2020)


def test_latency_runs_until_the_venues_socket_takes_the_message(open_link, report):
    link = open_link()
    link.venue.stall()
    link.member_sends(order("a"))
    link.advance(0.25)
    link.venue.stall(False)
    link.venue_sends(accepted("a"))
    assert report(link.gateway)["latency_ms"]["max"] == 250


def test_a_restart_is_not_taken_for_latency(open_link, report):
    link = open_link()
    link.member_sends(order("a"))
    link.advance(100)
    link.gateway.restart()
    link.log_on()
    link.member_sends(order("b"))
    link.venue_sends(accepted("b"))
    assert report(link.gateway)["latency_ms"]["max"] == 0


def test_shadow_mode_shows_what_would_have_been_refused(open_link, report):
    link = open_link(tps=2, shadow=True)
    flood(link, 5)
    day = report(link.gateway)
    assert (day["refused"], day["would_refuse"], day["bursts"][0]["let_through"]) == ({}, {"rate": 3}, 3)


def test_a_shared_budget_is_judged_by_the_sum_of_its_sessions(open_gateway, report):
    sessions = ({"sender_comp_id": name, "budgets": ["desk"]} for name in "AB")
    gateway = open_gateway(*sessions, budget={"desk": {"tps": 25}})
    for link in gateway.links:
        link.log_on()
        flood(link, 20)
    (desk,) = report(gateway)["budgets"]
    assert ("desk" in desk["name"], desk["tps"], desk["peak_tps"], desk["peak_sent_tps"]) == (
        True,
        25,
        40,
        25,
    )
    assert [each["name"] for each in report(gateway, "--sender", "B")["sessions"]] == ["B->VENUE"]


def test_bulk_quotes_are_not_held_against_the_budget_for_other_messages(open_link, report):
    link = open_link(profile="sola-market-maker", underlyings={"future": 40, "option": 40})
    quote = "35=i|117=q{}|296=1|302=1|295=1|299=1|55=FIB|132=1|133=2|134=1|135=1"
    link.member_sends(*map(quote.format, range(20)), order("a"))
    (session,) = report(link.gateway)["sessions"]
    assert (session["forwarded"], session["bulk_quotes"], session["peak_sent_tps"]) == (21, 20, 1)


def test_operator_actions_are_listed_and_the_kill_switchs_cancels_are_not_the_members(open_link, report):
    link = open_link()
    link.member_sends(order("a"))
    link.venue_sends(accepted("a"))
    link.gateway.halt()
    day = report(link.gateway)
    assert [(each["action"], each["who"], each["why"]) for each in day["actions"]] == [
        ("halt", "alice", "a drill")
    ]
    assert (day["messages"], day["sessions"][0]["peak_sent_tps"]) == (1, 2)


def test_the_day_is_milans_and_the_last_unless_another_is_named(open_link, report):
    link = open_link(at="2024-06-04T21:59:00", reset="never")
    flood(link, 1)
    link.advance(120)
    flood(link, 2)
    assert [report(link.gateway)[key] for key in ("day", "messages")] == ["2024-06-05", 2]
    assert [report(link.gateway, "--day", day)["messages"] for day in ("2024-06-04", "2020-01-01")] == [1, 0]


def test_a_record_half_written_is_left_out_and_a_damaged_one_is_an_error(open_link, report, command):
    link = open_link()
    for _ in range(3):
        flood(link, 1)
    (segment,) = link.gateway.folder.glob("state/journal/*.journal")
    whole = segment.read_bytes()
    segment.write_bytes(whole[:-5])
    assert report(link.gateway)["messages"] == 2
    segment.write_bytes(whole.replace(b"55=ENI", b"55=XXX", 1))
    assert "fixgate repair" in command("report", link.gateway, "--json", "--day", "2024-06-04", expect=2)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("", "add --html FILE"),
        ("--html {folder}", "is a folder"),
        ("--html {folder}/gone/day.html", "there is no folder"),
        ("--json --sender MEMBER2", 'did you mean "MEMBER1"'),
    ],
)
def test_bad_options_say_how_to_mend_them(open_link, command, options, complaint):
    gateway = open_link().gateway
    assert complaint in command("report", gateway, *options.format(folder=gateway.folder).split(), expect=2)


@given(st.lists(st.integers(0, 600), min_size=1, max_size=60), st.sampled_from([5, 20, 100, 500]))
def test_a_cell_holds_the_busiest_second_that_ends_in_it(hundredths, step):
    hundredth = SECOND // 100
    cells = rates.peaks([each * hundredth for each in sorted(hundredths)], step * hundredth)
    for end in range(700) if step < 100 else hundredths:
        assert cells.get(end // step, 0) >= sum(end - 100 < each <= end for each in hundredths)
    for cell, peak in cells.items():
        ends = range(cell * step, (cell + 1) * step)
        assert peak in {sum(end - 100 < each <= end for each in hundredths) for end in ends}


def test_a_busier_day_gets_longer_cells_and_not_a_larger_page():
    dice = random.Random(1)
    times = sorted(dice.randrange(30_000 * SECOND) for _ in range(30_000))
    flow = rates.Flow("", [], False, [], times, [])
    assert rates.finest_step([flow]) == SECOND
    assert 20 * len(rates.peaks(times, rates.finest_step([flow] * 20))) <= 120_000
