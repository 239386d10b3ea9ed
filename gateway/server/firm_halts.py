"""Halts that hold on every gateway of the firm: those that name no sender.

A halt is known by its scope and the moment when it was imposed, and once lifted it stays lifted. So gateways
agree whatever the order in which they hear, and a Redis that has lost its halts gets them back from any one.
"""

import contextlib
import json
from collections.abc import Iterable, Mapping

from gateway.relay.halts import Halt, Operator, Scope


class FirmHalts:
    def __init__(self, host: str) -> None:
        self._host = host
        self._known: dict[str, Halt | str] = {}  # in force, or the host on which it was lifted
        self._stored: dict[str, Halt | str] = {}  # what Redis has
        self._here: dict[Scope, Halt] = {}

    def observe(self, in_force: Iterable[Halt]) -> None:
        """Take in what has been imposed and lifted on this gateway."""
        here = {halt.scope: halt for halt in in_force if halt.scope.sender is None}
        for name, known in self._known.items():
            if isinstance(known, Halt) and known.scope in self._here and known.scope not in here:
                self._known[name] = self._host
        for halt in here.values():
            self._known.setdefault(_name(halt), halt)
        self._here = here

    def unshared(self) -> list[tuple[str, str, bool]]:
        """The name and record of each that Redis lacks, and whether it is lifted."""
        return [
            (name, json.dumps(_record(known)), isinstance(known, str))
            for name, known in self._known.items()
            if type(self._stored.get(name)) is not type(known)
        ]

    def merge(self, records: Mapping[str, str]) -> None:
        """Take in all that Redis has. What this version cannot read is left alone."""
        self._stored = {}
        for name, record in records.items():
            with contextlib.suppress(ValueError, TypeError, KeyError):
                self._stored[name] = _read(json.loads(record))
        for name, stored in self._stored.items():
            if not isinstance(self._known.get(name), str):
                self._known[name] = stored

    def to_impose(self) -> list[Halt]:
        return [halt for scope, halt in self._in_force().items() if self._here.get(scope) != halt]

    def to_lift(self) -> list[tuple[Scope, Operator]]:
        in_force = self._in_force()
        return [
            (scope, Operator(f"the gateway on {self._known[_name(halt)]}", "resumed there"))
            for scope, halt in self._here.items()
            if scope not in in_force
        ]

    def _in_force(self) -> dict[Scope, Halt]:
        """The latest of each scope."""
        halts = [known for known in self._known.values() if isinstance(known, Halt)]
        return {halt.scope: halt for halt in sorted(halts, key=lambda halt: halt.since)}


def _name(halt: Halt) -> str:
    return json.dumps([halt.since, halt.scope.instrument])


def _record(known: Halt | str) -> dict[str, object]:
    if isinstance(known, str):
        return {"lifted_on": known}
    return {"instrument": known.scope.instrument, "who": known.who, "why": known.why, "since": known.since}


def _read(record: Mapping[str, str]) -> Halt | str:
    if "lifted_on" in record:
        return str(record["lifted_on"])
    return Halt(Scope(None, record["instrument"]), record["who"], record["why"], int(record["since"]))
