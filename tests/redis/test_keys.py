"""The configuration's keys for Redis."""

import pytest

from gateway.config.load import read_settings
from gateway.errors import InputError
from gateway.tables import Table
from tests.support.virtual import session_table


@pytest.fixture
def read(tmp_path):
    return lambda **top: read_settings(Table({"session": [session_table()], **top}, "fixgate.toml"), tmp_path)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://localhost", ("localhost:6379", 0, None, None, False)),
        ("redis://s3cret@localhost", ("localhost:6379", 0, None, "s3cret", False)),
        ("redis://:s3cret@127.0.0.1:7000/", ("127.0.0.1:7000", 0, None, "s3cret", False)),
        ("rediss://gate:s3cret%2F%40@[::1]:7000/3", ("[::1]:7000", 3, "gate", "s3cret/@", True)),
    ],
)
def test_a_url_is_read_and_its_password_is_never_shown(read, url, expected):
    settings = read(redis=url)
    redis = settings.redis
    assert (str(redis.address), redis.database, redis.username, redis.password, bool(redis.tls)) == expected
    assert "s3cret" not in repr(settings)


@pytest.mark.parametrize(
    "url",
    [
        *("127.0.0.1:6379", "http://:s3cret@localhost", "redis://:s3cret@", "redis://:s3cret@localhost:0"),
        *(
            "redis://:s3cret/x@localhost",
            "redis://gate:s3cret",
            "redis://localhost?password=s3cret",
            "",
            6379,
        ),
        *("redis://s3cret#x@localhost", "redis://:s3cret@localhost\n", ["redis://:s3cret@localhost"]),
        *("redis://:[s3cret@localhost", "redis://:s3cret@localhost/zero"),
    ],
)
def test_a_wrong_url_is_refused_without_being_quoted(read, url):
    with pytest.raises(InputError, match=r"fixgate\.toml: redis must be such as") as raised:
        read(redis=url)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    "content", [b"s3 cret", b"s3 cret\r\n", b"\xef\xbb\xbfs3 cret\n\n", "s3 cret\r\n".encode("utf-16")]
)
def test_the_password_may_be_in_a_file_of_its_own(read, tmp_path, content):
    (tmp_path / "password").write_bytes(content)
    assert read(redis="redis://gate@localhost", redis_password_file="password").redis.password == "s3 cret"


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"redis_tls": {}}, "redis_tls goes only with redis"),
        ({"redis": "redis://localhost", "redis_tls": {}}, 'start it with "rediss://"'),
        ({"redis": "rediss://localhost", "redis_tls": {"ca": "none.pem"}}, "there is no file"),
        ({"redis": "redis://:a@localhost", "redis_password_file": "b"}, "keep one"),
        ({"redis": "redis://localhost", "redis_password_file": "none"}, "cannot be read"),
        ({"budget": {"desk": {"tps": 10, "fallback_tps": 11}}}, "from 1 to 10"),
    ],
)
def test_keys_that_do_not_fit_are_named(read, top, message):
    with pytest.raises(InputError, match=message):
        read(**top)
