from datetime import date

import pytest

from gateway.cli.main import main
from gateway.config.load import read_settings
from gateway.tables import Table
from tests.rulebook.desk import V68, Desk, as_csv
from tests.support.virtual import session_table


@pytest.fixture
def open_desk(open_gateway):
    return lambda rows, day=V68, clock="11:00", **top: Desk(open_gateway, rows, day, clock, **top)


@pytest.fixture
def load(tmp_path):
    """The universe of an instrument file, given as rows, text or bytes. Other keywords are top-level keys."""

    def load(content, day=V68, name="instruments.csv", **top):
        content = as_csv(content) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        config = {"as_of": date.fromisoformat(day), "instruments": name, "session": [session_table()], **top}
        return read_settings(Table(config, "fixgate.toml"), tmp_path).universe

    return load


@pytest.fixture
def command(capsys):
    """Run fixgate in this process. Gives what it printed: its result, or its error if one is expected."""

    def command(*arguments, expect=0):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert status == expect, err
        return err if expect else out

    return command
