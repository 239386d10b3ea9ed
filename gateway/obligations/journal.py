"""The measure from a gateway's journal, whether the gateway runs or not."""

import socket
from datetime import date
from pathlib import Path
from typing import Any, Final

from gateway.errors import InputError
from gateway.fix.dialect import Dialect
from gateway.fix.message import Message
from gateway.journal import records
from gateway.journal.segments import Segment, list_segments
from gateway.obligations.meter import Measure, Meter
from gateway.obligations.session import Session
from gateway.rulebook.dialects import dialect_names, load_dialect
from gateway.rulebook.rule_names import Rule
from gateway.server.admin_client import socket_address
from gateway.settings import Settings
from gateway.units import NEVER, SECOND

STRESS: Final = "stress"
_CLOCK_SLACK: Final = 60 * SECOND  # the wall clock may have been set back
_NOT_THE_GATEWAYS_DOING: Final = (Rule.WITHDRAWN, Rule.STALE)
_OF_ANY_TIME: Final = (records.LOGOFF, records.CONFIGURED)
_READ: Final = frozenset(
    {
        *(
            records.FORWARDED,
            records.DELIVERED,
            records.HELD,
            records.WAITING,
            records.REFUSED,
            records.VOIDED,
        ),
        *(records.BOUNCED, records.LOGOFF, records.OPERATOR, records.CONFIGURED),
    }
)


def measure_journal(settings: Settings, first: date, last: date, now: int) -> Measure:
    """Days before the journal began are left out, and so are those yet to come."""
    until = min(now, settings.universe.resolver.calendar.end_of(last))
    return JournalMeter(settings, first).measure(until)


class JournalMeter:
    def __init__(self, settings: Settings, first: date) -> None:
        self._state_dir = settings.journal.state_dir
        self._dialects = {session.name: session.dialect for session in settings.sessions}
        calendar = settings.universe.resolver.calendar
        segments = list_segments(self._state_dir)
        if not segments:
            raise InputError(f"{self._state_dir}: there is no journal here; `fixgate run` starts one")
        first = max(first, calendar.day_of(_began(segments[0])))
        self._meter = Meter(settings, first)
        self._since = calendar.instant(first)
        earlier = (each for each in reversed(segments) if 0 < _began(each) < self._since - _CLOCK_SLACK)
        self._segment, self._offset = next(earlier, segments[0]), 0
        self._last_step = 0

    def measure(self, until: int) -> Measure:
        if until <= self._since:
            return Measure([], until)
        self._catch_up(until)
        return self._meter.measure(until)

    def today(self, now: int) -> Measure:
        """Each call reads on from where the last one stopped."""
        self._catch_up(NEVER)
        self._meter.advance(now)
        self._meter.forget_past_days()
        return self._meter.measure(now)

    def _catch_up(self, until: int) -> None:
        is_running = _is_running(self._state_dir)  # asked first: it may write more, and then stop
        if self._read(until) and not is_running and self._last_step < until:
            for session in self._meter.today.sessions:
                self._meter.disconnect(session, self._last_step)

    def _read(self, until: int) -> bool:
        """Whether it came to the journal's end."""
        segments = [each for each in list_segments(self._state_dir) if each >= self._segment]
        for segment in segments:
            if segment != self._segment:
                if _began(segment) > until + _CLOCK_SLACK:
                    return False
                self._segment, self._offset = segment, 0
            for offset, (utc, name, _, events) in segment.steps(self._offset, segment is segments[-1]):
                self._offset, self._last_step = offset, utc
                for event in events:
                    kind = event[0]
                    if kind in _READ and (self._since <= utc < until or kind in _OF_ANY_TIME):
                        self._apply(utc, name, event, until)
        return True

    def _apply(self, utc: int, name: str, event: Any, until: int) -> None:
        kind, meter = event[0], self._meter
        if kind == records.FORWARDED:
            session = self._session(name, utc)
            session.sent(_message(session, event[3], event[2]), utc)
        elif kind == records.DELIVERED:
            if event[2] and not event[4]:
                session = self._session(name, utc)
                session.received(session.dialect.parser.reparse(event[3]), utc)
        elif kind == records.HELD:
            if event[1]:
                session = self._session(name, utc)
                session.received(session.dialect.parser.reparse(event[2]), utc)
        elif kind == records.LOGOFF:
            ended = event[1] if len(event) > 1 else utc  # after a crash, it is written at the next start
            if self._since <= ended < until:
                meter.disconnect(name, ended)
        elif kind == records.CONFIGURED:  # for a session that the configuration no longer has
            known = {
                each: about["dialect"]
                for each, about in event[1].items()
                if about["dialect"] in dialect_names()
            }
            self._dialects = {each: load_dialect(dialect) for each, dialect in known.items()} | self._dialects
        elif kind == records.OPERATOR:
            if event[1] == STRESS:
                meter.advance(utc)
                meter.today.stress.declare(event[5].get("instrument"), event[5].get("minutes"), utc)
        elif kind == records.WAITING or (kind == records.REFUSED and event[4] not in _NOT_THE_GATEWAYS_DOING):
            session = self._session(name, utc)
            session.held_back(_message(session, event[3], event[2]), utc)
        elif utc < meter.day_ends and (earlier := meter.today.sessions.get(name)):
            undo = earlier.withdrawn if kind == records.REFUSED else earlier.lost
            undo(_message(earlier, event[3], event[2]), utc)

    def _session(self, name: str, utc: int) -> Session:
        meter = self._meter
        if utc >= meter.day_ends:
            meter.advance(utc)
        return meter.today.sessions.get(name) or meter.today.open_session(name, self._dialect(name))

    def _dialect(self, name: str) -> Dialect:
        return self._dialects.get(name) or load_dialect("fix50sp2")


def _message(session: Session, wire: bytes, came_as: int) -> Message:
    message = session.dialect.parser.reparse(wire)
    message.seq = came_as
    return message


def _began(segment: Segment) -> int:
    return int(segment.header().get("created", 0))


def _is_running(state_dir: Path) -> bool:
    """A gateway that was killed has recorded no disconnect, but no longer answers on its admin socket."""
    with socket.socket(socket.AF_UNIX) as probe, socket_address(state_dir) as address:
        probe.setblocking(False)
        try:
            probe.connect(address)
        except (ConnectionRefusedError, FileNotFoundError):
            return False
        except BlockingIOError:
            pass
    return True
