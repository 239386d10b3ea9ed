"""One seed's run: a configuration, trading under faults, a calm in which to recover, and the verdict."""

import functools
import os
import shutil
import tempfile
import traceback
from datetime import date
from pathlib import Path
from unittest import mock

import attrs

from gateway.config.load import read_settings
from gateway.controls.budgets import Allowance
from gateway.relay.halts import Scope
from gateway.settings import Reset
from gateway.tables import Table
from tests.simulation import promises
from tests.simulation.member import MAX_QUANTITY, Member
from tests.simulation.process import OPERATOR, Process
from tests.simulation.venue import Venue
from tests.simulation.world import MILLISECOND, SECOND, World

MORNING = 1_717_491_600 * SECOND  # 2024-06-04T09:00:00Z
NEARLY_MIDNIGHT = MORNING + (15 * 3600 - 2) * SECOND
SECONDS_TO_RECOVER = 90
IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None


@functools.cache
def plain_settings():
    session = {"listen": "127.0.0.1:0", "venue": "127.0.0.1:1", "dialect": "fix44", "tps": 1}
    session |= {"sender_comp_id": "A", "target_comp_id": "VENUE", "max_quantity": MAX_QUANTITY}
    return read_settings(Table({"as_of": date(2024, 6, 4), "session": [session]}, "fixgate.toml"), Path())


def simulate(seed, trace=None):
    """Returns the world as the run left it. Its `broken` is empty if all went well."""
    world = World(seed, trace)
    folder = Path(tempfile.mkdtemp(prefix="fixgate-simulation-", dir=IN_MEMORY))
    scenario = Scenario(world, folder)
    try:
        with mock.patch.object(os, "write", scenario.process.disk.write):
            scenario.play()
    except Exception:
        world.breaks("crash", traceback.format_exc())
    finally:
        scenario.process.release()
        shutil.rmtree(folder)
    return world


