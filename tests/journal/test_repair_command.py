"""`fixgate repair`, as an operator runs it."""

import json

import pytest

from gateway.cli.main import main
from tests.journal.files import flip, records_in, segments_in
from tests.support.process import write_config
from tests.support.virtual import ORDER, session_table


@pytest.fixture
def gateway(open_link):
    link = open_link()
    link.member_sends(ORDER.format("a"))
    link.member_sends(ORDER.format("b"))
    return link.gateway


@pytest.fixture
def config(gateway):
    return str(write_config(gateway.folder, session_table()))


def damage_one_record(gateway):
    gateway.state.journal.close()
    (segment,) = segments_in(gateway.folder / "state")
    *others, damaged, last = records_in(segment)
    flip(segment, damaged + 20)
    return segment, len(others) + 1, damaged, last - damaged


def test_it_says_what_was_lost_where_the_original_is_and_what_to_do(gateway, config, capsys):
    segment, kept, offset, size = damage_one_record(gateway)
    assert main(["repair", config]) == 0
    assert capsys.readouterr().out.splitlines() == [
        f"{segment}: kept {kept} records and lost {size} bytes at offset {offset}",
        f"  the original is {segment.with_suffix('.damaged-1')}",
        "Before trading, compare `fixgate seq` and the working orders with the venue's.",
    ]
    assert main(["repair", config]) == 0
    assert capsys.readouterr().out == "The journal is sound; nothing was changed.\n"


def test_json_says_the_same_and_the_state_folder_will_do_for_a_configuration(gateway, capsys):
    segment, kept, offset, size = damage_one_record(gateway)
    assert main(["repair", str(gateway.folder / "state"), "--json"]) == 0
    (repair,) = json.loads(capsys.readouterr().out)["repairs"]
    assert repair == {
        "segment": str(segment),
        "original": str(segment.with_suffix(".damaged-1")),
        "records_kept": kept,
        "lost": [{"offset": offset, "bytes": size}],
    }


def test_a_running_gateways_journal_is_left_alone(config, capsys):
    assert main(["repair", config]) == 1
    assert "in use by another fixgate" in capsys.readouterr().err


def test_a_folder_without_a_journal_is_not_called_sound(tmp_path, capsys):
    assert main(["repair", str(write_config(tmp_path, session_table()))]) == 2
    assert "holds no journal; check state_dir" in capsys.readouterr().err
    assert not (tmp_path / "state").exists()
