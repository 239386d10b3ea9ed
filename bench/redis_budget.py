"""What a budget shared through Redis costs, beside the same gateway's sessions that share nothing.

One gateway process and one redis-server, on loopback. The delay is one way, from the member's write to the
venue's read. Redis's own cost is measured on a full window, with 3, 30 and 300 gateways on the budget.
The last line is JSON.
"""

import argparse
import contextlib
import json
import os
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import coredis
import trio
from trading import ACCEPTED, BATCH, CANCEL, CANCELLED, LOGON, ORDER, Peer, command_for

from gateway.controls.pool import Ask, Need, Report
from gateway.controls.pooled import PooledWindow
from gateway.controls.window import Window
from gateway.server.redis_script import SCRIPT, Call, decode, encode

PACE = 300  # orders a second
TOP = """redis = "redis://127.0.0.1:{redis}"
[budget.desk]
tps = 1000000
"""
SESSION = """[[session]]
listen = "127.0.0.1:0"
venue = "127.0.0.1:{venue}"
sender_comp_id = "{name}"
target_comp_id = "VENUE"
dialect = "fix44"
{budget}
"""
BUDGETS = {"OWN": "tps = 1000000", "SHARED": 'budgets = ["desk"]'}


class Session:
    def __init__(self, name: str, port: int, listener: socket.socket) -> None:
        self._member, self._venue, self._orders = Peer(name, "VENUE"), Peer("VENUE", name), 0
        self._member.attach(socket.create_connection(("127.0.0.1", port)))
        self._member.send(b"A", LOGON, range(1))
        self._venue.attach(listener.accept()[0])
        self._venue.expect(b"A", 1)
        self._venue.send(b"A", LOGON, range(1))
        self._member.expect(b"A", 1)

    def trade(self, many: int, cancels: bool = False) -> float:
        """Returns how long the orders took to reach the venue."""
        numbers = range(self._orders, self._orders + many)
        self._orders += many
        took = self._exchange(b"D", ORDER, ACCEPTED, numbers)
        if cancels:
            self._exchange(b"F", CANCEL, CANCELLED, numbers)
        return took

    def paced(self, seconds: float) -> list[float]:
        delays = []
        for _ in range(round(seconds * PACE)):
            delays.append(self.trade(1))
            time.sleep(max(0, 1 / PACE - delays[-1]))
        return delays

    def flood(self, many: int, seconds: float) -> int:
        """Messages a second, with that many in flight."""
        began, sent = time.perf_counter(), 0
        while time.perf_counter() - began < seconds:
            self.trade(many, cancels=True)
            sent += 2 * many
        return round(sent / (time.perf_counter() - began))

    def _exchange(self, kind: bytes, request: bytes, answer: bytes, numbers: range) -> float:
        began = time.perf_counter()
        self._member.send(kind, request, numbers)
        self._venue.expect(kind, len(numbers))
        took = time.perf_counter() - began
        self._venue.send(b"8", answer, numbers)
        self._member.expect(b"8", len(numbers))
        return took


@contextlib.contextmanager
def process(*command: str) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as running:
        try:
            yield running
        finally:
            running.kill()


@contextlib.contextmanager
def redis_server(folder: str) -> Iterator[tuple[int, int]]:
    """Its port and its process id."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with process(
        "redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", folder
    ) as redis:
        while redis.poll() is None:
            with contextlib.suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.01)
        yield port, redis.pid


def cpu_seconds(pid: int) -> float:
    return (
        sum(int(task.read_text().split()[0]) for task in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def spread(delays: list[float]) -> dict[str, int]:
    cuts = statistics.quantiles(delays, n=100)
    return {"p50_us": round(cuts[49] * 1e6), "p99_us": round(cuts[98] * 1e6)}


def measure_gateway(fixgate: list[str], folder: str, redis: int, seconds: float) -> dict[str, dict[str, int]]:
    config, figures = Path(folder, "fixgate.toml"), {}
    with socket.create_server(("127.0.0.1", 0)) as listener:
        venue = listener.getsockname()[1]
        tables = [SESSION.format(venue=venue, name=name, budget=budget) for name, budget in BUDGETS.items()]
        config.write_text(TOP.format(redis=redis) + "".join(tables))
        with process(*fixgate, "run", str(config)) as gateway:
            listening = next(
                filter(None, (re.search(r"listening on \S*:(\d+)", s) for s in gateway.stderr)), None
            )
            if listening is None:
                sys.exit("the gateway did not start")
            own, shared = (Session(name, int(listening[1]), listener) for name in BUDGETS)
            for name, session in (("own budget", own), ("shared budget", shared)):
                session.flood(BATCH, 0.2)
                cpu = cpu_seconds(gateway.pid)
                delays = session.paced(seconds)
                figures[name] = spread(delays) | {
                    "cpu_us_per_order": round((cpu_seconds(gateway.pid) - cpu) / len(delays) * 1e6),
                    "per_second_one_at_a_time": session.flood(1, seconds),
                    "per_second_in_batches": session.flood(BATCH, seconds),
                }
            beside = threading.Thread(target=shared.paced, args=(seconds,))
            beside.start()
            figures["own budget, beside a shared one"] = spread(own.paced(seconds))
            beside.join()
    return figures


async def measure_redis(port: int, pid: int, gateways: int, seconds: float) -> dict[str, int]:
    """Each gateway in turn reports one send and is granted one slot."""
    window = PooledWindow(Window(f"budget of {gateways}", 1_000_000, 1_010_000_000))
    call = Call(Ask(0, [Report(window, 1, 0, 0)], [(Need(False, (window,)), 1)]), "", [])
    requests = [encode(f"gateway-{number:04}", call) for number in range(gateways)]
    async with coredis.Redis("127.0.0.1", port) as client:
        digest = await client.script_load(SCRIPT)

        async def granted_in(seconds: float) -> int:
            granted, ends = 0, time.perf_counter() + seconds
            while time.perf_counter() < ends:
                for keys, request in requests:
                    granted += decode(await client.evalsha(digest, keys, [request, 0])).reply.granted[0]
            return granted

        await granted_in(2.6)  # the window opens, and fills
        cpu = cpu_seconds(pid)
        each = (await granted_in(seconds), cpu_seconds(pid) - cpu)
    return {
        "cpu_us_per_call": round(each[1] / each[0] * 1e6),
        "calls_per_cpu_second": round(each[0] / each[1]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fixgate", help="the command to measure; by default, this checkout")
    parser.add_argument("--seconds", type=float, default=3, help="for each figure")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, redis_server(folder) as (port, pid):
        figures = measure_gateway(command_for(arguments.fixgate), folder, port, arguments.seconds)
        for gateways in (3, 30, 300):
            figures[f"Redis, {gateways} gateways on a budget"] = trio.run(
                measure_redis, port, pid, gateways, arguments.seconds
            )
    for name, row in figures.items():
        print(f"{name:34}", "  ".join(f"{key} {value:,}" for key, value in row.items()))
    own, shared = figures["own budget"], figures["shared budget"]
    ratios = {key: round(shared[key] / own[key], 2) for key in own}
    print(f"{'shared to own':34}", "  ".join(f"{key} {value}x" for key, value in ratios.items()))
    print(json.dumps({"cores": os.cpu_count(), **figures, "shared to own": ratios}))


if __name__ == "__main__":
    main()
