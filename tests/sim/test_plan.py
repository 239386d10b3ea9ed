import gzip
import json
import random

import pytest

from gateway.cli.main import main
from tests.recordings.logs import accepted, amend, cancel, order, write_log
from tests.support.process import fixgate, fixgate_json, write_config
from tests.support.virtual import session_table


@pytest.fixture
def plan(tmp_path, capsys):
    """`session` holds keys of a [[session]] table for --config."""

    def plan(timed, *options, session=None, **top):
        arguments = [write_log(tmp_path / "fix.log", *timed), *options, "--json"]
        if session is not None:
            arguments += ["--config", write_config(tmp_path, session_table(**session), **top)]
        assert main(["plan", *map(str, arguments)]) == 0
        return json.loads(capsys.readouterr().out)

    return plan


def burst(count, at=0):
    return [(at, order(f"{at}-{number}")) for number in range(count)]


def test_each_profile_refuses_what_exceeds_it_and_the_smallest_that_suffices_is_named(plan):
    result = plan(burst(60))
    assert (result["messages"], result["peak_tps"]) == (60, 60)
    refused = {
        name: result["profiles"][name]["refused"] for name in ("mit-base", "mit-standard", "mit-advance")
    }
    assert refused == {"mit-base": 35, "mit-standard": 10, "mit-advance": 0}
    assert result["smallest_profile"] == {"Millennium": "mit-advance", "SOLA": None}


def test_queued_orders_wait_a_window_each_lap_and_the_rest_are_refused(plan):
    queue = plan(burst(100), "--queue-ms", 2500)["profiles"]["mit-base"]["queue"]
    assert (queue["delayed"], queue["refused"]) == (50, 25)
    assert queue["wait_ms"]["max"] == 2020
    assert queue["wait_ms"]["p50"] == pytest.approx(1010, rel=0.01)


def test_the_peak_is_of_any_second_and_not_of_the_clocks(plan):
    result = plan(burst(20, at=990) + burst(20, at=1010))
    assert (result["peak_tps"], result["peak_at"]) == (40, "2024-06-04T09:00:00.990000Z")


def test_the_guard_counts_towards_the_rate_needed(plan):
    timed = burst(25) + burst(1, at=1005)
    assert [plan(timed)[key] for key in ("peak_tps", "tps_needed")] == [25, 26]
    assert plan(timed, "--guard-ms", 0)["profiles"]["mit-base"]["refused"] == 0


def test_cancels_wait_and_are_never_refused(plan):
    base = plan([*burst(25), (1, cancel("c", "0-0")), (2, "35=q|11=all|530=7")])["profiles"]["mit-base"]
    assert (base["refused"], base["cancels_delayed"]) == (0, 2)


def test_a_cancel_withdraws_what_waits_of_its_order(plan):
    never_sent = [(1, order("late")), (2, amend("late2", "late")), (3, cancel("c1", "late2"))]
    working = [(4, amend("more", "0-0")), (5, cancel("c2", "more"))]
    queue = plan(burst(25) + never_sent + working)["profiles"]["mit-base"]["queue"]
    assert (queue["withdrawn"], queue["delayed"], queue["refused"]) == (4, 1, 0)


def test_the_venues_messages_cost_nothing(plan):
    assert plan([*burst(2), (1, accepted("0-0"))])["messages"] == 2


def test_sessions_have_a_budget_each_unless_they_are_together(tmp_path):
    logs = [write_log(tmp_path / name, *burst(20), sender=name) for name in ("A", "B")]
    apart, together = fixgate_json("plan", *logs), fixgate_json("plan", *logs, "--together")
    assert [each["session"] for each in apart["sessions"]] == ["A->VENUE", "B->VENUE"]
    assert [each["profiles"]["mit-base"]["refused"] for each in (apart, together)] == [0, 15]


def test_only_the_profiles_asked_for_are_tried(plan):
    profiles = plan(burst(30), "--profile", "mit-supervisor-base", "--profile", "mit-base")["profiles"]
    assert {name: row["refused"] for name, row in profiles.items()} == {
        "mit-supervisor-base": 20,
        "mit-base": 5,
    }


@pytest.mark.parametrize(
    ("name", "fix"),
    [("mit-bass", '"mit-base"'), ("specialist-mta", "--instrument-count"), ("sola-market-maker", "--config")],
)
def test_a_profile_without_one_rate_says_what_it_needs(name, fix, capsys):
    assert main(["plan", "fix.log", "--profile", name]) == 2
    assert fix in capsys.readouterr().err


