"""Gateways agree on the firm's halts, whoever was away and whatever Redis has lost."""

from itertools import count

import pytest

from gateway.controls.pool import Ask
from gateway.relay.halts import Halt, Operator, Scope
from gateway.server.firm_halts import FirmHalts
from gateway.server.redis_script import SCRIPT, Call, decode, encode
from tests.support.virtual import ORDER

EVERYTHING, ENI = Scope(), Scope(instrument="ENI")


class Host:
    def __init__(self, redis, gateway, name):
        self.redis, self.gateway, self.name = redis, gateway, name
        self.halts, self.seen = FirmHalts(name), "none"

    def restart(self):
        self.gateway.restart()
        self.halts, self.seen = FirmHalts(self.name), "none"

    def halt(self, scope):
        self.gateway.advance(1)
        self.gateway.state.halt(scope, Operator("anna", "a drill"), self.gateway.time)

    def resume(self, scope):
        self.gateway.state.resume(scope, Operator("anna", "over"), self.gateway.time)

    def halted(self):
        """After two heartbeats: one to find what Redis lacks, and one to supply it."""
        state = self.gateway.state
        for _ in range(2):
            self.halts.observe(state.relays.halts.in_force)
            keys, request = encode(self.name, Call(Ask(0, [], []), self.seen, self.halts.unshared()))
            answer = decode(self.redis.call("EVAL", SCRIPT, len(keys), *keys, request, 0))
            if answer.halts is not None:
                self.seen = answer.halts_version
                self.halts.merge(answer.halts)
                for halt in self.halts.to_impose():
                    state.adopt_halt(halt, self.gateway.time)
                for scope, operator in self.halts.to_lift():
                    state.adopt_resume(scope, operator, self.gateway.time)
        assert self.halts.unshared() == []
        return sorted(str(halt.scope) for halt in state.relays.halts.in_force)


@pytest.fixture
def hosts(open_gateway, shared_redis):
    shared_redis.call("FLUSHALL")
    hours = count(9)
    return [
        Host(shared_redis, open_gateway({}, at=f"2024-06-04T{next(hours):02}:00:00"), name) for name in "ab"
    ]


def test_a_halt_spreads_with_who_why_and_when_but_one_of_a_sender_stays_where_it_is(hosts):
    here, there = hosts
    here.halt(ENI)
    here.halt(Scope("MEMBER1"))
    assert (here.halted(), there.halted()) == (["ENI", "MEMBER1"], ["ENI"])
    assert there.gateway.state.relays.halts.in_force == (
        Halt(ENI, "anna", "a drill", here.gateway.time - 10**9),
    )
    there.gateway.links[0].log_on()
    assert there.gateway.links[0].verdict(ORDER.format(1)) == "halted"


def test_a_resume_elsewhere_leaves_this_gateways_own_halts(hosts):
    here, there = hosts
    here.halt(Scope("MEMBER1"))
    here.halt(EVERYTHING)
    assert (here.halted(), there.halted()) == (["MEMBER1", "everything"], ["everything"])
    there.resume(EVERYTHING)
    assert (there.halted(), here.halted()) == ([], ["MEMBER1"])
    here.restart()
    assert here.halted() == ["MEMBER1"]


@pytest.mark.parametrize("away", [0, 1], ids=["the one that halted", "the other"])
def test_a_gateway_that_missed_the_resume_does_not_bring_the_halt_back(hosts, shared_redis, away):
    hosts[0].halt(EVERYTHING)
    assert [each.halted() for each in hosts] == [["everything"]] * 2
    hosts[1 - away].resume(EVERYTHING)
    assert hosts[1 - away].halted() == []
    shared_redis.call("FLUSHALL")
    assert hosts[1 - away].halted() == []
    hosts[away].restart()
    assert (hosts[away].halted(), hosts[1 - away].halted()) == ([], [])


def test_an_empty_redis_lifts_nothing_and_is_told_again(hosts, shared_redis):
    here, there = hosts
    here.halt(EVERYTHING)
    here.halted()
    shared_redis.call("FLUSHALL")
    assert (here.halted(), there.halted()) == (["everything"], ["everything"])


def test_a_resume_does_not_lift_a_halt_that_its_gateway_had_not_heard_of(hosts):
    here, there = hosts
    there.halt(EVERYTHING)
    assert (there.halted(), here.halted()) == (["everything"], ["everything"])
    there.resume(EVERYTHING)
    here.halt(EVERYTHING)  # by its clock, an hour before the first
    assert (there.halted(), here.halted(), there.halted()) == ([], ["everything"], ["everything"])


def test_one_resume_lifts_what_two_gateways_imposed_at_once(hosts):
    for each in hosts:
        each.halt(EVERYTHING)
    assert [each.halted() for each in hosts * 2] == [["everything"]] * 4
    hosts[0].resume(EVERYTHING)
    assert [each.halted() for each in hosts] == [[], []]
