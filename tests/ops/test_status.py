"""What an operator sees: status, top, shadow mode and a declared stress."""

import json
import os
import pty
import select
import subprocess
import termios

from tests.support.process import COMMAND, wait_for


def test_status_shows_link_budget_queue_and_refusals(desk):
    refusing, _ = desk.add(tps=2, guard_ms=60_000)
    queueing, _ = desk.add("MEMBER2", tps=1, guard_ms=60_000, on_excess="queue", queue_ms=600_000)
    desk.add("MEMBER3")
    desk.start()
    assert desk.log_on(refusing)
    assert desk.log_on(queueing)
    assert [desk.trades(refusing) for _ in range(5)] == [True, True, False, False, False]
    for name in "abc":
        queueing.send(f"35=D|11={name}|55=ENI|54=1|38=1|40=2|44=1")
    desk.until(lambda: desk.json("status")["sessions"][1]["waiting_orders"] == 2)
    rows = [line.split() for line in desk.say("status").splitlines() if line.startswith("MEMBER")]
    assert rows == [
        ["MEMBER1->VENUE", "open", "0", "2", "2", "3", "2/2", "##########"],
        ["MEMBER2->VENUE", "open", "2", "1", "1", "0", "1/1", "##########"],
        ["MEMBER3->VENUE", "idle", "0", "0", "0", "0", "0/1,000", ".........."],
        ["MEMBER1->VENUE", "rate", "3"],
    ]
    updates = desk.say("top", "--json", "--count", 2, "--interval", 0.1, "--sender", "MEMBER1").splitlines()
    assert [json.loads(line)["sessions"][0]["refused"] for line in updates] == [{"rate": 3}] * 2


def test_shadow_mode_forwards_everything_and_counts_what_it_would_have_refused(desk):
    member, venue = desk.add(tps=2, guard_ms=60_000, max_quantity=100, shadow=True)
    gateway = desk.start()
    assert desk.log_on(member)
    member.send("35=D|11=big|55=ENI|54=1|38=101|40=2|44=1")
    assert all(desk.trades(member) for _ in range(5))
    session = desk.session()
    assert (session["would_refuse"], session["refused"]) == ({"max_quantity": 1, "rate": 3}, {})
    assert len(venue.business) == 6
    assert "Would refuse" in desk.say("status")
    gateway.process.terminate()
    desk.until_all_have_gone()
    gateway.wait_for_log("would have refused")


def test_top_on_a_terminal_outlasts_the_gateway_and_puts_the_terminal_back(desk):
    desk.add()
    desk.start()
    ours, theirs = pty.openpty()
    before, shown = termios.tcgetattr(theirs), bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 65536))
        return text in shown

    command = [*COMMAND, "top", desk.config, "--interval", "0.1"]
    top = subprocess.Popen(
        command, stdin=theirs, stdout=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    )
    try:
        wait_for(lambda: shows(b" 0/1,000"))  # the last column, on 80
        desk.gateway.stop()
        wait_for(lambda: shows(b"no gateway is running"))
        os.write(ours, b"q")
        wait_for(lambda: shows(b"\x1b[?1049l") and top.poll() is not None)
        assert (top.returncode, termios.tcgetattr(theirs)) == (0, before)
    finally:
        top.kill()
        top.wait()
        os.close(ours)
        os.close(theirs)


def test_a_stressed_market_is_journalled_under_the_instruments_own_name(desk):
    desk.add()
    (desk.folder / "listed.csv").write_text("symbol,isin,class\nENI,IT0003132476,ftse-mib-share\n")
    desk.start(instruments="listed.csv")
    assert desk.json("stress", "--instrument", "IT0003132476", "--minutes", 30)["instrument"] == "ENI"
    assert "fits 0 instruments" in desk.say("stress", "--instrument", "ENY", expect=2)
    assert "has ended" in desk.say("stress", "--end")
    assert [action[3] for action in desk.actions()] == ["ENI for 30 minutes", "everything ended"]
