"""Load 200,000 instruments as `fixgate check` does, from each kind of file, and report time and memory.

The rows are a mix of shares, certificates, bonds, funds and option chains, and few share a price. Each load
is a new process. The last line is JSON. Exits 1 if a load takes over 10 s of CPU or over 500 MB.
"""

import argparse
import csv
import gc
import json
import os
import random
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import openpyxl

from gateway.config.load import load_settings
from gateway.controls.book import Book
from gateway.controls.checks import Checks
from gateway.controls.requests import RequestReader
from gateway.controls.tape import Tape
from gateway.units import DAY

MOST_SECONDS, MOST_MEGABYTES = 10, 500
AS_OF = date(2024, 6, 4)
HEADER = (
    *("symbol", "isin", "security_id", "class", "reference_price", "lot_size", "ems", "expiry"),
    *("underlying", "underlying_price", "option_type", "strike"),
)
CLASSES = ("share", "sedex", "bond", "etf-equity", "stock-option")
CONFIG = f"""as_of = {AS_OF}
instruments = {{files}}
[[session]]
listen = "127.0.0.1:9880"
venue = "127.0.0.1:9881"
sender_comp_id = "MEMBER1"
target_comp_id = "VENUE"
dialect = "fix44"
tps = 1000
"""
LISTING = (
    "<StandingDataUnitary><SymbolIndex>{2}</SymbolIndex><ISINCode>{1}</ISINCode>"
    "<PriceDecimals>4</PriceDecimals><QuantityDecimals>0</QuantityDecimals></StandingDataUnitary>\n"
)


def rows(count):
    chance = random.Random(1)
    for number in range(count):
        kind, series = CLASSES[number % 5], number // 5
        price, ems = chance.randrange(100, 2_000_000) / 10_000, chance.randrange(1, 500) * 100
        row = [f"S{number}", f"IT{number:010d}", 1_000_000 + number, kind, price, 1, ems]
        if kind == "stock-option":
            expiry = AS_OF + timedelta(days=17 + 28 * (series // 40 % 5))
            row += [expiry, f"U{series // 200}", 20, ("call", "put")[series % 2], 10 + series // 2 % 20]
        elif kind == "bond":
            row.append(AS_OF + timedelta(days=chance.randrange(30, 9000)))
        yield row


def write_csv(folder, count):
    with (folder / "clean.csv").open("w", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows(count)])
    return ["clean.csv"]


def write_italian_csv(folder, count):
    def cell(value):
        return f"{value:%d/%m/%Y}" if isinstance(value, date) else str(value).replace(".", ",")

    with (folder / "italian.csv").open("w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter=";").writerows([HEADER, *(map(cell, row) for row in rows(count))])
    return ["italian.csv"]


def write_xlsx(folder, count):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (HEADER, *rows(count)):
        sheet.append(row)
    book.save(folder / "book.xlsx")
    return ["book.xlsx"]


def write_csv_and_standing_data(folder, count):
    listings = "".join(LISTING.format(*row) for row in rows(count))
    (folder / "standing.xml").write_text(f"<StandingData>\n{listings}</StandingData>\n")
    return [*write_csv(folder, count), "standing.xml"]


FORMS = {
    "csv": write_csv,
    "italian-csv": write_italian_csv,
    "xlsx": write_xlsx,
    "csv-and-xml": write_csv_and_standing_data,
}


def timed(label, *arguments):
    """Run a command with --json. Returns what it printed, and its time and memory."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "gateway", *arguments, "--json"], stdout=subprocess.PIPE
    )
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"fixgate {arguments[0]} failed")
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss // 1024
    print(f"{label:20}{seconds:6.1f} s{cpu_seconds:6.1f} s of CPU{megabytes:5} MB", flush=True)
    figures = {"seconds": round(seconds, 1), "cpu_seconds": round(cpu_seconds, 1), "megabytes": megabytes}
    return json.loads(printed), figures


def order_cost_ratio(count):
    """The time to read and check an order with all instruments loaded, over that with the 500 traded."""
    checkers = []
    for loaded in (count, 500):
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "fixgate.toml").write_text(
                CONFIG.format(files=json.dumps(write_csv(Path(name), loaded)))
            )
            settings = load_settings(Path(name) / "fixgate.toml")
        dialect, policy = settings.sessions[0].dialect, settings.sessions[0].policy
        checkers.append(Checks(dialect, policy, Book(dialect), Tape(settings.universe)))
    gc.freeze()  # as the gateway does
    reader, utc = RequestReader(dialect), settings.universe.resolver.calendar.instant(AS_OF) + DAY // 2
    bodies = (f"35=D|11=1|55={row[0]}|54=1|38=10|40=2|44={row[4]}|".replace("|", "\x01") for row in rows(500))
    orders = [dialect.parser.parse(dialect.begin_string, body.encode()) for body in bodies]

    def seconds(checks):
        return timeit.timeit(lambda: [checks.check(reader.read(order), utc) for order in orders], number=4)

    many, few = zip(*(map(seconds, checkers) for _ in range(25)), strict=True)
    return round(min(many) / min(few), 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200_000)
    parser.add_argument("--form", choices=FORMS, action="append")
    arguments = parser.parse_args()
    results = {}
    for form in arguments.form or FORMS:
        # Written by a worker, since a child's peak memory starts from that of the process that forked it.
        with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as worker:
            files = worker.submit(FORMS[form], Path(name), arguments.count).result()
            (Path(name) / "fixgate.toml").write_text(CONFIG.format(files=json.dumps(files)))
            printed, results[form] = timed(form, "check", name)
        if printed["instruments"] != arguments.count:
            sys.exit(f"only {printed['instruments']:,} instruments were loaded")
    ratio = order_cost_ratio(arguments.count)
    print(f"checking an order takes {ratio} times as long as with 500 instruments")
    print(json.dumps(results | {"order_cost_ratio": ratio}))
    sys.exit(
        any(r["cpu_seconds"] > MOST_SECONDS or r["megabytes"] > MOST_MEGABYTES for r in results.values())
    )


if __name__ == "__main__":
    main()
