"""What an operator may do to a gateway's state, running or stopped. The results' keys are public."""

from collections.abc import Callable, Mapping
from typing import Any, Final

import attrs

from gateway.errors import InputError, suggest
from gateway.relay.halts import Operator, Scope
from gateway.server.state import MAX_SEQ, State
from gateway.server.status import describe_halt, describe_numbers
from gateway.text import counted, quoted

NUMBERS: Final = ("member_in", "member_out", "venue_in", "venue_out")
MAX_TEXT: Final = 1000
_MOST_STRESSED_MINUTES: Final = 1440


@attrs.frozen
class Instruction:
    """A request from a command, and who made it."""

    fields: Mapping[str, Any]
    who: str

    @property
    def command(self) -> str:
        return self.text("command") or ""

    @property
    def operator(self) -> Operator:
        return Operator(self.who, self.text("reason") or "")

    @property
    def scope(self) -> Scope:
        return Scope(self.text("sender"), self.text("instrument"))

    def text(self, name: str) -> str | None:
        value = self.fields.get(name)
        if value is None:
            return None
        # An empty shell variable must not turn one instrument into everything.
        if not isinstance(value, str) or not 0 < len(value.strip()) <= MAX_TEXT:
            raise InputError(f"--{name} must be text of 1 to {MAX_TEXT:,} characters")
        return value.strip().encode(errors="backslashreplace").decode()

    def whole(self, name: str, least: int, most: int) -> int | None:
        value = self.fields.get(name)
        if value is not None and not (type(value) is int and least <= value <= most):
            raise InputError(f"--{name.replace('_', '-')} must be a whole number from {least} to {most:,}")
        return value


def act(state: State, instruction: Instruction, now: int) -> dict[str, Any]:
    """Raises OSError if the journal fails. Whoever holds the lines must tick them next."""
    action = _ACTIONS.get(instruction.command)
    if action is None:
        raise InputError(
            f"the gateway does not know {quoted(instruction.command)}; restart it on this version"
        )
    return action(state, instruction, now)


def halts_in_force(state: State) -> list[dict[str, Any]]:
    return [describe_halt(halt) for halt in state.relays.halts.in_force]


def _halt(state: State, instruction: Instruction, now: int) -> dict[str, Any]:
    scope = instruction.scope
    reaches = state.halt(scope, instruction.operator, now)
    return {
        "scope": str(scope),
        "unknown_instrument": scope.instrument is not None and not state.relays.knows(scope.instrument),
        "sessions": [
            {
                "session": each.session,
                "logged_on": each.logged_on,
                "exempt": each.exempt,
                "waiting_orders": each.waiting,
                "working_orders": each.working,
                "quoted_instruments": each.quoted,
            }
            for each in reaches
        ],
        "halts": halts_in_force(state),
    }


def _resume(state: State, instruction: Instruction, now: int) -> dict[str, Any]:
    lifted = state.resume(instruction.scope, instruction.operator, now)
    return {"lifted": [describe_halt(halt) for halt in lifted], "halts": halts_in_force(state)}


def _seq(state: State, instruction: Instruction, now: int) -> dict[str, Any]:
    scope = instruction.scope
    names = [name for name in state.relays.by_name if scope.has_session(name)]
    if not names:
        senders = {relay.settings.sender_comp_id for relay in state.relays.by_name.values()}
        raise InputError(
            f"--sender {quoted(scope.sender or '')} has no session; {suggest(str(scope), senders)}"
        )
    numbers = {name: instruction.whole(name, 1, MAX_SEQ) for name in NUMBERS}
    if any(numbers.values()):
        if len(names) > 1:
            raise InputError(f"numbers are set for one session; choose it, as in --sender '{names[0]}'")
        state.set_numbers(names[0], instruction.operator, now, **numbers)
    sessions = state.relays.statistics(now)
    return {"sessions": [describe_numbers(each) for each in sessions if each.session in names]}


def _stress(state: State, instruction: Instruction, now: int) -> dict[str, Any]:
    """It changes no check. `obligations` reads it from the journal."""
    name, minutes = instruction.text("instrument"), instruction.whole("minutes", 0, _MOST_STRESSED_MINUTES)
    found = [] if name is None else state.relays.tape.universe.named(name)
    if name is not None and len(found) != 1:
        raise InputError(
            f"--instrument {quoted(name)} fits {counted(len(found), 'instrument')} in the instrument file; "
            "give the symbol, ISIN or security ID of one"
        )
    key = found[0].key if found else None
    lasts = "" if minutes is None else f" for {counted(minutes, 'minute')}" if minutes else " ended"
    declared = {"instrument": key, "minutes": minutes}
    state.record("stress", instruction.operator, f"{key or 'everything'}{lasts}", now, declared)
    return declared


_ACTIONS: Final[dict[str, Callable[[State, Instruction, int], dict[str, Any]]]] = {
    "halt": _halt,
    "resume": _resume,
    "seq": _seq,
    "stress": _stress,
}
