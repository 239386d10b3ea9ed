"""A wrong file is refused with its name, the line or key, and the fix."""

import functools

import pytest

from gateway.config.keys import SESSION_KEYS, TOP_KEYS
from gateway.errors import InputError
from gateway.rulebook.editions import load_rulebook


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"on_exess": '"queue"'}, 'key "on_exess" is unknown; did you mean "on_excess"?'),
        ({"SenderCompID": '"A"'}, 'key "SenderCompID" is unknown; did you mean "sender_comp_id"?'),
        ({"profile": '"mit-bas"'}, 'profile "mit-bas" is unknown; did you mean "mit-base"?'),
        ({"dialect": '"FIX.4.4"'}, 'is neither built in nor a file; did you mean "fix44"?'),
        ({"on_excess": '"wait"'}, "use one of: queue, reject"),
        ({"reset": '"dayly"'}, 'did you mean "daily"?'),
        ({"default_class": '"shares"'}, 'did you mean "share"?'),
        ({"listen": None}, 'listen is missing; add a line such as listen = "127.0.0.1:9880"'),
        ({"venue": "[]"}, "venue is missing"),
        ({"sender_comp_id": None}, "sender_comp_id is missing"),
        ({"sender_comp_id": '"A\\u0001B"'}, "it must be printable text"),
        ({"sender_comp_id": '"MEMBER1 "'}, "without a space at either end"),
        ({"target_comp_id": '"A->B"'}, 'or "->" in it'),
        ({"listen": 9880}, 'listen is 9880; it must be text in "quotes"'),
        ({"listen": '"9880"'}, 'listen "9880" must be a host and a port'),
        ({"venue": '"127.0.0.1:65536"'}, "a port from 1 to 65535"),
        ({"venue": '"tcp://127.0.0.1:1"'}, "must be a host and a port"),
        ({"listen": '"a..b:9880"'}, "must be a host and a port"),
        ({"venue": '"127.0.0.1:9880"'}, "venue is an address on which this gateway listens"),
        ({"profile": None}, "no budget is set; add profile"),
        ({"tps": 100}, "profile and tps both set the budget; keep one"),
        ({"profile": None, "tps": 0}, "tps is 0; it must be a whole number from 1 to 1,000,000"),
        ({"profile": None, "tps": 1_000_001}, "from 1 to 1,000,000"),
        ({"profile": None, "tps": "2.5"}, "tps is 2.5; it must be a whole number"),
        ({"profile": '"specialist-mta"'}, "instrument_count is missing"),
        ({"instrument_count": 5}, "instrument_count goes only with profile specialist-mta or"),
        ({"profile": '"sola-market-maker"'}, "underlyings is missing"),
        ({"budgets": '["desk"]'}, 'budgets names "desk", which is not defined; add a [budget.NAME] table'),
        ({"cancel_reserve": 25}, "cancel_reserve is 25; it must be a whole number from 0 to 24"),
        ({"shadow": '"false"'}, "it must be true or false, without quotes"),
        ({"max_value": '"1,000"'}, "it must be a number above zero"),
        ({"max_quantity": "nan"}, "it must be a number above zero"),
        ({"execution_window_ms": 500}, "max_executions is missing"),
        ({"allow": "[]"}, "allow is empty"),
        ({"allow": '["localhost"]'}, 'allow "localhost" must be an address or a network'),
        ({"listen_tls": '{cert = "none.pem"}'}, "cert: there is no file"),
        ({"venue_tls": '{ca = "fixgate.toml"}'}, "ca must be a file of PEM certificates"),
        ({"venue_tls": '{key = "fixgate.toml"}'}, "cert is missing"),
        ({"rules": '{price_colar = "off"}'}, 'did you mean "price_collar"?'),
        ({"rules": '{rate = "ignore"}'}, "use one of: off, reject, warn"),
    ],
)
def test_in_a_session(config, keys, problem):
    error = config.error(**keys)
    assert error.startswith("session 1")
    assert problem in error


@pytest.mark.parametrize(
    ("top", "problem"),
    [
        ('statedir = "s"', 'key "statedir" is unknown; did you mean "state_dir"?'),
        ("[[sessions]]", 'did you mean "session"?'),
        ('as_of = "2017-07-03"', "it must be a date without quotes"),
        ("metrics = 9464", 'metrics is 9464; it must be text in "quotes"'),
        ('metrics = "127.0.0.1:9880"', "where a session listens; give it a port of its own"),
        ("retention_days = 0", "from 1 to 36,500"),
        ("[budget.desk]", "budget.desk: no budget is set"),
        ("\nstate_dir = state", "line 2"),
    ],
)
def test_at_the_top(config, top, problem):
    assert problem in config.error(top)


def test_a_right_key_under_the_wrong_heading_is_told_where_to_go(config):
    assert "move it to the top" in config.error(end='metrics = "127.0.0.1:9464"')
    assert "just below a [[session]] line" in config.error(end="[session.rules]\nshadow = true")
    assert "just below a [[session]] line" in config.error("tps = 5")


def test_a_session_that_is_there_twice(config):
    assert "session 2: sender_comp_id and target_comp_id" in config.error(end=config.session())


ODD_VALUES = [
    *("0", "-1", "1e400", "true", '""', '" "', '"\\u0000"', f'"{"x" * 5000}"', f'"{"x" * 99}:1"', "9" * 30),
    *("[]", "[[]]", "[1]", "{}", "{a = 1}", "[{a = 1}]", "0001-01-01", "9999-12-31", "12:00:00"),
]


cached_rulebook = functools.cache(load_rulebook)


def rulebook_read_once(as_of, editions):
    return cached_rulebook(as_of, tuple(editions))


def refusals(read):
    count = 0
    for value in ODD_VALUES:
        try:
            read(value)
        except InputError:
            count += 1
    return count


@pytest.mark.parametrize("key", TOP_KEYS)
def test_no_value_at_the_top_gives_a_traceback(config, key, monkeypatch):
    monkeypatch.setattr("gateway.config.load.load_rulebook", rulebook_read_once)
    assert refusals(lambda value: config.load(f"{key} = {value}")) >= len(ODD_VALUES) - 5


@pytest.mark.parametrize("key", SESSION_KEYS)
def test_no_value_in_a_session_gives_a_traceback(config, key, monkeypatch):
    monkeypatch.setattr("gateway.config.load.load_rulebook", rulebook_read_once)
    assert refusals(lambda value: config.load(**{key: value})) >= len(ODD_VALUES) - 5
