"""stderr: never swamped, and never in the way."""

import contextlib
import json
import os
import subprocess
import threading

import pytest

from gateway.server.admin_client import SOCKET_NAME
from gateway.server.log import LINES_PER_PERIOD, LINES_QUEUED, Log
from tests.support.process import COMMAND, PATIENCE, Running, wait_for
from tests.support.virtual import ORDER


def full_pipe(is_blocking=True):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, is_blocking)
    return reading, writing


def test_a_flood_of_refusals_is_one_line_of_json(desk):
    member, _ = desk.add(tps=1, guard_ms=60_000)
    desk.rewrite()
    with Running("run", desk.config, "--json") as desk.gateway:
        assert desk.log_on(member)
        for number in range(1001):
            member.send(ORDER.format(number))
        desk.until(lambda: len(member.business) == 1001)
        member.close()
        desk.until_all_have_gone()
        assert desk.gateway.stop() == 0
    lines = [json.loads(line) for line in desk.gateway.log.splitlines()]
    assert len(lines) < 10
    assert all(line.keys() >= {"time", "level", "session", "message"} for line in lines)
    assert sum(line["refused"]["rate"] for line in lines if "refused" in line) == 1000


def test_one_sessions_noise_is_cut_short_and_hides_no_other(tmp_path):
    with open(tmp_path / "log", "w") as file, contextlib.closing(Log(file.fileno())) as log:
        for _ in range(500):
            log.write("NOISY", "warning", "garbled\n\x1b[2J")
        log.write("NOISY", "error", "dropped")
        log.write("QUIET", "warning", "late")
    lines = [line.split(maxsplit=2)[2] for line in (tmp_path / "log").read_text().splitlines()]
    assert lines == [
        *["NOISY: garbled\\n\\x1b[2J"] * LINES_PER_PERIOD,
        *("NOISY: dropped", "QUIET: late", "NOISY: left out 480 more lines"),
    ]


@pytest.mark.parametrize("is_blocking", [True, False])
def test_lines_that_nobody_reads_are_dropped_and_counted(is_blocking):
    reading, writing = full_pipe(is_blocking)
    log, lines = Log(writing), []
    for _ in range(LINES_QUEUED + 100):
        log.always("", "info", "unread")
    with open(reading) as pipe:
        reader = threading.Thread(target=lambda: lines.extend(line for line in pipe if line.strip()))
        reader.start()
        wait_for(lambda: len(lines) + log.lines_dropped == LINES_QUEUED + 100)
        log.end_periods()
        wait_for(lambda: "dropped" in lines[-1])
        log.close()
        os.close(writing)
        reader.join()
    assert f"dropped {log.lines_dropped} lines while nothing read this log" in lines[-1]


def test_the_gateway_trades_and_stops_cleanly_while_stderr_is_blocked(desk):
    member, _ = desk.add()
    desk.rewrite()
    reading, writing = full_pipe()
    process = subprocess.Popen([*COMMAND, "run", desk.config], stderr=writing)
    try:
        wait_for((desk.state_dir / SOCKET_NAME).exists)
        member.connect(int(desk.json("status")["listen"][0].rpartition(":")[2]))
        desk.until(lambda: member.logged_on)
        assert desk.trades(member)
        process.terminate()
        desk.until_all_have_gone()
        assert process.wait(PATIENCE) == 0
    finally:
        process.kill()
        os.close(reading)
        os.close(writing)
