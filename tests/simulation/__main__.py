"""python -m tests.simulation --seeds N [--first K], or --seed S for one run with its trace."""

import argparse
import sys
import time
from collections import Counter

from tests.simulation.scenario import simulate


def failure_report(seed, world):
    lines = [f"seed {seed} fails:", *(f"  {text}" for text in world.broken[:20])]
    return "\n".join([*lines, f"To trace it: python -m tests.simulation --seed {seed}"])


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000, help="how many seeds to run (default 1000)")
    parser.add_argument("--first", type=int, default=0, help="the first of them (default 0)")
    parser.add_argument("--seed", type=int, help="run this seed alone, and print every message and fault")
    parser.add_argument("--failures", type=int, default=1, help="stop after this many (default 1)")
    options = parser.parse_args()
    traced = options.seed is not None
    seeds = [options.seed] if traced else range(options.first, options.first + options.seeds)
    tally, ran, failed, began = Counter(), 0, 0, time.process_time()
    for seed in seeds:
        world = simulate(seed, print if traced else None)
        tally += world.tally
        ran += 1
        if world.broken:
            failed += 1
            print(failure_report(seed, world), flush=True)
            if failed >= options.failures:
                break
    for what, count in sorted(tally.items()) if not failed else ():
        print(f"{count:>12,}  {what}")
    print(f"{ran:,} seeds, {failed:,} failed, {time.process_time() - began:.1f} s of CPU")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
