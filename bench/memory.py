"""The gateway's resident memory: idle with one session logged on, and while orders are entered and cancelled.

Old segments are removed as it goes, or the journal would take 7 GB. The last line is JSON; `growth` is the
memory at the end over that after the first tenth.
"""

import argparse
import json
import re
import time
from pathlib import Path

from trading import command_for, trading


def megabytes(pid: int, key: str = "VmRSS") -> float:
    kilobytes = re.findall(rf"{key}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    return round(int(kilobytes) / 1024, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixgate", nargs="?", help="the command; default: this Python's")
    parser.add_argument("--orders", type=int, default=10_000_000)
    arguments = parser.parse_args()
    with trading() as day, day.gateway(command_for(arguments.fixgate)) as pid:
        time.sleep(1)
        idle, tenths = megabytes(pid), []
        print(f"{'idle':>12} {idle:8} MB")
        for tenth in range(1, 11):
            while day.orders < arguments.orders * tenth // 10:
                day.trade(cancel=True)
                if day.orders % 20_000 == 0:
                    for path in day.segments()[:-2]:
                        path.unlink()
            tenths.append(megabytes(pid))
            print(f"{day.orders:12,} {tenths[-1]:8} MB", flush=True)
        peak = megabytes(pid, "VmHWM")
    growth = round(tenths[-1] / tenths[0], 3)
    print(json.dumps({"idle_mb": idle, "end_mb": tenths[-1], "peak_mb": peak, "growth": growth}))


if __name__ == "__main__":
    main()
