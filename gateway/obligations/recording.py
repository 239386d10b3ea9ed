"""The measure from a FIX log that holds both what the member sent and what it received."""

from collections import deque
from datetime import date
from typing import Final

from gateway.errors import InputError
from gateway.fix import tags
from gateway.fix.dialect import Dialect
from gateway.fix.message import Message
from gateway.obligations.meter import Measure, Meter
from gateway.obligations.session import Session, is_a_gateways
from gateway.recordings.recording import Recording, Side
from gateway.rulebook.dialects import load_dialect
from gateway.settings import Settings
from gateway.units import DAY, NEVER, to_datetime

_REQUESTS_REMEMBERED: Final = 1000  # for a Reject, which names one only by its number
_LONGEST: Final = 400 * DAY


class _Link:
    """One session of the log, over all its days."""

    def __init__(self, name: str, dialect: Dialect) -> None:
        self.name = name
        self.dialect = dialect
        self.sent: deque[Message] = deque(maxlen=_REQUESTS_REMEMBERED)
        self.last_heard = 0
        self.shows_heartbeats = False  # if so, silence in the log means that the link was down


def measure_recording(
    settings: Settings, recording: Recording, days: tuple[date, date] | None, now: int
) -> Measure:
    """Of every day from the log's first to its last, or those of them that are within `days`."""
    calendar = settings.universe.resolver.calendar
    since, until = (calendar.instant(days[0]), calendar.end_of(days[1])) if days else (1, NEVER // 2)
    reader = _Reader(settings, since, until)
    reader.read(recording)
    if reader.meter is None:
        when = f" from {days[0]} to {days[1]}" if days else " with a time"
        raise InputError(f"{recording.paths[0]}: the log holds no message{when}; check the dates")
    ended = max(link.last_heard for link in reader.links.values())
    until = now if ended <= now < reader.meter.day_ends else reader.meter.day_ends
    live = [link for link in reader.links.values() if reader.has_anything_standing(link)]
    if ended >= until or not live:
        return reader.meter.measure(until)
    ends = f"The log ends at {to_datetime(ended).astimezone(calendar.zone):%H:%M:%S} with no logout"
    if any(link.shows_heartbeats for link in live):
        return reader.meter.measure(ended, f"{ends}: the day is measured up to then.")
    return reader.meter.measure(until, f"{ends}: what stood then is taken to have stayed.")


class _Reader:
    def __init__(self, settings: Settings, since: int, until: int) -> None:
        self.meter: Meter | None = None
        self.links: dict[Side, _Link] = {}
        self._settings = settings
        self._since = since
        self._until = until

    def has_anything_standing(self, link: _Link) -> bool:
        session = self.meter.today.sessions.get(link.name) if self.meter else None
        return session is not None and session.has_anything_standing

    def read(self, recording: Recording) -> None:
        links, since, until, meter = self.links, self._since, self._until, None
        for is_members, (utc, serial, side, message_type, body) in recording.both_ways():
            link = links.get(side) or self._link(side if is_members else side.other)
            last_heard, link.last_heard = link.last_heard, utc
            if not since <= utc < until:
                if meter and message_type == tags.LOGON and link.shows_heartbeats and last_heard < until:
                    meter.disconnect(link.name, last_heard)
                continue
            meter = meter or self._start(utc)
            if message_type in tags.ADMINISTRATIVE and message_type != tags.REJECT:
                link.shows_heartbeats |= message_type == tags.HEARTBEAT
                if message_type in (tags.LOGON, tags.LOGOUT):
                    was_silent = message_type == tags.LOGON and link.shows_heartbeats
                    meter.disconnect(link.name, last_heard if was_silent else utc)
                continue
            if utc >= meter.day_ends:
                self._advance(meter, utc, recording)
            session = meter.today.sessions.get(link.name) or meter.today.open_session(link.name, link.dialect)
            message = link.dialect.parser.parse(side.begin_string, body)
            if is_members:
                message.seq = serial
                link.sent.append(message)
                session.sent(message, utc)
            elif message_type == tags.REJECT or message_type in link.dialect.values.business_reject:
                _rejected(link, session, message, utc)
            else:
                session.received(message, utc)

    def _start(self, utc: int) -> Meter:
        self._since = utc
        self.meter = Meter(self._settings, self._settings.universe.resolver.calendar.day_of(utc))
        return self.meter

    def _advance(self, meter: Meter, utc: int, recording: Recording) -> None:
        if utc - self._since > _LONGEST:
            raise InputError(f"{recording.paths[0]}: the log spans over a year; choose a --day or a --month")
        for link in self.links.values():
            if link.shows_heartbeats and link.last_heard < utc:
                meter.disconnect(link.name, link.last_heard)
        meter.advance(utc)

    def _link(self, member: Side) -> _Link:
        """Its dialect is that of the session so named, or of any that speaks the log's version of FIX."""
        sessions, version = self._settings.sessions, member.begin_string or member.other.begin_string
        dialects = [each.dialect for each in sessions if each.name == member.name]
        dialects += [each.dialect for each in sessions if each.dialect.begin_string == version]
        link = _Link(member.name, dialects[0] if dialects else load_dialect(member.dialect_name))
        self.links[member] = self.links[member.other] = link
        return link


def _rejected(link: _Link, session: Session, reject: Message, utc: int) -> None:
    number, name = reject.get(tags.REF_SEQ_NUM), reject.get(link.dialect.tags.business_reject_id)
    for request in reversed(link.sent):
        id_tag = link.dialect.spec(request.type).id_tag
        if request.get(tags.MSG_SEQ_NUM) == number if number else name and request.get(id_tag) == name:
            session.lost(request, utc)
            if is_a_gateways(reject):
                session.held_back(request, utc)
            return
