"""A few hundred seeds, and proof that the simulation can fail."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.simulation.__main__ import failure_report
from tests.simulation.scenario import simulate

ROOT = Path(__file__).parents[2]
MUST_HAPPEN = (
    *("disk full", "killed inside a journal write", "killed before a send", "killed while recovering"),
    *("member dropped", "venue dropped", "writes stalled", "split write", "garbled on the way out"),
    *("resent to the venue", "given up at a resend", "refused as withdrawn", "reloaded", "numbers reset"),
    *("refused as halted", "mass cancels for a halt", "single cancels for a halt", "resumed"),
)

# For each promise: a file, some of its text, and a slip in its place.
PLANTED = {
    # A slot's clock starts when the message is released, though the socket has not taken it.
    "promise 1": ("server/line.py", "if venue is None or not venue.backlog:", "if True:"),
    # An order that the member was told is dead goes with the next resend.
    "promise 2": ("relay/ledger.py", "self.voided.add(seq)", "pass"),
    # A snapshot leaves out what waits for a member that is away.
    "promise 3": ("relay/ledger.py", 'in snapshot["undelivered"]:', "in []:"),
    # A cancel goes first without withdrawing its own waiting order.
    "promise 4": ("relay/withdrawal.py", "if not legs.ledger.throttle.orders:", "if True:"),
    # The send comes before the journal's write.
    "promise 5": (
        "server/line.py",
        "relay, member, venue = self.relay, self.member, self.venue",
        "relay, member, venue = self.relay, self.member, self.venue; _send(relay.venue, venue)",
    ),
}


def test_the_promises_hold_through_300_seeds_in_which_every_kind_of_fault_occurs():
    tally = Counter()
    for seed in range(300):
        world = simulate(seed)
        assert not world.broken, failure_report(seed, world.broken)
        tally.update(world.tally)
    assert [what for what in MUST_HAPPEN if not tally[what]] == []


def test_a_seed_repeats_exactly():
    first, second = [], []
    for trace in (first, second):
        for seed in range(5):
            simulate(seed, trace.append)
    assert len(first) > 100
    assert first == second


@pytest.mark.parametrize("promise", PLANTED)
def test_a_planted_bug_is_caught(promise, tmp_path):
    """In a copy of the sources, without any compiled module that would be imported in their place."""
    unwanted = shutil.ignore_patterns("*.so", "__pycache__")
    for folder in ("gateway", "profiles", "fix_specs", "tests/simulation"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=unwanted)
    (tmp_path / "tests/__init__.py").touch()
    name, sound, slip = PLANTED[promise]
    path = tmp_path / "gateway" / name
    source = path.read_text()
    assert source.count(sound) == 1, f"{name} has changed; plant the same bug in its new text"
    path.write_text(source.replace(sound, slip))
    command = [sys.executable, "-m", "tests.simulation", "--seeds", "3000", "--only", promise]
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    ran = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    print(ran.stdout)
    assert ran.returncode == 1, ran.stdout + ran.stderr
    assert f"fails:\n  {promise}: " in ran.stdout, ran.stderr
