import shutil

import pytest

from tests.redis.server import RedisServer


def pytest_runtest_setup(item):
    if {"start_redis", "shared_redis"} & set(item.fixturenames) and not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")


@pytest.fixture
def start_redis(tmp_path):
    started = []

    def start_redis(*options, port=None):
        started.append(RedisServer(tmp_path, options, port))
        return started[-1]

    yield start_redis
    for each in started:
        each.kill()


@pytest.fixture(scope="module")
def shared_redis(tmp_path_factory):
    server = RedisServer(tmp_path_factory.mktemp("redis"))
    yield server
    server.kill()
