"""Every relay of one gateway, with the windows and the tape that they share."""

from collections.abc import Iterable
from typing import Any

from gateway.controls.budgets import Windows
from gateway.controls.tape import Tape
from gateway.fix.sender import Clock
from gateway.journal import records
from gateway.journal.records import Event, History, Numbers, Step
from gateway.relay import audit, statistics
from gateway.relay.halts import Halt, Halts, Scope
from gateway.relay.meter import Meter
from gateway.relay.relay import Relay
from gateway.relay.statistics import Statistics
from gateway.rulebook.universe import Universe
from gateway.settings import SessionSettings
from gateway.units import DAY, NEVER


class Relays:
    def __init__(
        self, sessions: Iterable[SessionSettings], universe: Universe, clock: Clock, history: History
    ) -> None:
        self.clock = clock
        self.windows = Windows()
        self.tape = Tape(universe)
        self.halts = Halts()
        self._history = history
        self._last_recorded = 0  # UTC
        # Sessions that are in the journal but not in the configuration, kept as they are in case they return.
        self._dormant: dict[str, dict[str, Any]] = {}
        self.by_name: dict[str, Relay] = {}
        for settings in sessions:
            self.add(settings)

    def add(self, settings: SessionSettings) -> Relay:
        relay = self.by_name[settings.name] = Relay(
            settings, self.windows, self.tape, self.clock, self._history, self.halts
        )
        return relay

    def reconfigure(self, sessions: Iterable[SessionSettings], universe: Universe, now: int) -> None:
        """A session that is left out keeps its relay, and so its numbers."""
        self.tape.reload(universe, now + self.clock.utc_offset)
        wanted = {settings.name: settings for settings in sessions}
        for name, relay in self.by_name.items():
            if name in wanted:
                relay.configure(wanted.pop(name))
            else:
                relay.ledger.configure(relay.settings)
        for name, settings in wanted.items():
            relay = self.add(settings)
            self._wake(name, now)
            self._resume(relay, now)
        for relay in self.by_name.values():
            relay.drop_excess_backlog(now)
        self.windows.resume(NEVER)

    def statistics(self, now: int) -> list[Statistics]:
        return [statistics.of(relay, now) for relay in self.by_name.values()]

    def within(self, scope: Scope) -> list[Relay]:
        return [relay for name, relay in self.by_name.items() if scope.has_session(name)]

    def knows(self, instrument: str) -> bool:
        """Whether it is in the instrument file, or has been traded today."""
        scope = Scope(instrument=instrument)
        return bool(self.tape.universe.named(instrument)) or any(
            any(identity[:2]) and scope.has_instrument(identity, relay.ledger.checks)
            for relay in self.by_name.values()
            for identity in relay.ledger.trail.models
        )

    def configured(self) -> Event:
        return audit.configured([relay.settings for relay in self.by_name.values()])

    def apply(self, utc: int, event: Event) -> None:
        """Carry out an operator's action from its record, both when it is made and at recovery."""
        action, who, why = event[1:4]
        detail = event[5] if len(event) > 5 else None
        if not isinstance(detail, dict):
            return
        if action == audit.SEQ and detail["session"] in self.by_name:
            self.by_name[detail["session"]].ledger.numbers_set_day = utc // DAY
        elif action in (audit.HALT, audit.RESUME):
            scope = Scope(detail["sender"], detail["instrument"])
            if action == audit.HALT:
                self.halts.impose(Halt(scope, who, why, detail.get("since", utc)))
            else:
                self.halts.lift(scope, detail.get("alone", False))
            for relay in self.within(scope):
                relay.sweep.start_over()
                relay.ledger.trail.forget_executions()

    def numbers(self) -> dict[str, Numbers]:
        dormant = {name: tuple(past["numbers"]) for name, past in self._dormant.items()}
        return dormant | {name: relay.numbers() for name, relay in self.by_name.items()}

    def snapshot(self) -> dict[str, Any]:
        """Call between steps. It takes the place of any event not yet written."""
        sessions = dict(self._dormant)
        for name, relay in self.by_name.items():
            relay.ledger.late_events.clear()
            relay.ledger.explained.clear()
            sessions[name] = {"numbers": relay.numbers(), "ledger": relay.ledger.snapshot(), "steps": []}
        return {
            "sessions": sessions,
            "windows": self.windows.snapshot(self.clock.utc_offset),
            "tape": self.tape.snapshot(),
            "halts": self.halts.snapshot(),
        }

    def recover(self, snapshot: dict[str, Any] | None, steps: Iterable[Step], now: int) -> None:
        if snapshot is not None:
            self.windows.restore(snapshot["windows"], self.clock.utc_offset)
            self.tape.restore(snapshot["tape"])
            self.halts.restore(snapshot["halts"])
            for name, past in snapshot["sessions"].items():
                self._dormant[name] = past
                self._wake(name, now)
        for step in steps:
            self._replay(step)
            self._last_recorded = step[0]

    def resume(self, now: int, skip_a_number: bool = False) -> None:
        """After recovery, before any connection. `skip_a_number` allows for unrecorded Logouts."""
        for relay in self.by_name.values():
            self._resume(relay, now)
            for session in (relay.member, relay.venue) if skip_a_number else ():
                session.numbers.next_out += session.numbers.next_out > 1
        self.windows.resume(now)

    def _resume(self, relay: Relay, now: int) -> None:
        relay.handed_over(now)  # what was not recorded as handed over may have left at the last instant
        relay.ledger.logged_off(self._last_recorded)
        relay.ledger.meter = Meter()
        relay.ledger.trail.has_too_many_executions = False  # if it tripped, the halt has its own record
        relay.admission.close("the gateway restarted", now)

    def _wake(self, name: str, now: int) -> None:
        relay = self.by_name.get(name)
        if relay is None or name not in self._dormant:
            return
        past = self._dormant.pop(name)
        if past["ledger"] is not None:
            relay.ledger.restore(past["ledger"], now)
        for step in past["steps"]:
            self._replay(records.as_step(step))
        relay.restore_numbers(tuple(past["numbers"]))

    def _replay(self, step: Step) -> None:
        utc, name, numbers, events = step
        relay = self.by_name.get(name)
        if name == records.GATEWAY:
            for event in events:
                if event[0] == records.OPERATOR:
                    self.apply(utc, event)
        elif relay is None:
            past = self._dormant.setdefault(name, {"ledger": None, "steps": []})
            past["numbers"] = numbers
            past["steps"].append(step)
        else:
            relay.ledger.replay(events, utc - self.clock.utc_offset)
            relay.restore_numbers(numbers)
