import gzip
import json
import os
import signal
import socket
import subprocess

import pytest

from gateway.cli.main import main
from gateway.errors import RunError
from gateway.recordings.recording import Recording
from gateway.rulebook.dialects import load_dialect
from gateway.sim.script import Pace, Part, cues
from tests.recordings.logs import (
    MILLISECOND,
    accepted,
    amend,
    cancel,
    ethernet,
    order,
    packet,
    pcapng,
    write_log,
)
from tests.support.process import COMMAND, Running, fixgate, fixgate_json, write_config
from tests.support.virtual import session_table

CHAIN = [(0, order("a")), (5, accepted("a")), (40, amend("b", "a")), (100, cancel("c", "b"))]


@pytest.fixture
def chain(tmp_path):
    return write_log(tmp_path / "chain.log", *CHAIN)


def script(path, clones=1, **pace):
    recording = Recording([path])
    parts = [Part(f"clone {number}", load_dialect("fix44")) for number in range(clones)]
    return list(cues(recording, {each[2]: parts for each in recording.from_members()}, Pace(**pace)))


@pytest.mark.parametrize(
    ("pace", "expected"),
    [
        ({}, [0, 100, 60_100]),
        ({"speed": 20}, [0, 5, 3005]),
        ({"speed": 0.5}, [0, 200, 120_200]),
        ({"speed": None}, [0, 0, 0]),
        ({"max_gap": 2000 * MILLISECOND, "speed": 2}, [0, 50, 1050]),
        ({"max_gap": 500 * MILLISECOND, "loops": 2}, [0, 100, 600, 1100, 1200, 1700]),
    ],
)
def test_the_recorded_gaps_are_kept_at_any_speed(tmp_path, pace, expected):
    log = write_log(tmp_path / "fix.log", (0, order("a")), (100, order("b")), (60_100, order("c")))
    assert [due / MILLISECOND for due, _, _ in script(log, **pace)] == expected


@pytest.mark.parametrize("names", [("a", "b", "c"), ("1", "2", "3"), ("a", "a-1", "a-2")])
def test_every_loop_and_clone_has_names_of_its_own_and_its_chain_holds(tmp_path, names):
    first, second, third = names
    timed = [(0, order(first)), (1, amend(second, first)), (2, cancel(third, second))]
    played = script(write_log(tmp_path / "fix.log", *timed), clones=2, loops=2)
    assert len({message.get(11) for _, _, message in played}) == 12
    assert all(message.get(11).isdigit() == first.isdigit() for _, _, message in played)
    for clone in ("clone 0", "clone 1"):
        own = [message for _, name, message in played if name == clone]
        for placed, amended, cancelled in (own[:3], own[3:]):
            assert (amended.get(41), cancelled.get(41)) == (placed.get(11), amended.get(11))


def test_a_cancel_by_the_recorded_venues_order_id_names_the_cl_ord_id_instead(tmp_path):
    log = write_log(tmp_path / "fix.log", *CHAIN[:2], (9, "35=F|11=c|37=X1|55=ENI|54=1"))
    message = script(log)[1][2]
    assert (message.get(41), message.get(37)) == (b"a", None)


def test_loops_and_clones_are_all_accepted_by_the_venue_and_the_journal_can_be_kept(chain, tmp_path):
    options = ("--loop", 2, "--clone", 3, "--max-gap", 0.05, "--keep", tmp_path / "kept")
    result = fixgate_json("replay", chain, "--profile", "mit-base", *options)
    assert [result[key] for key in ("sent", "forwarded", "unanswered", "rejected_by_venue")] == [18, 18, 0, 0]
    assert result["seconds"] >= 0.23
    assert 0 < result["latency_ms"]["p50"] <= result["latency_ms"]["max"]
    rows = map(json.loads, fixgate("log", tmp_path / "kept", "--json").stdout.splitlines())
    assert sorted(row["sender_comp_id"] for row in rows) == sorted(["FIRM-1", "FIRM-2", "FIRM-3"] * 6)


def test_a_compressed_capture_on_standard_input_meets_the_budget(tmp_path):
    log = write_log(tmp_path / "fix.log", *((0, order(number)) for number in range(30))).read_bytes()
    (tmp_path / "capture").write_bytes(gzip.compress(pcapng([ethernet(packet(log.replace(b"\n", b""), 1))])))
    with (tmp_path / "capture").open("rb") as stream:
        done = fixgate("replay", "-", "--profile", "mit-base", "--speed", "max", stdin=stream)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[:5] == [
        "Sent 30",
        "Forwarded 25",
        "Refused: rate 5",
        "Unanswered 0",
        "The venue's busiest second 25",
    ]


