"""python -m tests.simulation --seeds N [--first K] [--jobs J], or --seed S for one run with its trace."""

import argparse
import multiprocessing
import sys
import time
from collections import Counter

from tests.simulation.scenario import simulate


def run(seed, trace=None):
    began = time.process_time()
    world = simulate(seed, trace)
    return seed, world.broken, world.tally, time.process_time() - began


def runs(options):
    seeds = range(options.first, options.first + options.seeds)
    if options.seed is not None:
        yield run(options.seed, print)
    elif options.jobs == 1:
        yield from map(run, seeds)
    else:
        with multiprocessing.get_context("fork").Pool(options.jobs) as pool:
            yield from pool.imap(run, seeds, chunksize=50)


def failure_report(seed, broken):
    lines = [f"seed {seed} fails:", *(f"  {text}" for text in broken[:20])]
    return "\n".join([*lines, f"To trace it: python -m tests.simulation --seed {seed}"])


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000, help="how many seeds to run (default 1000)")
    parser.add_argument("--first", type=int, default=0, help="the first of them (default 0)")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use (default 1)")
    parser.add_argument("--seed", type=int, help="run this seed alone, and print every message and fault")
    parser.add_argument("--failures", type=int, default=1, help="stop after this many (default 1)")
    parser.add_argument("--only", default="", help='heed only this kind of failure, such as "promise 2"')
    options = parser.parse_args()
    totals, ran, failed, cpu = Counter(), 0, 0, 0
    for seed, broken, tally, seconds in runs(options):
        totals.update(tally)
        ran, cpu = ran + 1, cpu + seconds
        if heeded := [text for text in broken if text.startswith(options.only)]:
            failed += 1
            print(failure_report(seed, heeded), flush=True)
            if failed >= options.failures:
                break
    for what, count in sorted(totals.items()) if not failed else ():
        print(f"{count:>12,}  {what}")
    print(f"{ran:,} seeds, {failed:,} failed, {cpu:.1f} s of CPU")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
