"""Opening a state folder: the journal, and the relays as they were when it was last written."""

import contextlib
import gc
from collections.abc import Iterator

import attrs

from gateway.errors import InputError, RunError
from gateway.fix.sender import Clock
from gateway.journal.journal import Journal
from gateway.journal.recovery import read_past, verify
from gateway.relay.relays import Relays
from gateway.settings import Settings


@attrs.frozen
class State:
    journal: Journal
    relays: Relays
    torn: str | None  # what was cut off the journal's end, if anything

    def roll(self, now: int) -> None:
        with collector_paused():
            self.journal.roll(
                now + self.relays.clock.utc_offset, self.relays.numbers(), self.relays.snapshot()
            )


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
        on_failure.pop_all()
    return state


def _recover(state: State, settings: Settings, now: int) -> None:
    folder = settings.journal.state_dir
    with collector_paused():
        past = read_past(folder)
        try:
            state.relays.recover(past.snapshot, past.steps, now)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise InputError(
                f"{folder}: the journal holds a record that this fixgate did not write ({error!r:.100}); "
                "move the folder away, and set the numbers with `fixgate seq`"
            ) from None


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Building many objects at once sets the garbage collector off again and again, for nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
