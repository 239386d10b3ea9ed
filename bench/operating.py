"""What operating a gateway costs its orders: round trips while it is scraped, watched and reloaded.

make bench BENCH=operating ARGS="[SESSIONS [INSTRUMENTS]]"
"""

import contextlib
import multiprocessing
import re
import socket
import sys
import tempfile
import time
from pathlib import Path

from gateway.histogram import Histogram
from gateway.server.admin_client import ask
from tests.server.conftest import Floor
from tests.support.virtual import session_table

SECONDS = 8
ORDER = "35=D|11={}|55=S0|54=1|38=100|40=2|44=14.5"


def scrape(port: int, state_dir: Path) -> None:
    with socket.create_connection(("127.0.0.1", port)) as sock:
        sock.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        while sock.recv(1 << 20):
            pass


def watch(port: int, state_dir: Path) -> None:
    ask(state_dir, {"command": "status"}, 60)
    time.sleep(1)


def reload(port: int, state_dir: Path) -> None:
    ask(state_dir, {"command": "reload"}, 600)


LOADS = {
    "left alone": lambda *_: time.sleep(1),
    "scraped without a pause": scrape,
    "watched by top": watch,
    "reloaded without a pause": reload,
}


def repeat(load, *arguments) -> None:
    while True:
        load(*arguments)


def round_trips(floor: Floor, member) -> Histogram:
    histogram, ends = Histogram(), time.monotonic() + SECONDS
    while time.monotonic() < ends:
        answers, began = len(member.business), time.monotonic_ns()
        member.send(ORDER.format(len(member.sent)))
        member.turn()
        floor.until(lambda answers=answers: len(member.business) > answers)
        histogram.add(time.monotonic_ns() - began)
        time.sleep(0.002)
    return histogram


def megabytes(pid: int) -> int:
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) >> 10


def main(sessions: int = 200, instruments: int = 20_000) -> None:
    with contextlib.ExitStack() as cleanup:
        floor = Floor(Path(cleanup.enter_context(tempfile.TemporaryDirectory())), cleanup)
        member, _ = floor.add()
        floor.sessions += [session_table(sender_comp_id=f"IDLE{n}") for n in range(sessions - 1)]
        rows = "".join(f"S{n},share,14.5\n" for n in range(instruments))
        (floor.folder / "listed.csv").write_text(f"symbol,class,reference_price\n{rows}")
        gateway = floor.start(metrics="127.0.0.1:0", instruments="listed.csv")
        port = int(re.search(r"http://127.0.0.1:(\d+)", gateway.log)[1])
        floor.log_on(member)
        print(f"{sessions} sessions, {instruments:,} instruments; round trips in ms, and as ratios")
        alone = None
        for name, load in LOADS.items():
            operator = multiprocessing.get_context("fork").Process(
                target=repeat, args=(load, port, floor.state_dir), daemon=True
            )
            operator.start()
            took = round_trips(floor, member).in_milliseconds()
            operator.kill()
            alone = alone or took
            figures = (
                f"{key} {took[key]:7.2f} ({took[key] / alone[key]:4.1f}x)" for key in ("p50", "p99", "max")
            )
            print(f"{name:26}", *figures, f"{megabytes(gateway.process.pid)} MB", sep="  ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
