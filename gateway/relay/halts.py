"""The kill switch: which halts are in force, and what each covers. They outlive the process."""

from typing import Any

import attrs

from gateway.controls.checks import Checks
from gateway.rulebook.universe import Identity
from gateway.text import decode, printable


@attrs.frozen
class Operator:
    who: str
    why: str


@attrs.frozen
class Scope:
    """With neither given, everything."""

    sender: str | None = None  # a CompID, or a session's whole name
    instrument: str | None = None

    def __str__(self) -> str:
        return printable(" on ".join(filter(None, (self.instrument, self.sender)))) or "everything"

    def has_session(self, session: str) -> bool:
        return self.sender is None or session == self.sender or session.startswith(f"{self.sender}->")

    def has_instrument(self, identity: Identity, checks: Checks) -> bool:
        """Under any of its names. What names no instrument could be about any."""
        given = [decode(value) for value in identity[:2] if value]
        if self.instrument is None or not given or self.instrument in given:
            return True
        limits = checks.limits_of(identity)
        if limits is None:
            return False
        listed = limits.instrument
        return self.instrument in (limits.key, listed.symbol, listed.isin, listed.security_id)

    def is_same(self, other: "Scope") -> bool:
        """Compiled code takes == between attrs classes for `is`."""
        return self.sender == other.sender and self.instrument == other.instrument

    def contains(self, other: "Scope") -> bool:
        return self.has_session(other.sender or "") and self.instrument in (None, other.instrument)


@attrs.frozen
class Halt:
    scope: Scope
    who: str
    why: str
    since: int  # UTC

    def __str__(self) -> str:
        return printable(f"{self.scope} was halted by {self.who}{': ' if self.why else ''}{self.why}")


class Halts:
    def __init__(self) -> None:
        self.in_force: tuple[Halt, ...] = ()

    def on(self, session: str) -> tuple[Halt, ...]:
        return tuple(halt for halt in self.in_force if halt.scope.has_session(session))

    def within(self, scope: Scope) -> list[Halt]:
        return [halt for halt in self.in_force if scope.contains(halt.scope)]

    def impose(self, halt: Halt) -> None:
        self.in_force = (*(each for each in self.in_force if not each.scope.is_same(halt.scope)), halt)

    def lift(self, scope: Scope, alone: bool = False) -> None:
        """With every narrower halt, unless `alone`."""
        lifted = [halt for halt in self.within(scope) if not alone or halt.scope.is_same(scope)]
        self.in_force = tuple(halt for halt in self.in_force if halt not in lifted)

    def snapshot(self) -> list[tuple[Any, ...]]:
        return [
            (halt.scope.sender, halt.scope.instrument, halt.who, halt.why, halt.since)
            for halt in self.in_force
        ]

    def restore(self, snapshot: list[list[Any]]) -> None:
        for sender, instrument, who, why, since in snapshot:
            self.impose(Halt(Scope(sender, instrument), who, why, since))