class Scenario:
    def __init__(self, world, folder):
        self.world = world
        world.now = world.began = NEARLY_MIDNIGHT if world.chance(0.1) else MORNING
        self.firms = "AB" if world.chance(0.3) else "A"
        self.guard_ms = world.pick(0, 10)
        self.has_own_budget = len(self.firms) == 1 or world.chance(0.5)
        self.limits = {}  # by the firms that draw on a budget: each size that it has had, and since when
        plain = plain_settings()
        journal = attrs.evolve(plain.journal, state_dir=folder, segment_bytes=world.pick(2000, 1 << 20))
        session = plain.sessions[0]
        if world.chance(0.4):  # as in the dialects that have no mass cancel
            requests = {"cancel_order": session.dialect.requests["cancel_order"]}
            session = attrs.evolve(session, dialect=attrs.evolve(session.dialect, requests=requests))
        self.may_have_halted = world.chance(0.1)
        session = attrs.evolve(session, max_executions=1 if self.may_have_halted else None)
        self.plain = attrs.evolve(plain, journal=journal, sessions=(session,))
        self.halted_since = {}  # by firm
        self.past_halts = {firm: [] for firm in self.firms}
        self.process = Process(world, self._draw_settings(), jitter=self.guard_ms * MILLISECOND)
        self.pairs = []
        for firm in self.firms:
            says_next_expected = world.chance(0.25)
            venue = self.process.venues[f"{firm}->VENUE"] = Venue(
                world, firm, self.process.disk, says_next_expected
            )
            self.pairs.append((Member(world, firm, self.process, says_next_expected), venue))
        # Each run has its own few kinds of fault, so that rare pairs of them meet often.
        self.faults = [fault for fault in FAULTS if world.chance(0.4)] or FAULTS

    def _draw_settings(self):
        world = self.world
        reserve = world.pick(0, 0, 1)

        def allowance(firms):
            tps = world.pick(2, 3, 5, 8, 20)
            self.limits.setdefault(firms, []).append((world.now, tps))
            return Allowance(
                firms, tps, guard_ms=self.guard_ms, cancel_reserve=reserve, shared=len(firms) > 1
            )

        shared = (allowance(self.firms),) if len(self.firms) > 1 else ()
        sessions = tuple(
            attrs.evolve(
                self.plain.sessions[0],
                sender_comp_id=firm,
                allowances=((allowance(firm),) if self.has_own_budget else ()) + shared,
                queues=world.chance(0.6),
                queue_ms=world.pick(300, 2000, 5000),
                resend_max_age_ms=world.pick(200, 1000, 5000),
                reset=world.pick(*Reset),
            )
            for firm in self.firms
        )
        for each in sessions if world.trace else ():
            ages = f"queue_ms {each.queue_ms}, resend_max_age_ms {each.resend_max_age_ms}"
            world.say("config", f"{each.allowances}, queues {each.queues}, {ages}, reset {each.reset}")
        return attrs.evolve(self.plain, sessions=sessions)

    def play(self):
        self.process.start()
        for member, _ in self.pairs:
            member.connect()
        self._trade_under_faults()
        if self._recover() and not self.may_have_halted and self.world.chance(0.25):
            self._reset_numbers()
            self._trade_under_faults()
            self._recover()
        self._judge()

    def _trade_under_faults(self):
        world = self.world
        span = world.between(1, 5) * SECOND
        for _ in range(world.between(3, 7)):
            member, venue = world.pick(*self.pairs)
            start, pace = world.between(0, span), world.pick(0, 1, 30) * MILLISECOND
            for each in range(world.between(1, 8)):
                world.after(start + each * pace, member.trade)
            world.after(world.between(start, span), venue.fill)
            # Most faults strike while messages are on their way.
            for _ in range(world.pick(0, 1, 1, 2)):
                near = max(0, start + world.between(-5, 20) * MILLISECOND)
                when = world.pick(near, near, world.between(0, span), world.between(0, 20 * MILLISECOND))
                world.after(when, world.pick(*self.faults), self, member, venue)
        world.run_for(span + 1600 * MILLISECOND)

    def _recover(self):
        """No more faults, and no help: the peers only reconnect and send TestRequests."""
        self.process.dies_in, self.process.disk.is_full = 0, False
        engines = [engine for pair in self.pairs for engine in pair]
        for second in range(SECONDS_TO_RECOVER):
            self.world.run_for(SECOND)
            for member, venue in self.pairs:
                venue.is_resetting = member.is_resetting
            if all(engine.is_in_step for engine in engines) and not any(
                map(self._is_owed_something, self.pairs)
            ):
                break
            for engine in engines if second % 2 else ():
                engine.probe()
        else:
            self.world.breaks("recovery", f"not done {SECONDS_TO_RECOVER} s after the last fault")
            return False
        self.world.run_for(1100 * MILLISECOND)  # anything doubled would come with the next slot
        for _ in range(10):  # a halt may still be cancelling
            if any(len(member.heard) < len(venue.said) for member, venue in self.pairs):
                self.world.run_for(110 * MILLISECOND)
        return True

    def _is_owed_something(self, pair):
        member, venue = pair
        fates = len(venue.taken) + len(member.refusals)
        is_unanswered = fates < len(member.asked) or len(member.heard) < len(venue.said)
        return member.is_resetting or is_unanswered or self._is_left_working(member, venue)

    def _is_left_working(self, member, venue):
        """Not judged at midnight, when the gateway forgets day orders and this venue does not."""
        return member.name in self.halted_since and venue.resting and self.world.began == MORNING

    def _reset_numbers(self):
        """Only once all is answered: FIX itself loses what is on its way at a reset."""
        self.world.count("numbers reset")
        for member, venue in self.pairs:
            member.is_resetting = venue.is_resetting = True
            member.log_out()
            self._await_reset(member, venue)

    def _await_reset(self, member, venue):
        venue.is_resetting = member.is_resetting
        if venue.is_resetting:
            self.world.after(100 * MILLISECOND, self._await_reset, member, venue)

    def _judge(self):
        world = self.world
        for firms, limits in self.limits.items():
            for text in promises.within_budget(
                [venue for each, venue in self.pairs if each.name in firms], limits
            ):
                world.breaks("promise 1", text)
        for member, venue in self.pairs:
            world.tally["messages from members"] += len(member.asked)
            world.tally["messages from venues"] += len(venue.said)
            for promise, check in promises.OF_EACH_SESSION.items():
                for text in check(member, venue):
                    world.breaks(promise, text)
            if member.name in self.halted_since:
                self.past_halts[member.name].append((self.halted_since[member.name], world.now))
                if self._is_left_working(member, venue):
                    world.breaks("halt", f"{sorted(venue.resting)} still work at the venue")
            for text in promises.nothing_new_while_halted(venue, self.past_halts[member.name]):
                world.breaks("halt", text)
            if not world.broken and world.began == MORNING and self.process.state is not None:
                self._compare_books(member, venue)

    def _compare_books(self, member, venue):
        """The one look inside. It is not made at midnight, when the gateway forgets day orders."""
        book = self.process.lines[f"{member.name}->VENUE"].relay.ledger.book
        working = sorted(order.name.decode() for order in book.working)
        if working != sorted(venue.resting):
            self.world.breaks("book", f"the gateway has {working}, and the venue {sorted(venue.resting)}")

    # Faults

    def drop(self, member, venue):
        peer = self.world.pick(member, venue)
        if peer.connection is not None:
            self.world.count("member dropped" if peer is member else "venue dropped")
            peer.connection.cut()

    def stall(self, member, venue):
        peer = self.world.pick(member, venue, venue)
        if peer.connection is not None:
            self.world.count("writes stalled")
            peer.connection.stall(self.world.between(100, 3000) * MILLISECOND)

    def delay(self, member, venue):
        peer = self.world.pick(member, venue)
        if peer.connection is not None:
            self.world.count("reads delayed")
            peer.connection.delay_peer(self.world.between(100, 2000) * MILLISECOND)

    def log_out(self, member, venue):
        self.world.count("logged out")
        self.world.pick(member, venue).log_out()

    def garble(self, member, venue):
        setattr(self.world.pick(member, venue), self.world.pick("garbles_next", "misreads_next"), True)

    def resend_storm(self, member, venue):
        """Overlapping requests, also for what the peer has had."""
        world, peer = self.world, self.world.pick(member, venue)
        for _ in range(world.between(1, 4) * peer.logged_on):
            world.count("resend asked for")
            first = world.between(1, peer.next_in)
            peer.ask(first, world.pick(0, 0, first + world.between(0, 5)))

    def refuse_logon(self, member, venue):
        if self.world.chance(0.5):
            venue.refuses_next_logon = True
        else:
            self.process.cannot_dial = True
        self.drop(member, venue)

    def kill(self, member, venue):
        self.process.kill()
        self.process.dies_in = self.world.pick(0, self.world.between(1, 8))

    def kill_inside_a_step(self, member, venue):
        self.process.dies_in = self.world.between(1, 30)

    def fill_as_the_member_leaves(self, member, venue):
        """The gateway must keep the reports, often through a restart."""
        world = self.world
        member.lost(member.connection)
        for _ in range(2):
            world.after(world.between(0, self.guard_ms * MILLISECOND), venue.fill)
        if world.chance(0.5):
            world.after(world.pick(3, 30) * MILLISECOND, self.kill, member, venue)

    def lose_orders(self, member, venue):
        """The venue misses them, and asks when they may have grown old, more than once."""
        world = self.world
        if world.chance(0.5):
            venue.misreads_next = True
        elif venue.connection is not None:
            venue.connection.cut()
        member.trade()
        later = world.between(100, 1500) * MILLISECOND
        world.after(later, member.trade)
        for _ in range(world.pick(0, 1, 2)):
            again = world.pick(self.resend_storm, self.garble, self.drop, self.kill_inside_a_step)
            world.after(later + world.between(0, 30 * MILLISECOND), again, member, venue)

    def fill_disk(self, member, venue):
        self.process.disk.is_full = True

    def stop(self, member, venue):
        self.process.stop()

    def reload(self, member, venue):
        if not self.process.is_stopping:
            self.world.count("reloaded")
            self.process.reload(self._draw_settings())

    def halt(self, member, venue):
        world, process = self.world, self.process
        scope = Scope(world.pick(None, member.name), world.pick(None, "ENI"))
        if any(each.is_resetting for each, _ in self.pairs):
            return  # the reset would lose the answers to its cancels
        self.may_have_halted = True
        if process.operate(lambda state: state.halt(scope, OPERATOR, process.now())):
            world.count("halted")
            for firm in scope.sender or self.firms:
                self.halted_since.setdefault(firm, world.now)
        if world.chance(0.6):
            world.after(world.pick(1, 300, 2500) * MILLISECOND, self._resume)

    def _resume(self):
        world, process = self.world, self.process
        if process.state is not None and process.state.relays.halts.in_force:
            world.count("resumed")
            for firm, since in self.halted_since.items():
                self.past_halts[firm].append((since, world.now))
            self.halted_since.clear()
            process.operate(lambda state: state.resume(Scope(), OPERATOR, process.now()))


FAULTS = [
    *(
        Scenario.drop,
        Scenario.stall,
        Scenario.delay,
        Scenario.log_out,
        Scenario.garble,
        Scenario.resend_storm,
    ),
    *(Scenario.refuse_logon, Scenario.kill, Scenario.kill_inside_a_step, Scenario.fill_disk, Scenario.stop),
    *(Scenario.reload, Scenario.halt, Scenario.fill_as_the_member_leaves, Scenario.lose_orders),
]
