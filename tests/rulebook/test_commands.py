"""`fixgate limits`, `check` and `profiles`."""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest

from tests.rulebook.desk import V37, V68, as_csv, row
from tests.support.process import write_config
from tests.support.virtual import session_table

ROWS = {
    "ENI": row("ftse-mib-share", "14.5", isin="IT0003132476"),
    "FIB": row("index-future", 27000),
    "MIBO": row("index-option", expiry="2023-03-31", strike_distance=-2),
    "BTP": row("government-bond"),
    "NEW": row("share", ""),
}


@pytest.fixture
def config(tmp_path):
    def write(*sessions, day=V68):
        (tmp_path / "instruments.csv").write_text(as_csv(ROWS))
        tables = [session_table(**each) for each in sessions or [{"profile": "mit-base"}]]
        return write_config(tmp_path, *tables, instruments="instruments.csv", as_of=date.fromisoformat(day))

    return write


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_limits_shows_each_figure_with_its_edition_and_chapter(command, config):
    lines = lines_of(command("limits", config(), "it0003132476"))
    assert "Maximum countervalue EUR 50,000,000 v68, Equity markets B" in lines
    assert "Y, static band +5% -5%: 13.775 to 15.225 full guide, MTA and MIV A" in lines
    assert "Z, dynamic band +3% -3% v68, Equity markets A" in lines
    assert "Continuous 09:00 to 17:30 hours of 2015, Trading hours" in lines


def test_limits_as_json_has_decimal_strings_and_null_for_what_does_not_apply(command, config):
    future = json.loads(command("limits", config(day=V37), "FIB", "--json"))
    assert (future["max_quantity"], future["max_value"], future["max_cross_quantity"]) == (
        "500",
        None,
        "5000",
    )
    assert (future["x"], future["evening_z"]) == (
        {"up": "7.5", "down": "7.5"},
        {"up": "0.75", "down": "0.75"},
    )
    assert future["sources"]["evening_z"] == "v37, IDEM 5.1 A"
    option = json.loads(command("limits", config(), "MIBO", "--json"))
    assert (option["x"], option["y"]) == (None, {"up": "300", "down": "80"})


def test_limits_shows_a_sessions_own_cap_where_it_is_tighter(command, config):
    path = config({"max_value": 1000}, {"sender_comp_id": "OTHER", "max_value": 99_000_000})
    for sender, cap in (("MEMBER1", "1000"), ("OTHER", "50000000")):
        assert json.loads(command("limits", path, "ENI", "--sender", sender, "--json"))["max_value"] == cap


def test_limits_of_an_unknown_instrument_are_its_default_class_or_an_error(command, config):
    assert 'did you mean "ENI"?' in command("limits", config(), "ENII", expect=2)
    assert "ENII: warrant on milan" in command("limits", config({"default_class": "warrant"}), "ENII")


def test_check_reports_each_limit_that_lacks_a_column(command, config):
    gaps = json.loads(command("check", config(), "--json"))["gaps"]
    needs = {gap["gap"].partition("needs ")[2]: gap["instruments"] for gap in gaps}
    assert (needs["reference_price"], needs["expiry"], needs["ems"]) == (["NEW"], ["BTP"], ["BTP"])
    assert "  no X, Y or Z: needs expiry\n    BTP\n" in command("check", config())


def test_check_gives_each_sessions_budgets_and_rules(command, config):
    maker = {"profile": "sola-market-maker", "underlyings": {"future": 10, "option": 7}}
    path = config({"profile": "mit-base", "rules": {"static_band": "off"}}, {"sender_comp_id": "MM", **maker})
    first, second = json.loads(command("check", path, "--json"))["sessions"]
    assert (first["sender_comp_id"], first["tps"], "bulk_quotes" in first) == ("MEMBER1", 25, False)
    assert second["bulk_quotes"] == {"future": 8, "option": 6}
    assert {"Budget 25 messages a second (mit-base)", "Off static_band"} <= set(
        lines_of(command("check", path))
    )


def test_check_says_when_only_the_budget_applies(command, tmp_path):
    assert "only the budget applies" in command("check", write_config(tmp_path, session_table()))


def test_profiles_lists_each_with_its_rate(command):
    assert "mit-advance Millennium CompID Advance 150" in lines_of(command("profiles"))
    profiles = {each["name"]: each for each in json.loads(command("profiles", "--json"))["profiles"]}
    assert profiles["sola-ptp"]["tps"] == 50
    assert profiles["specialist-mta"]["bands"][1] == {"instruments_from": 31, "tps": 50}


@pytest.mark.parametrize(
    ("profile", "flag"), [("sola-market-maker", "--underlyings"), ("specialist-mta", "--instrument-count")]
)
def test_a_profile_on_the_command_line_asks_for_its_flag(command, profile, flag):
    assert f"needs {flag}" in command("venue", "--profile", profile, expect=2)


def test_check_refuses_a_state_folder_that_is_a_file(command, tmp_path):
    command("init", tmp_path)
    (tmp_path / "state").touch()
    assert "it is a file" in command("check", tmp_path, expect=2)


def test_check_warns_of_a_column_that_looks_misspelt(command, tmp_path):
    command("init", tmp_path)
    (tmp_path / "instruments.csv").write_text("symbol,class,Max Quantty,desk\nENI,share,5,north\n")
    (warning,) = json.loads(command("check", tmp_path, "--json"))["warnings"]
    assert warning.endswith('is ignored; did you mean "max_quantity"?')


def test_check_refuses_a_journal_that_run_would(command, tmp_path):
    command("init", tmp_path)
    shutil.copytree(Path(__file__).parents[1] / "journal" / "format1", tmp_path / "state")
    assert "is valid" in command("check", tmp_path)
    with min((tmp_path / "state" / "journal").iterdir()).open("r+b") as segment:
        segment.write(b"\xff")
    assert "offset 0 is damaged" in command("check", tmp_path, expect=2)
