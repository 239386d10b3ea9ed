import json
from datetime import date

import pytest

from tests.obligations.log import DAY, ENI, Log
from tests.rulebook.conftest import command, load  # noqa: F401
from tests.rulebook.desk import as_csv
from tests.support.process import write_config
from tests.support.virtual import session_table


@pytest.fixture
def log():
    return Log(DAY)


@pytest.fixture
def config(tmp_path):
    def config(rows=ENI, dialect="fix44", as_of=None):
        (tmp_path / "instruments.csv").write_text(as_csv(rows))
        top = {"as_of": date.fromisoformat(as_of)} if as_of else {}
        return write_config(tmp_path, session_table(dialect=dialect), instruments="instruments.csv", **top)

    return config


@pytest.fixture
def measure(command, config, tmp_path):  # noqa: F811
    """What `fixgate obligations --json` says of a log, by instrument."""

    def measure(log, rows=ENI, *flags, **settings):
        path = log.write(tmp_path / "fix.log")
        result = json.loads(
            command("obligations", config(rows, **settings), "--recording", path, "--json", *flags)
        )
        return {each["instrument"]: each for each in result["instruments"] + result["other_instruments"]}

    return measure
