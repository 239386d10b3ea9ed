"""Time from starting `fixgate run` to an answered Logon, after a long day that ended in kill -9.

Two days are traded through the real process: in one every order is cancelled, and in the other every order
is still working at the end. The journal is in the page cache, as after a crash of the process. The last line
is JSON.
"""

import argparse
import json
import os
import time
from pathlib import Path

from trading import command_for, trading

NEARLY_FULL = 15 << 20  # a restart replays the newest segment, so it is slowest just before the next begins


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(fixgate: list[str], messages: int, cancel: bool) -> dict[str, float]:
    with trading() as day:
        with day.gateway(fixgate):
            while day.messages < messages or (messages and day.segments()[-1].stat().st_size < NEARLY_FULL):
                day.trade(cancel)
        figures = {
            "messages": day.messages,
            "working_orders": 0 if cancel else day.orders,
            "journal_mb": round(sum(path.stat().st_size for path in day.segments()) / 2**20),
        }
        began = time.monotonic()
        with day.gateway(fixgate) as pid:
            times = {"seconds": round(time.monotonic() - began, 2), "cpu_seconds": cpu_seconds(pid)}
            day.trade(cancel)  # it fails unless both legs' numbers have survived
    return figures | times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixgate", nargs="?", help="the command; default: this Python's")
    parser.add_argument("--messages", type=int, default=1_000_000, help="both ways together, at least")
    arguments = parser.parse_args()
    days = {
        "empty": (0, True),
        "cancelled": (arguments.messages, True),
        "working": (arguments.messages, False),
    }
    results = {name: measure(command_for(arguments.fixgate), *day) for name, day in days.items()}
    print(f"{'day':10}", *(f"{key:>15}" for key in results["empty"]))
    for name, figures in results.items():
        print(f"{name:10}", *(f"{figure:15,}" for figure in figures.values()))
    print(json.dumps(results))


if __name__ == "__main__":
    main()
