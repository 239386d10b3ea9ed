"""Time `fixgate plan` on a generated log, and measure its peak memory.

The log has four members whose bursts exceed every profile, so that every throttle has work to do. It is read
without and with the venue's reports. Rates are per second of CPU time. The last line is JSON.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

CONFIG = """default_class = "share"
listen = "127.0.0.1:0"
venue = "127.0.0.1:1"
sender_comp_id = "MEMBER1"
target_comp_id = "VENUE"
dialect = "fix44"
profile = "mit-advance"
"""


def frame(body: str) -> bytes:
    head = f"8=FIX.4.4|9={len(body)}|{body}".replace("|", "\x01").encode()
    return b"%b10=%03d\x01" % (head, sum(head) % 256)


def write_log(path: Path, size: int, with_reports: bool) -> int:
    """Returns how many messages it holds."""
    dice, now, number = random.Random(1), datetime.fromisoformat("2024-06-04T07:00:00"), 0
    with path.open("wb") as log:
        while log.tell() < size:
            member = f"MEMBER{dice.randint(1, 4)}"
            now += timedelta(milliseconds=dice.randint(1, 1500))
            for step in range(3 * dice.randint(1, 200)):
                number += 1
                now += timedelta(microseconds=dice.randint(100, 3000))
                stamp = f"{now:%Y%m%d-%H:%M:%S.%f}"[:-3]
                names = f"11=C{number}|" + (f"41=C{number - 1}|" if step % 3 else "")
                terms = f"{names}55=ENI|54=1|60={stamp}|38=100|40=2|44=14.{dice.randint(10, 99)}|"
                bodies = [f"35={'DGF'[step % 3]}|34={number}|49={member}|52={stamp}|56=VENUE|{terms}"]
                if with_reports:
                    state = f"37=O{number - step % 3}|17=E{number}|150={'054'[step % 3]}|39={'004'[step % 3]}"
                    bodies.append(f"35=8|34={number}|49=VENUE|52={stamp}|56={member}|{state}|{terms}14=0|")
                log.writelines(b"%b : %b\n" % (stamp.encode(), frame(body)) for body in bodies)
    return number * (1 + with_reports)


def measure(log: Path, messages: int, *options: str) -> dict[str, int]:
    command = [sys.executable, "-m", "gateway", "plan", str(log), "--json", *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return {
        "log_mb": log.stat().st_size // 10**6,
        "messages": messages,
        "messages_per_s": round(messages / (usage.ru_utime + usage.ru_stime)),
        "peak_memory_mb": usage.ru_maxrss * 1024 // 10**6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mb", type=int, default=100, help="the log's size; default %(default)s")
    size = parser.parse_args().mb * 10**6
    with tempfile.TemporaryDirectory() as folder:
        log, config = Path(folder, "fix.log"), Path(folder, "fixgate.toml")
        config.write_text(f"[[session]]\n{CONFIG}")
        results = {"members_only": measure(log, write_log(log, size, with_reports=False))}
        messages = write_log(log, min(size, 100 * 10**6), with_reports=True)
        results["both_ways"] = measure(log, messages)
        results["with_config"] = measure(log, messages, "--config", str(config))
    for name, each in results.items():
        print(
            f"{name:13} {each['log_mb']:>6,} MB {each['messages_per_s']:>9,} messages a second"
            f" {each['peak_memory_mb']:>5} MB of memory"
        )
    print(json.dumps(results))


if __name__ == "__main__":
    main()
