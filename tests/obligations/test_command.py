"""What `fixgate obligations` prints, and what it refuses."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.obligations.log import ALL_DAY, ENI, HOUR
from tests.rulebook.desk import row
from tests.rulebook.test_commands import lines_of
from tests.support.process import fixgate

ROWS = ENI | {"BTP": row("bond", role="specialist")}


@pytest.fixture
def morning(log, config, tmp_path):
    log.quote("09:50")
    log.fill("10:50", log.quote("10:00"), 1, 1500, 500)
    log.sends("11:00", "35=S|117=unanswered|55=ENI|132=10|134=1")
    log.receives("11:20", "35=0")
    return "obligations", config(ROWS), "--recording", log.write(tmp_path / "fix.log")


def test_the_table(morning):
    done = fixgate(*morning, "--warn-count-ratio", 4)
    lines = lines_of(done.stdout)
    assert lines[0].startswith("2024-06-04, up to 11:20:00 in Milan. The firm's own estimate")
    assert "ENI mms 11.4% 55% reachable 2:26:28 1:00:00 0:30:00" in lines
    assert "ENI 6 1 5 7" in lines
    assert any(line.startswith("BTP: the notices lack terms") for line in lines)
    assert done.stderr.splitlines() == [
        "The log ends at 11:20:00 with no logout: the day is measured up to then.",
        "Not counted, since no answer from the venue was seen: 1 message.",
        "Warning: ENI is over the order-to-trade threshold on 2024-06-04: 6 orders, 1 trade.",
    ]


def test_one_instrument_comes_with_its_terms(command, morning):
    printed = command(*morning, "--instrument", "ENI")
    assert "Least quote value EUR 10,000 v68, Equity markets C" in lines_of(printed)
    assert "BTP" not in printed


def test_limits_and_check_show_the_obligation_and_what_it_lacks(command, config):
    limits = json.loads(command("limits", config(ROWS), "ENI", "--json"))
    assert (limits["max_spread_percent"], limits["quoting_hours"]) == ("0.5", ["08:50:00", "17:35:30"])
    assert "max_spread_points; quoting_hours\n    BTP" in command("check", config(ROWS))


def test_the_gauges(command, morning):
    families = text_string_to_metric_families(command(*morning, "--prometheus"))
    gauges = {
        (each.name.removeprefix("fixgate_"), each.labels.get("cause") or each.labels.get("by")): each.value
        for family in families
        for each in family.samples
        if each.labels.get("instrument") == "ENI" and each.value
    }
    assert gauges == {
        ("obligation_presence_ratio", None): HOUR / ALL_DAY,
        ("obligation_required_ratio", None): 0.55,
        ("obligation_slack_seconds", None): 8788.5,
        ("obligation_remaining_seconds", None): ALL_DAY - 2.5 * HOUR,
        ("obligation_applies", None): 1,
        ("obligation_lost_seconds", "absent"): HOUR,
        ("obligation_lost_seconds", "too_small"): HOUR / 2,
        ("order_to_trade_ratio", "count"): 5,
        ("order_to_trade_ratio", "volume"): 7,
    }


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        (("--day", "2024-06-05"), "the log holds no message from 2024-06-05"),
        (("--month", "June"), "must be a month such as 2027-03"),
        (("--day", "2024-06-04", "--month", "2024-06"), "do not go together"),
        (("--follow",), "do not go together"),
        (("--instrument", "ENII"), 'did you mean "ENI"?'),
        (("--sender", "NOBODY"), "sent no orders"),
        (("--recording", "missing.log"), "missing.log"),
    ],
)
def test_bad_input_is_named(command, morning, flags, error):
    assert error in command(*morning, *flags, expect=2)


def test_without_a_journal_it_says_how_to_get_one(command, config):
    assert "there is no journal here" in command("obligations", config(), expect=2)
