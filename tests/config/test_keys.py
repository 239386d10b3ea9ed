"""Each key means what the manual says, and has the default that it states."""

import re
from datetime import date, time
from decimal import Decimal
from ipaddress import ip_network
from pathlib import Path

import pytest

from gateway.config.keys import SESSION_KEYS, TOP_KEYS
from gateway.config.load import load_settings
from gateway.controls.rules import DEFAULT_ACTIONS

MANUAL = Path(__file__).parents[2] / "docs" / "configuration.md"


def test_the_defaults(config):
    settings = config.load()
    (session,) = settings.sessions
    (budget,) = session.allowances
    assert settings.journal.state_dir == config.folder / "state"
    assert (settings.journal.fsync_always, settings.journal.retention_days) == (False, None)
    assert (settings.metrics, settings.follows_today) == (None, True)
    assert (budget.tps, budget.guard_ms, budget.cancel_reserve) == (25, 10, 0)
    assert (session.queues, session.queue_ms, session.resend_max_age_ms) == (False, 2000, 5000)
    assert (session.reset, session.shadow, session.allow) == ("daily", False, ())
    assert (session.max_executions, session.execution_window_ms) == (None, 1000)
    assert not session.policy.checks_orders
    warned = {rule for rule, action in session.policy.actions.items() if action != "reject"}
    assert warned == {"static_band", "dynamic_band", "market_closed"}


def test_the_top_level(config):
    (config.folder / "listed.csv").write_text("symbol,class\nENI,share\n")
    settings = config.load("""
        state_dir = "var/state"
        instruments = "listed.csv"
        as_of = 2017-07-03
        metrics = "[::1]:9464"
        fsync = "always"
        retention_days = 30
        holidays = [2017-07-04]
        evening_hours = ["17:50", "20:30"]
        euros_per_unit = {usd = 0.92}
    """)
    resolver = settings.universe.resolver
    assert settings.journal.state_dir == config.folder / "var" / "state"
    assert (settings.journal.fsync_always, settings.journal.retention_days) == (True, 30)
    assert [limits.key for limits in settings.universe.all] == ["ENI"]
    assert (resolver.rulebook.as_of, settings.follows_today) == (date(2017, 7, 3), False)
    assert settings.metrics == ("::1", 9464)
    assert [resolver.calendar.is_trading_day(date(2017, 7, day)) for day in (3, 4)] == [True, False]
    assert resolver.evening_hours == (time(17, 50), time(20, 30))
    assert resolver.euros_per_unit == {"USD": Decimal("0.92")}


def test_a_session(config):
    (session,) = config.load(
        venue='["127.0.0.1:9881", "localhost:9882"]',
        on_excess='"queue"',
        queue_ms=300,
        guard_ms=25,
        cancel_reserve=5,
        reset='"never"',
        resend_max_age_ms=100,
        shadow="true",
        default_class='"share"',
        max_quantity="1_000",
        max_value="2500000.10",
        max_executions=50,
        execution_window_ms=3000,
        allow='["127.0.0.0/8", "::1"]',
        end='[session.rules]\nstatic_band = "reject"\nprice_collar = "off"',
    ).sessions
    policy, (budget,) = session.policy, session.allowances
    assert (session.name, session.listen) == ("MEMBER1->VENUE", ("127.0.0.1", 9880))
    assert session.venues == (("127.0.0.1", 9881), ("localhost", 9882))
    assert (session.queues, session.queue_ms, budget.guard_ms, budget.cancel_reserve) == (True, 300, 25, 5)
    assert (session.reset, session.resend_max_age_ms, session.shadow) == ("never", 100, True)
    assert (policy.default_class, policy.max_quantity) == ("share", 1000)
    assert policy.max_value == Decimal("2500000.10")
    assert (session.max_executions, session.execution_window_ms) == (50, 3000)
    assert session.allow == (ip_network("127.0.0.0/8"), ip_network("::1"))
    assert (policy.actions["static_band"], policy.actions["price_collar"]) == ("reject", "off")


@pytest.mark.parametrize("name", ["fix42", "fix44", "fix50sp2", "optiq", "millennium", "sola"])
def test_each_dialect_that_ships(config, name):
    assert config.load(dialect=f'"{name}"').sessions[0].dialect.name == name


def test_files_are_found_beside_the_configuration(config, monkeypatch):
    (config.folder / "ours.toml").write_text('extends = "fix42"')
    (config.folder / "v69.toml").write_text('name = "v69"\neffective = 2024-01-02')
    monkeypatch.chdir("/")
    settings = config.load('editions = ["v69.toml"]', dialect='"ours.toml"')
    assert settings.sessions[0].dialect.name == "ours.toml"
    assert settings.universe.resolver.rulebook.editions[-1] == "v69"


@pytest.mark.parametrize(
    ("keys", "tps", "bulk_quotes"),
    [
        ({"profile": None, "tps": "1_000_000"}, 1_000_000, {}),
        ({"profile": '"specialist-etfplus"', "instrument_count": 60}, 150, {}),
        (
            {"profile": '"sola-market-maker"', "underlyings": "{future = 10, option = 7}"},
            10,
            {"future": 8, "option": 6},
        ),
        ({"profile": '"sola-market-maker"', "underlyings": "{future = 4}", "tps": 30}, 30, {"future": 3}),
    ],
)
def test_the_ways_to_set_a_budget(config, keys, tps, bulk_quotes):
    (budget,) = config.load(**keys).sessions[0].allowances
    assert (budget.tps, budget.bulk_quotes) == (tps, bulk_quotes)


def test_a_shared_budget_takes_the_largest_guard_and_reserve_of_its_sessions(config):
    second = config.session(sender_comp_id='"MEMBER2"', profile=None, budgets='["desk"]', cancel_reserve=7)
    both, shared_only = config.load(
        budgets='["desk"]', guard_ms=40, end=f"{second}[budget.desk]\ntps = 100"
    ).sessions
    assert (both.tps, shared_only.tps) == (25, 100)
    (desk,) = shared_only.allowances
    assert (desk.shared, desk.guard_ms, desk.cancel_reserve) == (True, 40, 7)
    assert desk in both.allowances


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(config, encoding):
    text = f'# Società\nstate_dir = "città"\n{config.session()}'
    config.path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_settings(config.path).journal.state_dir.name == "città"


def test_the_manual_has_every_key_and_rule():
    named = set(re.findall(r"`\[*(\w+)", MANUAL.read_text()))
    assert {*TOP_KEYS, *SESSION_KEYS, *DEFAULT_ACTIONS} - named == set()
