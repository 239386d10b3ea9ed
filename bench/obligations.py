"""Time `fixgate obligations` on a day of 500 instruments and a million quotes, from a journal and from a log.

Each quote is acknowledged. One in a hundred is too wide, and prices wander. The last line is JSON. Exits 1 if
a run takes over 30 s of CPU, or if its figures are not those counted while the day was written.
"""

import argparse
import json
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

from instruments import CONFIG, timed

from gateway.fix.message import frame
from gateway.fix.values import write_time
from gateway.journal import records
from gateway.journal.journal import Journal, JournalSettings
from gateway.units import MILLISECOND, SECOND, from_datetime

MOST_SECONDS = 30
INSTRUMENTS = 500
OPENS, LASTS = from_datetime(datetime.fromisoformat("2024-06-04T08:50:00+02:00")), 31_530 * SECOND
SESSION, NUMBERS = "MEMBER1->VENUE", (0, 1, 1, 0, 1, 1)


def wire(text, seq, utc, is_members):
    names = "49=MEMBER1|56=VENUE" if is_members else "49=VENUE|56=MEMBER1"
    body = text.replace("|", f"|34={seq}|{names}|52={write_time(utc, 3).decode()}|", 1)
    return frame(b"FIX.4.4", f"{body}|".replace("|", "\x01").encode())


def write_day(folder, quotes, batch):
    """Returns the seconds for which quotes were too wide, over all instruments."""
    chance, cents, wide_since, too_wide = random.Random(1), [1000 + 7 * n for n in range(INSTRUMENTS)], {}, 0
    journal = Journal(JournalSettings(folder / "state"))
    with (folder / "fix.log").open("wb") as log:
        for seq, first in enumerate(range(0, quotes, batch), 1):
            utc = OPENS + LASTS * first // quotes // MILLISECOND * MILLISECOND
            entries = []
            for number in (each % INSTRUMENTS for each in range(first, first + batch)):
                too_wide += utc - wide_since.pop(number, utc)
                bid = cents[number] = max(500, cents[number] + chance.choice((-1, 0, 1)))
                if chance.random() < 0.01:
                    wide_since[number] = utc
                offer = bid + (100 if number in wide_since else 1)
                entries.append(f"55=S{number}|132={bid / 100}|133={offer / 100}|134=2500|135=2500")
            quote, answer = f"35=S|117={seq}|{entries[0]}", f"35=AI|117={seq}|55=S{number}|297=0"
            if batch > 1:
                group = "|".join(f"299={at}|{entry}" for at, entry in enumerate(entries))
                quote, answer = f"35=i|117={seq}|296=1|302=1|295={batch}|{group}", f"35=b|117={seq}|297=0"
            quote, answer = wire(quote, seq, utc, True), wire(answer, seq, utc, False)
            log.write(b"%b\n%b\n" % (quote, answer))
            if journal.is_due_to_roll(utc):
                journal.roll(utc, {}, {})
            journal.append((utc, SESSION, NUMBERS, [(records.FORWARDED, seq, seq, quote, 0, None, True)]))
            delivered = (records.DELIVERED, seq, seq, answer, False)
            journal.append((utc, SESSION, NUMBERS, [(records.HANDED_OVER, utc), delivered]))
    journal.append((OPENS + LASTS, SESSION, NUMBERS, [(records.LOGOFF,)]))
    journal.close()
    return (too_wide + sum(OPENS + LASTS - since for since in wide_since.values())) / SECOND


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quotes", type=int, default=1_000_000)
    arguments = parser.parse_args()
    results = {}
    for kind, batch in (("quotes", 1), ("mass-quotes", 20)):
        with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as worker:
            folder = Path(name)
            expected = worker.submit(write_day, folder, arguments.quotes, batch).result()
            rows = "".join(f"S{number},ftse-mib-share,mms\n" for number in range(INSTRUMENTS))
            (folder / "rows.csv").write_text(f"symbol,class,role\n{rows}")
            (folder / "fixgate.toml").write_text(CONFIG.format(files='"rows.csv"'))
            for source, flags in (("journal", ()), ("log", ("--recording", folder / "fix.log"))):
                printed, results[f"{kind}-{source}"] = timed(
                    f"{kind}-{source}", "obligations", folder, *flags
                )
                too_wide = sum(each["lost_seconds"]["too_wide"] for each in printed["instruments"])
                if abs(too_wide - expected) > 0.001:
                    sys.exit(f"too wide for {too_wide} s, and not {expected}")
    print(json.dumps(results))
    sys.exit(any(result["cpu_seconds"] > MOST_SECONDS for result in results.values()))


if __name__ == "__main__":
    main()
