"""Real gateways and the real script in a real Redis, on virtual time and a virtual network.

The script is changed in one place: it is told the time.
"""

from itertools import count

from gateway.controls.pool import Pool
from gateway.server.redis_script import SCRIPT, Call, decode, encode
from gateway.units import MILLISECOND, NEVER, SECOND
from tests.support.virtual import ORDER
from tests.support.wire import busiest_second

HEARTBEAT = 100 * MILLISECOND
_READS_THE_CLOCK = b'redis.call("TIME")'
_NAMES = count()


class Host:
    """A gateway's end of the exchange. `delay` is each way's; with `is_cut_off`, a call fails."""

    def __init__(self, firm, gateway):
        self.firm, self.gateway, self.link = firm, gateway, gateway.links[0]
        self.skew = gateway.time  # its clock less the true time
        self.delay = MILLISECOND // 2
        self.is_cut_off = False
        self.name = str(next(_NAMES))
        self.is_nudged, self.heartbeat_at, self.calls = False, 0, 0
        self.next_step, self.step_at = None, NEVER
        relays = gateway.state.relays
        self.pool = relays.windows.pool = Pool(self._nudge)
        for relay in relays.by_name.values():
            relay.back_off.lift()
        shared = (relay.ledger.throttle.budgets.shared for relay in relays.by_name.values())
        self.pool.windows = list(set().union(*shared))
        for link in gateway.links:
            link.log_on()
            link.member.take()

    def due(self):
        timers = min(line.wakes_at for line in self.gateway.lines.values()) - self.skew
        return 0 if self.is_nudged else min(timers, self.step_at if self.next_step else self.heartbeat_at)

    def turn(self):
        now, self.is_nudged = self.firm.now, False
        self.gateway.settle()
        if now >= self.step_at:
            step, self.next_step, self.step_at = self.next_step, None, NEVER
            step()
        self._use(self.pool.grant_alone(self.gateway.time))
        if self.next_step is None and (ask := self.pool.ask(self.gateway.time, now >= self.heartbeat_at)):
            self.heartbeat_at = now + HEARTBEAT if now >= self.heartbeat_at else self.heartbeat_at
            self.calls += 1
            request = encode(self.name, Call(ask, "", []))
            self._later(lambda: self._arrive(ask, request))

    def _arrive(self, ask, request):
        if self.is_cut_off:
            self.name = str(next(_NAMES))
            self.pool.failed("Redis is unreachable", self.gateway.time)
        else:
            reply = self.firm.run_script(*request).reply
            self._later(lambda: self._use(self.pool.answered(ask, reply, self.gateway.time)))

    def _later(self, step):
        self.next_step, self.step_at = step, self.firm.now + self.delay

    def _use(self, grants):
        for grant in grants:
            grant.use(self.gateway.time, self.gateway.lines[grant.session].tick)

    def _nudge(self):
        self.is_nudged = True

    # As its member

    def orders(self, many, link=0):
        self.gateway.links[link].member_sends(*(ORDER.format(next(_NAMES)) for _ in range(many)))

    def cancels(self, many):
        self.link.member_sends(*(f"35=F|11={next(_NAMES)}|41=earlier|55=ENI|54=1" for _ in range(many)))

    def arrivals(self, message_type=None):
        """At its venues, in true time."""
        sent = (each for link in self.gateway.links for each in link.venue.application())
        return [each.at - self.skew for each in sent if message_type in (None, each[35])]

    def refusals(self):
        return [each[58] for each in self.link.member.take()]


class VirtualFirm:
    def __init__(self, redis, gateways):
        assert SCRIPT.count(_READS_THE_CLOCK) == 1
        self.redis = redis
        self.now = 0
        self.redis_clock = 1_700_000_000 * SECOND
        self.has_restarted = False
        self._digest = redis.call("SCRIPT", "LOAD", SCRIPT.replace(_READS_THE_CLOCK, b"{ ARGV[3], ARGV[4] }"))
        redis.call("FLUSHALL")
        self.hosts = [Host(self, gateway) for gateway in gateways]
        self.alive = list(self.hosts)

    def run_script(self, keys, request):
        seconds, rest = divmod(self.redis_clock + self.now, SECOND)
        restarted, self.has_restarted = int(self.has_restarted), False
        return decode(
            self.redis.call(
                "EVALSHA", self._digest, len(keys), *keys, request, restarted, seconds, rest // 1000
            )
        )

    def advance(self, seconds):
        end = self.now + round(seconds * SECOND)
        for _ in range(100_000):
            host = min(self.alive, key=Host.due)
            due = max(self.now, host.due())
            self.now = min(due, end)
            for each in self.alive:
                each.gateway.time = self.now + each.skew
            if due > end:
                return
            host.turn()
        raise AssertionError("the gateways never come to rest")

    def cut_off(self, is_cut_off=True):
        for host in self.hosts:
            host.is_cut_off = is_cut_off

    def sent(self):
        return [len(host.arrivals()) for host in self.hosts]

    def busiest(self):
        return busiest_second(at for host in self.hosts for at in host.arrivals())