def test_specialists_allotments_go_by_instrument_count(plan):
    profile = plan(burst(160), "--instrument-count", 60)["profiles"]["specialist-etfplus"]
    assert (profile["tps"], profile["refused"]) == (150, 10)


def test_with_a_configuration_the_checks_run_and_what_they_refuse_takes_no_slot(plan):
    timed = [(0, order("big", quantity=501)), (1, order("a")), (2, accepted("a")), (3, amend("b", "a", 501))]
    timed += [(4, order("c")), (5, order("d"))]
    result = plan(timed, session={"tps": 2, "max_quantity": 500})["config"]
    assert (result["forwarded"], result["refused"]) == (2, {"max_quantity": 2, "rate": 1})


def test_orders_that_never_end_are_forgotten_aloud(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("gateway.sim.dry_run.MOST_ORDERS_KEPT", 50)
    log, config = write_log(tmp_path / "fix.log", *burst(60)), write_config(tmp_path, session_table())
    main(["plan", str(log), "--config", str(config)])
    assert "59 orders never ended, and were forgotten" in capsys.readouterr().err


def trading(seed, count):
    """Bursts of orders, amendments, cancels and quotes, with pauses."""
    dice, ms, working = random.Random(seed), 0, []
    for number in range(count):
        ms += dice.choice((0, 1, 7, 30, 30, 90)) if dice.random() < 0.98 else dice.randint(300, 4000)
        name, roll = f"n{number}", dice.random()
        if roll < 0.45 or not working:
            yield ms, order(name)
            working.append(name)
        elif roll < 0.7:
            yield ms, amend(name, working.pop(dice.randrange(len(working))))
            working.append(name)
        elif roll < 0.9:
            yield ms, cancel(name, working.pop(-1 if dice.random() < 0.5 else 0))
        else:
            yield ms, f"35=S|117={name}|55=ENI|132=14|133=15|134=1|135=1"


@pytest.mark.parametrize("seed", range(12))
def test_the_table_agrees_with_the_real_relay(plan, seed, monkeypatch):
    monkeypatch.setattr("gateway.sim.plan._BATCH_BYTES", 700)
    tps, queue_ms = (3, 8, 15, 25)[seed % 4], (400, 2000, 5000)[seed % 3]
    timed, options = list(trading(seed, 500)), ("--tps", tps, "--queue-ms", queue_ms)
    result = plan(timed, *options, session={"tps": tps})
    table, relay = result["profiles"][f"tps-{tps}"], result["config"]
    assert table["refused"] > 0
    assert ({"rate": table["refused"]}, table["cancels_delayed"]) == (relay["refused"], relay["delayed"])

    relay = plan(timed, *options, session={"tps": tps, "on_excess": "queue", "queue_ms": queue_ms})["config"]
    refused, queue = relay["refused"], table["queue"]
    assert (queue["refused"], queue["withdrawn"], queue["delayed"], queue["wait_ms"]["max"]) == (
        *(refused.get("queue_timeout", 0), refused.get("withdrawn", 0)),
        *(relay["delayed"], relay["wait_ms"]["max"]),
    )


def test_the_rate_needed_is_the_least_at_which_nothing_happens(plan):
    timed = list(trading(1, 500))
    needed = plan(timed)["tps_needed"]
    enough, short = (plan(timed, session={"tps": tps})["config"] for tps in (needed, needed - 1))
    assert (enough["refused"], enough["delayed"]) == ({}, 0)
    assert short["refused"] or short["delayed"]


def test_a_compressed_log_on_standard_input_with_its_flaws_told(tmp_path):
    log = write_log(tmp_path / "fix.log", *burst(30)).read_bytes().replace(b"38=100", b"38=101", 1)
    (tmp_path / "fix.gz").write_bytes(gzip.compress(b"started\n" + log))
    with (tmp_path / "fix.gz").open("rb") as stream:
        done = fixgate("plan", "-", stdin=stream)
    assert (
        "FIRM->VENUE: 30 messages, at most 30 in a second, from 2024-06-04 11:00:00.000 in Milan"
        in done.stdout
    )
    assert "Smallest Millennium profile that suffices: mit-standard" in done.stdout
    assert "1 message with a wrong checksum, still used" in done.stderr
    assert "1 line without FIX" in done.stderr


def test_a_comp_id_cannot_command_the_terminal(tmp_path, capsys):
    main(["plan", str(write_log(tmp_path / "fix.log", *burst(1), sender="\x1b[2J"))])
    assert capsys.readouterr().out.startswith("\\x1b[2J->VENUE")


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["plan", str(tmp_path / "gone.log")]) == 2
    assert "gone.log: cannot be read (No such file" in capsys.readouterr().err
