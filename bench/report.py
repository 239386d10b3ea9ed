"""Time `fixgate report` on a generated day's journal, and measure the page.

Members trade from 09:00 to 17:30 in Milan, with a burst now and then, and every message is answered. The
records have the gateway's shape and size, one step to a message. The time is CPU time. The last line is JSON.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from collections import deque
from pathlib import Path

from gateway.fix.message import SOH, frame
from gateway.journal import records
from gateway.journal.journal import Journal, JournalSettings
from gateway.units import MILLISECOND, SECOND

OPENS = 1_717_484_400 * SECOND  # 2024-06-04 09:00 in Milan
HOURS = 30_600 * SECOND
NUMBERS = (0, 100_000, 100_000, 0, 100_000, 100_000)
BURST = 200
SETTINGS = {
    "tps": 50,
    "profile": "mit-standard",
    "budgets": {},
    "bulk_quotes": {},
    "guard_ms": 10,
    "dialect": "fix44",
}
HEADER = "34=100000|49=MEMBER1|52=20240604-09:00:00.000|56=VENUE"
TERMS = "11=C{0}|55=S{1}|54=1|60=20240604-09:00:00.000|38=100|40=2|44=14.5|"


def wire(text: str) -> bytes:
    return frame(b"FIX.4.4", text.encode().replace(b"|", SOH))


def write_day(state_dir: Path, messages: int, members: int) -> None:
    dice, journal = random.Random(1), Journal(JournalSettings(state_dir))
    windows = {f"MEMBER{each}->VENUE": deque([0], SETTINGS["tps"]) for each in range(1, members + 1)}
    names, now, left_in_burst = list(windows), OPENS, 0
    for number in range(1, messages + 1):
        if journal.is_due_to_roll(now):
            journal.roll(now, {}, {})
            configured = (records.CONFIGURED, dict.fromkeys(names, SETTINGS))
            journal.append((now, records.GATEWAY, NUMBERS, [configured]))
        if left_in_burst:
            left_in_burst -= 1
            now += dice.randint(1, 5) * MILLISECOND
        else:
            session, left_in_burst = dice.choice(names), BURST * (dice.random() < 0.001)
            now += round(dice.expovariate(messages / HOURS) * 1.15)
        terms, window = TERMS.format(number, dice.randrange(500)), windows[session]
        order = wire(f"35=D|{HEADER}|{terms}")
        answer = wire(f"35=8|{HEADER}|37=O{number}|17=E{number}|150=0|39=0|{terms}151=100|14=0|6=0|")
        delivered = (records.DELIVERED, number, number, answer, False)
        if len(window) == window.maxlen and now - window[0] <= 1010 * MILLISECOND:
            refused = (records.REFUSED, 0, number, order, "rate", "the budget of 50 a second is spent")
            journal.append((now, session, NUMBERS, [refused, delivered]))
        else:
            window.append(now)
            handed_over = (records.HANDED_OVER, now + dice.randint(30_000, 200_000))
            forwarded = (records.FORWARDED, number, number, order, 0, None, True)
            journal.append((now, session, NUMBERS, [forwarded]))
            journal.append((now + MILLISECOND // 2, session, NUMBERS, [handed_over, delivered]))
    journal.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=1_000_000, help="from members; default %(default)s")
    parser.add_argument("--members", type=int, default=20, help="default %(default)s")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        state_dir, page = Path(folder, "state"), Path(folder, "report.html")
        write_day(state_dir, arguments.messages, arguments.members)
        command = [sys.executable, "-m", "gateway", "report", str(state_dir), "--html", str(page)]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        if status:
            sys.exit("fixgate report failed")
        result = {
            "messages": arguments.messages,
            "journal_mb": sum(each.stat().st_size for each in state_dir.rglob("*.journal")) // 10**6,
            "seconds": round(usage.ru_utime + usage.ru_stime, 1),
            "page_mb": round(page.stat().st_size / 10**6, 2),
            "peak_memory_mb": usage.ru_maxrss * 1024 // 10**6,
        }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
