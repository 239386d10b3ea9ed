"""New files apply without a dropped connection, and bad ones change nothing."""

import signal
import socket

import pytest

from tests.support.process import PATIENCE, wait_for, write_config
from tests.support.virtual import ORDER

A_MINUTE = 60_000  # a window that no slow machine outlasts


def is_open(port):
    try:
        socket.create_connection(("127.0.0.1", port), PATIENCE).close()
    except ConnectionError:
        return False
    return True


def test_a_new_budget_applies_to_the_window_that_is_already_running(desk):
    member, venue = desk.add(tps=2, guard_ms=A_MINUTE)
    desk.start()
    assert desk.log_on(member)
    assert [desk.trades(member) for _ in range(3)] == [True, True, False]
    desk.sessions[0]["tps"] = 3
    desk.rewrite()
    assert "changed MEMBER1->VENUE" in desk.say("reload", "--reason", "bought more")
    assert [desk.trades(member) for _ in range(2)] == [True, False]
    assert len(venue.of_type("A")) == 1
    assert [(action, why) for action, _, why, _ in desk.actions()] == [("reload", "bought more")]
    assert desk.json("reload")["changed"] == []


def test_sighup_reads_new_prices(desk):
    member, _ = desk.add()
    listed = desk.folder / "instruments.csv"
    listed.write_text("symbol,class,reference_price\nENI,ftse-mib-share,5\n")
    gateway = desk.start(instruments=listed.name)
    assert desk.log_on(member)
    assert desk.refusal(member, ORDER.format("a")).startswith("fixgate:price_collar")
    listed.write_text("symbol,class,reference_price\nENI,ftse-mib-share,14\n")
    gateway.process.send_signal(signal.SIGHUP)
    gateway.wait_for_log("reloaded by a signal: SIGHUP")
    assert desk.trades(member)


def test_sessions_and_ports_come_and_go(desk):
    (staying, _), (leaving, _) = desk.add(), desk.add("MEMBER2")
    gateway = desk.start()
    assert desk.log_on(staying)
    assert desk.log_on(leaving)
    joining, _ = desk.add("MEMBER3", listen="localhost:0")
    gone = desk.sessions.pop(1)
    desk.rewrite(metrics="127.0.0.1:0")
    result = desk.json("reload")
    assert (result["added"], result["removed"]) == (["MEMBER3->VENUE"], ["MEMBER2->VENUE"])
    desk.until(lambda: leaving.socket is None)
    assert "removed from the configuration" in leaving.of_type("5")[0][58]
    (new_port,) = {int(address.rpartition(":")[2]) for address in result["listen"]} - {gateway.port}
    joining.connect(new_port)
    desk.until(lambda: joining.logged_on)
    assert desk.trades(joining)
    assert [each["sender_comp_id"] for each in desk.json("status")["sessions"]] == ["MEMBER1", "MEMBER3"]
    gateway.wait_for_log("metrics are at")
    assert desk.get("/healthz") == "ok\n"

    desk.sessions[1] = gone
    desk.rewrite()
    desk.say("reload")
    wait_for(lambda: not is_open(new_port) and not is_open(desk.metrics_port))
    assert desk.log_on(leaving)  # with the numbers that it had
    assert desk.trades(leaving)
    assert desk.trades(staying)


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


def test_a_reload_that_cannot_apply_in_whole_applies_nothing(desk, taken_port):
    member, _ = desk.add(tps=100)
    gateway = desk.start()
    assert desk.log_on(member)
    lower = desk.sessions[0] | {"tps": 1}
    mistakes = [
        ([lower | {"shadwo": True}], {}, 2, 'did you mean "shadow"?'),
        ([lower], {"instruments": "none.csv"}, 2, "none.csv"),
        ([lower | {"dialect": "fix42"}], {}, 2, "the dialect of MEMBER1->VENUE cannot change"),
        ([lower], {"state_dir": "elsewhere"}, 2, "state_dir cannot change"),
        ([lower | {"listen": taken_port}], {"metrics": "127.0.0.1:0"}, 1, "cannot listen on"),
        ([lower], {"metrics": taken_port}, 1, "cannot listen on"),
    ]
    for sessions, top, status, why in mistakes:
        write_config(desk.folder, *sessions, **top)
        assert why in desk.say("reload", expect=status, at=desk.state_dir)
        now = desk.json("status", at=desk.state_dir)
        assert (now["sessions"][0]["tps"], now["listen"]) == (100, [f"127.0.0.1:{gateway.port}"])
        assert why in now["reload_error"]
    assert desk.trades(member)
    assert "metrics are at" not in gateway.log
    assert [action[0] for action in desk.actions()] == ["reload refused"] * len(mistakes)
    desk.rewrite()
    desk.say("reload")
    assert desk.json("status")["reload_error"] is None
