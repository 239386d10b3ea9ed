"""Time fixgate beside HAProxy and a QuickFIX C++ proxy, in one run.

Needs gcc, and for the peers Debian's haproxy, libquickfix-dev and g++. Everything is pinned to one core: on a
virtual machine, waking another core costs more than the work measured. "Added" is the time over a direct
connection. The last line is JSON, with fixgate's ratios to QuickFIX.
"""

import argparse
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
KEYS = ("paced_one_way", "round_trip", "round_trip_p99", "orders_per_s")
CONFIG = """state_dir = "state"
instruments = "instruments.csv"
metrics = "127.0.0.1:{metrics}"
[[session]]
listen = "127.0.0.1:{listen}"
venue = "127.0.0.1:{venue}"
sender_comp_id = "MEMBER1"
target_comp_id = "VENUE"
dialect = "fix44"
tps = 1000000
[session.rules]
market_closed = "off"
"""
HAPROXY = """defaults
 mode tcp
 timeout connect 5s
 timeout client 30s
 timeout server 30s
listen fix
 bind 127.0.0.1:{listen}
 server venue 127.0.0.1:{venue}
"""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def build(tools: Path) -> list[str]:
    """Compile what can be, and name the proxies that can run."""
    if not shutil.which("gcc"):
        sys.exit("gcc is missing, and the load generator is written in C")
    subprocess.run(["gcc", "-O2", "-o", tools / "wire", HERE / "wire.c"], check=True)
    names = ["direct"]
    if shutil.which("haproxy"):
        names.append("haproxy")
    else:
        print("HAProxy is missing (Debian's haproxy); going on without it", file=sys.stderr)
    compile_proxy = ["g++", "-O2", "-std=c++14", "-w", "-o", tools / "quickfix", HERE / "quickfix_proxy.cpp"]
    if (
        shutil.which("g++")
        and not subprocess.run([*compile_proxy, "-lquickfix", "-lpthread"], capture_output=True).returncode
    ):
        names.append("quickfix")
    else:
        print("QuickFIX is missing (Debian's libquickfix-dev and g++); going on without it", file=sys.stderr)
    return [*names, "fixgate"]


def command(name: str, fixgate: list[str], tools: Path, work: Path, listen: int, venue: int) -> list[str]:
    if name == "haproxy":
        (work / "haproxy.cfg").write_text(HAPROXY.format(listen=listen, venue=venue))
        return ["haproxy", "-db", "-f", str(work / "haproxy.cfg")]
    if name == "quickfix":
        return [str(tools / "quickfix"), str(listen), str(venue), str(work / "store")]
    (work / "instruments.csv").write_text("symbol,class,reference_price\nENI,ftse-mib-share,14.5\n")
    (work / "fixgate.toml").write_text(CONFIG.format(listen=listen, venue=venue, metrics=free_port()))
    return [*fixgate, "run", str(work / "fixgate.toml")]


def run(
    name: str, fixgate: list[str], tools: Path, orders: int, in_flight: int, pause_us: int
) -> list[float]:
    venue = free_port()
    listen = venue if name == "direct" else free_port()
    arguments = [str(each) for each in (tools / "wire", venue, listen, orders, in_flight, pause_us)]
    with (
        tempfile.TemporaryDirectory() as work,
        subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as wire,
    ):
        assert wire.stdout is not None
        wire.stdout.readline()
        proxy = None
        if name != "direct":
            proxy = subprocess.Popen(
                command(name, fixgate, tools, Path(work), listen, venue),
                cwd=work,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        output = wire.stdout.read()
        if proxy:
            proxy.kill()
            proxy.wait()
    if wire.returncode:
        sys.exit(f"{name}: {output.strip()}")
    return [float(figure) for figure in output.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixgate", nargs="?", help="the command; default: this Python's")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    fixgate = (
        [os.path.abspath(shutil.which(arguments.fixgate) or arguments.fixgate)]
        if arguments.fixgate
        else [sys.executable, "-m", "gateway"]
    )
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        tools = Path(folder)
        subprocess.run([*fixgate, "--version"], cwd=tools, check=True)
        samples: dict[str, list[tuple[float, ...]]] = {name: [] for name in build(tools)}
        for _ in range(arguments.rounds):
            for name, rows in samples.items():
                loads = ((500, 1, 3000), (4000, 1, 0), (30000, 64, 0))
                paced, serial, flood = (run(name, fixgate, tools, *load) for load in loads)
                rows.append((paced[0], serial[1], serial[2], flood[3]))
    medians = {
        name: [statistics.median(column) for column in zip(*rows, strict=True)]
        for name, rows in samples.items()
    }
    direct = medians.pop("direct")
    added = {name: [row[at] - direct[at] for at in range(3)] + row[3:] for name, row in medians.items()}
    print(f"{'added µs':10}", *(f"{key:>16}" for key in KEYS))
    for name, row in added.items():
        print(f"{name:10}", *(f"{figure:16.0f}" for figure in row))
    if "quickfix" in added:
        pairs = zip(KEYS, added["fixgate"], added["quickfix"], strict=True)
        print(json.dumps({key: round(ours / theirs, 2) for key, ours, theirs in pairs}))


if __name__ == "__main__":
    main()
