"""The demo, and the commands of the docs that start from it, as they are written."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.process import COMMAND, fixgate_json

ROOT = Path(__file__).parents[2]
DEMO = "fixgate demo --keep demo"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk-through")
    return folder, fixgate_json(*DEMO.split()[1:], cwd=folder)


def test_the_demos_member_is_cut_off_direct_and_not_through_the_gateway(demo):
    folder, result = demo
    direct, gated = result["direct"], result["gateway"]
    assert direct["logged_out"]
    assert (gated["logged_out"], gated["unanswered"], gated["venue"]["refused_for_rate"]) == ({}, 0, 0)
    assert gated["venue"]["busiest_second"] <= 25
    assert gated["refused"].keys() == {"rate", "max_value", "price_collar", "iceberg_value"}
    assert "MEMBER1 → VENUE" in (folder / "fixgate-demo.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("load-testing.md", ["114 messages, at most", "1 refused: max_value", "684 messages"]),
        ("review.md", ["Wrote day.html", "Limits in force: instrument ENI", "tps-100"]),
    ],
)
def test_a_walk_through_runs_as_written(demo, page, expected):
    first, *rest = "".join(
        re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)
    ).splitlines()
    assert first == DEMO
    script = "\n".join([f'fixgate() {{ {shlex.join(COMMAND)} "$@"; }}', *rest])
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script], cwd=demo[0], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert [text for text in expected if text not in done.stdout] == []
