"""Gateway processes and a redis-server, with nothing simulated but the members and venues."""

import contextlib
import select
import signal
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import count

import pytest
import trustme

from tests.server.engine import Member, Venue
from tests.support.process import PATIENCE, Running, fixgate, fixgate_json, free_port, write_config
from tests.support.virtual import ORDER, session_table
from tests.support.wire import SECOND, busiest_second

BUDGET = 60
NAMES = count()
SO_TIMESTAMPNS = 35


class StampedSocket(socket.socket):
    """It knows when the kernel received what was last read, however late this process was to read it."""

    def recv(self, size):
        data, extras, _, _ = self.recvmsg(size, 64)
        for _, _, value in extras:
            seconds, nanoseconds = struct.unpack("ll", value)
            self.arrived = seconds * SECOND + nanoseconds
        return data


class TimingVenue(Venue):
    def __init__(self, *names):
        super().__init__(*names)
        self.arrivals = []

    def attach(self, sock):
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        super().attach(StampedSocket(fileno=sock.detach()))

    def turn(self):
        """Of the messages that one read finds, the kernel times only the last. The others came as sent."""
        known = len(self.business)
        super().turn()
        for message in self.business[known:]:
            sent = (
                datetime.strptime(message[52], "%Y%m%d-%H:%M:%S.%f").replace(tzinfo=UTC).timestamp() * SECOND
            )
            self.arrivals.append(self.socket.arrived if message is self.business[-1] else round(sent))


class Site:
    """A gateway with its member and venue."""

    def __init__(self, folder, session, top):
        folder.mkdir()
        self.member, self.venue = Member(folder.name, "VENUE"), TimingVenue("VENUE", folder.name)
        table = session_table(
            sender_comp_id=folder.name, venue=self.venue.address, budgets=["desk"], **session
        )
        self.config = write_config(folder, table, **top)
        self.gateway = None

    def start(self):
        self.gateway = Running("run", self.config)
        self.member.connect(self.gateway.port)

    def close(self):
        for each in (self.member, self.venue, self.venue.listener):
            each.close()
        if self.gateway:
            self.gateway.__exit__()


class Firm:
    def __init__(self, folder, cleanup):
        self.sites = []
        self._folder, self._cleanup = folder, cleanup

    def open(self, gateways, session=None, **top):
        for number in range(gateways):
            self.sites.append(Site(self._folder / f"SITE{number}", session or {}, top))
            self._cleanup.callback(self.sites[-1].close)
        with ThreadPoolExecutor() as threads:
            list(threads.map(Site.start, self.sites))
        self.until(lambda: all(site.member.logged_on for site in self.sites))
        return self.sites

    def until(self, condition, floods=False):
        deadline = time.monotonic() + PATIENCE
        engines = [each for site in self.sites for each in (site.member, site.venue)]
        while not condition():
            assert time.monotonic() < deadline, [site.gateway.log for site in self.sites]
            for member in engines[::2]:
                while floods and member.logged_on and len(member.sent) - len(member.business) <= BUDGET:
                    member.send(ORDER.format(next(NAMES)))
            select.select([each.socket for each in engines if each.socket], [], [], 0.02)
            for engine in engines:
                engine.turn()

    def arrivals(self, since=0):
        return sorted(at for site in self.sites for at in site.venue.arrivals if at > since)

    def use_while_flooded(self, windows):
        """The part of the budget used, from the next send to the same slot that many windows later."""
        began = time.time_ns()
        self.until(lambda: len(self.arrivals(began)) > windows * BUDGET, floods=True)
        times = self.arrivals(began)
        return windows * SECOND / (times[windows * BUDGET] - times[0])

    def answer(self, site, text=ORDER):
        """The gateway's refusal, or None if the venue acknowledges it."""
        name = str(next(NAMES))
        site.member.send(text.format(name))
        self.until(lambda: name in site.member.names())
        return site.member.business[site.member.names().index(name)][58]


@pytest.fixture
def firm(tmp_path):
    with contextlib.ExitStack() as cleanup:
        yield Firm(tmp_path, cleanup)


