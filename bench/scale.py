"""Many CompIDs on one core: budgets, heartbeats and memory; a flood beside them; and the cost of a message.

Needs gcc and two cores, one for the gateway and one for everything else. A round trip runs from a member's
send to the venue's answer, through the gateway both ways. The last line is JSON.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from compare import free_port
from memory import megabytes
from trading import command_for

IDLERS = 10
SESSION = """[[session]]
listen = "127.0.0.1:{listen}"
venue = "127.0.0.1:{venue}"
sender_comp_id = "M{number}"
target_comp_id = "VENUE"
dialect = "fix44"
tps = {tps}
rules = {{ market_closed = "off" }}
"""


class Bench:
    def __init__(self, fixgate: list[str], folder: Path, seconds: int) -> None:
        self._fixgate, self._crowd, self._seconds = fixgate, folder / "crowd", seconds
        subprocess.run(["gcc", "-O2", "-o", self._crowd, Path(__file__).with_name("crowd.c")], check=True)
        self._cores = sorted(os.sched_getaffinity(0))
        if len(self._cores) < 2:
            sys.exit("this needs two cores")
        os.sched_setaffinity(0, self._cores[:-1])

    def run(
        self,
        label: str,
        traders: int,
        rate: int,
        tps: int,
        flooders: int = 0,
        resting: int = 1000,
        spins: bool = False,
    ) -> Any:
        listen, venue = free_port(), free_port()
        load = [venue, listen, traders, IDLERS, flooders, rate, self._seconds, resting]
        with (
            tempfile.TemporaryDirectory() as work,
            subprocess.Popen(
                [self._crowd, *map(str, load)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            ) as crowd,
        ):
            assert crowd.stdout is not None
            crowd.stdout.readline()
            config = write_config(
                Path(work), traders + IDLERS + flooders, listen=listen, venue=venue, tps=tps
            )
            if spins:
                config.write_text(f"busy_poll = true\n{config.read_text()}")
            gateway = subprocess.Popen(
                [*self._fixgate, "run", config],
                stderr=subprocess.DEVNULL,
                preexec_fn=lambda: os.sched_setaffinity(0, self._cores[-1:]),
            )
            try:
                first = crowd.stdout.readline()
                before = cpu_seconds(gateway.pid)
                last = crowd.stdout.readline()
                if not last.startswith("{"):
                    sys.exit(f"{label}: {first}{last}")
                result, cpu = json.loads(last), cpu_seconds(gateway.pid) - before
                result["peak_mb"] = megabytes(gateway.pid, "VmHWM")
            finally:
                gateway.kill()
                gateway.wait()
        result["cpu_share"] = round(cpu / self._seconds, 2)
        result["cpu_us_each"] = round(cpu * 1e6 / (result["sent"] + result["flood"]), 1)
        print(f"{label}:\n   ", ", ".join(f"{key} {value}" for key, value in result.items()), flush=True)
        return result


def write_config(folder: Path, sessions: int, **keys: int) -> Path:
    rows = [f"S{number},ftse-mib-share,14.5\n" for number in range(50)]
    (folder / "instruments.csv").write_text("".join(["symbol,class,reference_price\n", *rows]))
    top = f'state_dir = "state"\ninstruments = "instruments.csv"\nmetrics = "127.0.0.1:{free_port()}"\n'
    tables = [SESSION.format(number=number, **keys) for number in range(sessions)]
    (folder / "fixgate.toml").write_text("".join([top, *tables]))
    return folder / "fixgate.toml"


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixgate", nargs="?", help="the command; default: this Python's")
    parser.add_argument("--seconds", type=int, default=15)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run = Bench(command_for(arguments.fixgate), Path(folder), arguments.seconds).run
        run("200 CompIDs with a budget of 50, each sending 55 a second", 200, 55, 50)
        calm = run("200 CompIDs within their budgets, each sending 50 a second", 200, 50, 60)
        flooded = run("the same, and one more that floods", 200, 50, 60, flooders=1)
        few = run("20 CompIDs, each sending 500 a second", 20, 500, 1_000_000)
        deep = run("the same, with 100,000 working orders and not 1,000", 20, 500, 1_000_000, resting=100_000)
        asleep = run("one CompID sending 300 a second", 1, 300, 1_000_000)
        awake = run("the same, with busy_poll", 1, 300, 1_000_000, spins=True)
    ratios = {
        "p50_busy_poll_over_not": awake["p50_us"] / asleep["p50_us"],
        "p99_flooded_over_calm": flooded["p99_us"] / calm["p99_us"],
        "cpu_200_over_20_sessions": calm["cpu_us_each"] / few["cpu_us_each"],
        "cpu_100000_over_1000_orders": deep["cpu_us_each"] / few["cpu_us_each"],
    }
    print(json.dumps({key: round(ratio, 2) for key, ratio in ratios.items()}))


if __name__ == "__main__":
    main()
