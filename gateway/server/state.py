"""Opening a state folder: the journal, and the relays as they were when it was last written."""

import contextlib
from typing import Any, Final

import attrs

from gateway.errors import InputError, RunError, suggest
from gateway.fix.sender import Clock
from gateway.journal.journal import Journal
from gateway.journal.records import Event
from gateway.journal.recovery import read_past, verify
from gateway.relay import audit
from gateway.relay.halts import Halt, Operator, Scope
from gateway.relay.relay import Phase, Relay
from gateway.relay.relays import Relays
from gateway.relay.sweep import Reach
from gateway.rulebook.collector import collector_paused
from gateway.settings import Settings
from gateway.text import quoted

MAX_SEQ: Final = 999_999_999_999


@attrs.frozen
class State:
    """An operator's action raises InputError having changed nothing, or OSError if the journal fails.

    After one, every line must have a tick.
    """

    journal: Journal
    relays: Relays
    torn: str | None  # what was cut off the journal's end, if anything

    def roll(self, now: int) -> None:
        with collector_paused():
            self.journal.roll(
                now + self.relays.clock.utc_offset, self.relays.numbers(), self.relays.snapshot()
            )
        self._write(self.relays.configured(), now)

    def halt(self, scope: Scope, operator: Operator, now: int) -> list[Reach]:
        reach = [relay.sweep.reach(scope, relay.phase is Phase.OPEN) for relay in self._within(scope)]
        self._operate(audit.switched(audit.HALT, operator, scope), now)
        return reach

    def resume(self, scope: Scope, operator: Operator, now: int) -> list[Halt]:
        halts = self.relays.halts
        lifted = halts.within(scope)
        if not halts.in_force:
            return []
        if not lifted:
            in_force = ", ".join(str(halt.scope) for halt in halts.in_force)
            raise InputError(f"there is no halt of just {scope}; resume one of those in force: {in_force}")
        self._operate(audit.switched(audit.RESUME, operator, scope), now)
        return lifted

    def adopt_halt(self, halt: Halt, now: int) -> None:
        """One that another gateway imposed."""
        operator = Operator(halt.who, halt.why)
        self._operate(audit.switched(audit.HALT, operator, halt.scope, since=halt.since), now)

    def adopt_resume(self, scope: Scope, operator: Operator, now: int) -> None:
        """Another gateway lifted this halt. Narrower ones stay."""
        self._operate(audit.switched(audit.RESUME, operator, scope, alone=True), now)

    def reload(self, settings: Settings, operator: Operator | None, now: int) -> None:
        if operator is not None:
            self.record(audit.RELOAD, operator, "the configuration", now)
        self.journal.settings = settings.journal
        self.relays.reconfigure(settings.sessions, settings.universe, now)
        self._write(self.relays.configured(), now)
        self.write_steps(now)

    def record(
        self, action: str, operator: Operator, what: str, now: int, detail: dict[str, Any] | None = None
    ) -> None:
        self._write(audit.operated(action, operator, what, detail), now)

    def set_numbers(
        self,
        session: str,
        operator: Operator,
        now: int,
        member_in: int | None = None,
        member_out: int | None = None,
        venue_in: int | None = None,
        venue_out: int | None = None,
    ) -> None:
        relay, *others = self._within(Scope(session))
        if others:
            raise InputError(f"{session} has several sessions; name one, such as {quoted(relay.name)}")
        if relay.phase is not Phase.IDLE:
            raise InputError(f"{relay.name} is connected; log the member out before setting its numbers")
        given = {
            "member_in": member_in,
            "member_out": member_out,
            "venue_in": venue_in,
            "venue_out": venue_out,
        }
        numbers = {name: number for name, number in given.items() if number is not None}
        for name, number in numbers.items():
            if not 1 <= number <= MAX_SEQ:
                raise InputError(f"{name} is {number}; it must be from 1 to {MAX_SEQ:,}")
        what = " ".join([relay.name, *(f"{name}={number}" for name, number in numbers.items())])
        self._operate(audit.operated(audit.SEQ, operator, what, {"session": relay.name, **numbers}), now)
        for leg, next_in, next_out in (
            (relay.member, member_in, member_out),
            (relay.venue, venue_in, venue_out),
        ):
            next_in, next_out = next_in or leg.numbers.next_in, next_out or leg.numbers.next_out
            if next_out < leg.numbers.next_out:  # or a resend would find two messages under one number
                leg.reset(now)
            leg.numbers.next_in, leg.numbers.next_out = next_in, next_out
        self.write_steps(now)

    def write_steps(self, now: int) -> None:
        for relay in self.relays.by_name.values():
            for step in relay.take_steps(now):
                self.journal.append(step)

    def _within(self, scope: Scope) -> list[Relay]:
        relays = self.relays.within(scope)
        if not relays:
            senders = {relay.settings.sender_comp_id for relay in self.relays.by_name.values()}
            sender = scope.sender or ""
            raise InputError(f"no session has the CompID {quoted(sender)}; {suggest(sender, senders)}")
        return relays

    def _operate(self, event: Event, now: int) -> None:
        self._write(event, now)
        self.relays.apply(now + self.relays.clock.utc_offset, event)

    def _write(self, event: Event, now: int) -> None:
        self.journal.append(audit.gateway_step(now + self.relays.clock.utc_offset, event))


def open_state(settings: Settings, clock: Clock, now: int) -> State:
    folder = settings.journal.state_dir
    with contextlib.ExitStack() as on_failure:
        journal = Journal(settings.journal)
        on_failure.callback(journal.close)
        try:
            state = State(
                journal, Relays(settings.sessions, settings.universe, clock, journal), verify(folder)
            )
            _recover(state, settings, now)
            state.relays.resume(now, skip_a_number=journal.lock.journal_had_failed)
            # What resuming decided ends the old segment, so that the new one's snapshot includes it.
            steps = [step for relay in state.relays.by_name.values() for step in relay.take_steps(now)]
            if steps:
                journal.continue_last()
                for step in steps:
                    journal.append(step)
            state.roll(now)
            journal.lock.mark(failed=False)
        except OSError as error:
            raise RunError(
                f"{folder}: the journal cannot be opened ({error.strerror}); free space or mend the disk"
            ) from None
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            # A value of the wrong kind may be read without complaint, and fail only when it is used.
            raise InputError(
                f"{folder}: the journal holds a record that this fixgate did not write ({error!r:.100}); "
                "move the folder away, and set the numbers with `fixgate seq`"
            ) from None
        on_failure.pop_all()
    return state


def _recover(state: State, settings: Settings, now: int) -> None:
    with collector_paused():
        past = read_past(settings.journal.state_dir)
        state.relays.recover(past.snapshot, past.steps, now)