def test_three_gateways_use_the_budget_and_never_more_through_a_kill_of_redis_and_of_one(firm, start_redis):
    redis = start_redis()
    session = {"on_excess": "queue", "queue_ms": 20_000}
    sites = firm.open(3, session, redis=redis.url, budget={"desk": {"tps": BUDGET}})
    assert firm.use_while_flooded(2) >= 0.9

    redis.kill()
    assert "Redis is unreachable" in firm.answer(sites[0])
    for site in sites:
        for _ in range(BUDGET // 3):
            site.member.send(f"35=F|11={next(NAMES)}|41=earlier|55=ENI|54=1")
    firm.until(lambda: sum(len(site.venue.of_type("F")) for site in sites) == BUDGET)

    start_redis(port=redis.port)
    firm.until(lambda: all(site.gateway.log.count("sharing budgets") >= 2 for site in sites))
    returned = time.time_ns()
    firm.until(lambda: firm.arrivals(returned) and time.time_ns() > returned + SECOND // 2, floods=True)
    sites[0].gateway.kill()
    assert firm.use_while_flooded(3) >= 0.9
    assert all(site.venue.arrivals[-1] > returned for site in sites[1:])
    assert busiest_second(firm.arrivals()) == BUDGET


def test_a_halt_holds_on_every_gateway_over_tls_and_no_password_is_shown(firm, start_redis, tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    for name in ("redis", "client"):
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            tmp_path / f"{name}.pem"
        )
    redis = start_redis(
        *("--tls-port", port, "--tls-cert-file", "redis.pem", "--tls-key-file", "redis.pem"),
        *("--tls-ca-cert-file", ca, "--user", "gate", "on", ">s3cr/t@_word", "~fixgate:*", "+@all"),
    )
    first, second = firm.open(
        2,
        redis=f"rediss://gate:s3cr%2Ft%40_word@127.0.0.1:{port}/2",
        redis_tls={"ca": str(ca), "cert": str(tmp_path / "client.pem")},
        budget={"desk": {"tps": BUDGET, "fallback_tps": 10}},
    )
    assert firm.answer(second) is None

    shown = fixgate("halt", first.config, "--reason", "runaway").stdout
    assert f"Shared with every gateway that reaches Redis at 127.0.0.1:{port}." in shown
    firm.until(lambda: second.venue.of_type("q"))
    assert firm.answer(second).endswith(": runaway")

    assert fixgate_json("resume", second.config)["redis"]["error"] is None
    firm.until(lambda: "was resumed" in first.gateway.log)
    assert firm.answer(first) is None

    redis.kill()
    firm.until(lambda: "is unreachable" in first.gateway.log)
    shown += fixgate("halt", first.config, "--instrument", "UCG").stdout
    assert "NOT yet shared" in shown
    written = [path.read_bytes().decode("latin-1") for path in tmp_path.glob("SITE*/state/journal/*")]
    assert written
    assert "s3cr" not in "".join([shown, first.gateway.log, second.gateway.log, *written])


def test_a_redis_that_hangs_holds_up_neither_the_start_nor_the_stop(start_redis, tmp_path):
    redis = start_redis()
    redis.process.send_signal(signal.SIGSTOP)
    with Running("run", write_config(tmp_path, session_table(), redis=redis.url)) as gateway:
        assert gateway.stop() == 0
    assert "is unreachable: it did not answer in time" in gateway.log


@pytest.mark.parametrize(
    ("options", "why"),
    [
        (["--requirepass", "another"], "it refused the user name or password"),
        (["--rename-command", "HELLO", ""], "it lacks a command"),
    ],
)
def test_a_redis_that_turns_the_gateway_away_is_one_plain_line(start_redis, tmp_path, options, why):
    url = f"redis://:s3cret@127.0.0.1:{start_redis(*options).port}"
    with Running("run", write_config(tmp_path, session_table(), redis=url)) as gateway:
        assert gateway.stop() == 0
    assert gateway.log.count(why) == 1
    assert "s3cret" not in gateway.log