def test_a_configuration_lends_its_rules_and_queue_but_not_its_state(tmp_path):
    timed = [(0, order("big", quantity=501)), *((0, order(number)) for number in range(12))]
    config = write_config(tmp_path, session_table(tps=10, on_excess="queue", max_quantity=500))
    result = fixgate_json("replay", write_log(tmp_path / "fix.log", *timed), "--config", config)
    assert (result["forwarded"], result["refused"]) == (12, {"max_quantity": 1})
    assert result["latency_ms"]["max"] >= 1000  # from when it was due, so the wait counts
    assert not (tmp_path / "state").exists()


def test_to_a_gateway_that_is_running_under_its_own_comp_ids(chain, tmp_path):
    with Running("venue", "--listen", "127.0.0.1:0") as venue:
        config = write_config(tmp_path, session_table(venue=f"127.0.0.1:{venue.port}", max_quantity=150))
        with Running("run", config) as gateway:
            to = f"127.0.0.1:{gateway.port}"
            result = fixgate_json("replay", chain, "--to", to, "--config", config)
            refused = fixgate("replay", chain, "--to", to, expect=1)
    assert [result[key] for key in ("sent", "forwarded", "refused", "unanswered")] == [
        3,
        2,
        {"max_quantity": 1},
        0,
    ]
    assert "FIRM->VENUE could not log on" in refused.stderr


def test_a_member_that_the_venue_cuts_off_ends_with_status_1_and_its_counts(tmp_path):
    log = write_log(tmp_path / "fix.log", *((0, order(number)) for number in range(60)))
    with Running("venue", "--listen", "127.0.0.1:0", "--tps", 5) as venue:
        done = fixgate("replay", log, "--to", f"127.0.0.1:{venue.port}", "--json", expect=1)
    result = json.loads(done.stdout)
    assert "ended early" in done.stderr
    assert result["rejected_by_venue"] > 0
    assert result["sent"] + result["not_sent"] == 60


def test_a_port_that_nothing_listens_on_gets_one_plain_line(chain):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = fixgate("replay", chain, "--to", f"127.0.0.1:{ours.getsockname()[1]}", expect=1)
    assert "start the gateway or venue first" in done.stderr


@pytest.mark.parametrize(
    ("options", "would_send"),
    [
        ("--to 192.0.2.1:9880", False),
        ("--to 0.0.0.0:9880", False),
        ("--to 127.0.0.1.invalid:9880", False),
        ("--to [2001:db8::1]:9880", False),
        ("--to 192.0.2.1:9880 --allow-remote", True),
        ("--to localhost:9880", True),
        ("--to [::1]:9880", True),
    ],
)
def test_only_loopback_is_sent_to_without_the_flag(chain, options, would_send, monkeypatch, capsys):
    def in_place_of_sending(performance, to):
        raise RunError("would send")

    monkeypatch.setattr("gateway.cli.replay.play", in_place_of_sending)
    monkeypatch.setattr(socket, "socket", None)
    assert main(["replay", str(chain), *options.split()]) == (1 if would_send else 2)
    assert ("would send" if would_send else "add --allow-remote") in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("", "say where to send it"),
        ("--profile mit-bass", 'did you mean "mit-base"'),
        ("--profile specialist-mta", "needs --instrument-count"),
        ("--profile sola-market-maker", "needs --underlyings"),
        ("--tps 5 --speed 0", "must be a number above zero"),
        ("--tps 5 --speed nan", "must be a number above zero"),
        ("--tps 5 --logon 554=env:NO_SUCH_NAME", "the environment has no"),
        ("--tps 5 --keep {folder}", "is not empty"),
        ("--tps 5 --sender FIRN", 'did you mean "FIRM"'),
    ],
)
def test_bad_options_say_how_to_mend_them(chain, options, complaint, capsys):
    assert main(["replay", str(chain), *options.format(folder=chain.parent).split()]) == 2
    assert complaint in capsys.readouterr().err


def test_a_replay_that_is_killed_leaves_no_copy_of_the_log(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*COMMAND, "replay", "-", "--tps", "5"], stdin=subprocess.PIPE, env=environment
    ) as run:
        run.stdin.write(bytes(1 << 20))  # more than a pipe holds, so it is copying by now
        assert list(tmp_path.iterdir())
        run.terminate()
        assert run.wait() == -signal.SIGTERM
    assert not list(tmp_path.iterdir())
