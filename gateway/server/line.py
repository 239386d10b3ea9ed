"""A relay with its two sockets and the journal: one read, one journal write, one send."""

import errno
from collections.abc import Callable
from typing import Final, Protocol

from gateway.fix.sender import Numbers
from gateway.fix.session import Session, State
from gateway.journal.journal import Journal
from gateway.journal.segments import Damaged
from gateway.relay.relay import Phase, Relay
from gateway.server.link import Link
from gateway.units import NEVER

MAX_BACKLOG_BYTES: Final = 16 << 20
_VENUE_BACKLOG_THAT_PAUSES: Final = 1 << 20

Handler = Callable[[], None]


class Host(Protocol):
    """What a line needs from the world: real sockets and time, or the simulation's."""

    def now(self) -> int: ...

    def watch(self, link: Link, on_readable: Handler | None, on_writable: Handler | None) -> None: ...

    def close(self, link: Link) -> None: ...

    def dial(self, line: "Line") -> None:
        """Then call `venue_connected` or `venue_unreachable`, unless `abandon_dial` comes first."""

    def abandon_dial(self, line: "Line") -> None: ...

    def wake_at(self, line: "Line", when: int) -> None: ...

    def log(self, session: str, level: str, text: str) -> None: ...

    def journal_failed(self, error: OSError) -> None: ...


class Line:
    def __init__(self, relay: Relay, journal: Journal, host: Host) -> None:
        self.relay = relay
        self.member: Link | None = None
        self.venue: Link | None = None
        self.wakes_at = NEVER
        self._journal = journal
        self._host = host
        self._now = host.now
        self._is_dialling = False
        self._is_dead = False
        self._is_steady = False  # both links open, and watched for reading only

    def member_connected(self, link: Link, data: bytes) -> None:
        now = self._now()
        self.member = link
        self.relay.member_connected(data, now)
        self.pump(now)

    def venue_connected(self, link: Link) -> None:
        now = self._now()
        self.venue, self._is_dialling = link, False
        self.relay.venue_connected(now)
        self.pump(now)

    def venue_unreachable(self, why: str) -> None:
        now = self._now()
        self._is_dialling = False
        self.relay.venue_unreachable(why, now)
        self.pump(now)

    def read_member(self) -> None:
        data = None if self.member is None else self.member.receive()
        if data is not None:
            now = self._now()
            try:
                if data:
                    self.relay.from_member(data, now)
                else:
                    self.relay.member_lost("disconnected", now)
            except (OSError, Damaged) as error:
                self._cannot_read_journal(error)
            self.pump(now)

    def read_venue(self) -> None:
        data = None if self.venue is None else self.venue.receive()
        if data is not None:
            now = self._now()
            try:
                if data:
                    self.relay.from_venue(data, now)
                else:
                    self.relay.venue_lost("disconnected", now)
            except (OSError, Damaged) as error:
                self._cannot_read_journal(error)
            self.pump(now)

    def write(self) -> None:
        self.pump(self._now())

    def tick(self) -> None:
        now = self._now()
        self.wakes_at = NEVER
        if not self._is_dead:
            try:
                self.relay.tick(now)
            except (OSError, Damaged) as error:
                self._cannot_read_journal(error)
            self.pump(now)

    def stop(self, why: str) -> None:
        now = self._now()
        self.relay.stop(why, now)
        self.pump(now)

    def pump(self, now: int) -> None:
        """Carry out what the relay has decided. Nothing reaches a socket before it is in the journal."""
        if self._is_dead:
            return
        relay, member, venue = self.relay, self.member, self.venue
        try:
            for step in relay.take_steps(now):
                self._journal.append(step)
        except OSError as error:
            self._host.journal_failed(error)
            return
        if relay.venue.outbox or (venue is not None and venue.backlog):
            _send(relay.venue, venue)
            sent_at = self._now()
            if venue is None or not venue.backlog:
                relay.handed_over(sent_at)
            relay.ledger.meter.offered_to_venue(sent_at - now)
        if relay.member.outbox or (member is not None and member.backlog):
            _send(relay.member, member)
        relay.ledger.catch_up()
        is_steady = (
            relay.phase is Phase.OPEN
            and member is not None
            and venue is not None
            and not (member.backlog or venue.backlog or relay.ledger.notes)
            and relay.reads_member()
        )
        if not (is_steady and self._is_steady):
            self._is_steady = is_steady
            self._reconcile(now)
        due = relay.deadline(now)
        if due < self.wakes_at:
            self.wakes_at = due
            self._host.wake_at(self, due)

    def abort(self, why: str) -> None:
        """The journal has failed. Drop what it lacks, and log both sides out under recorded numbers."""
        relay, now = self.relay, self._now()
        self._is_dead = True
        recorded = self._journal.numbers.get(relay.name, relay.numbers())
        for session, link, numbers in (
            (relay.member, self.member, recorded[:3]),
            (relay.venue, self.venue, recorded[3:]),
        ):
            session.outbox.clear()
            session.numbers = Numbers(*numbers)
            if link is not None:
                if session.numbers.next_out > 1:  # a restart skips a number only on a leg that has been used
                    session.log_out(f"fixgate: {why}", now)
                _send(session, link)
                self._host.close(link)
        self.member = self.venue = None
        self._host.abandon_dial(self)

    def _cannot_read_journal(self, error: OSError | Damaged) -> None:
        """For a resend or a Reject. Going on would gap-fill over messages that the peer lacks."""
        self._host.log(self.relay.name, "error", f"the journal cannot be read: {error}")
        self._host.journal_failed(
            error if isinstance(error, OSError) else OSError(errno.EIO, "it is damaged")
        )

    def _reconcile(self, now: int) -> None:
        """Bring the sockets into line with the relay's state."""
        relay, host = self.relay, self._host
        for level, text in relay.ledger.notes:
            host.log(relay.name, level, text)
        relay.ledger.notes.clear()
        if self.member is not None and relay.member.state is State.OFF:
            host.close(self.member)
            self.member = None
        if self.venue is not None and relay.venue.state is State.OFF:
            self.venue.backlog.clear()  # were it to leave later, no window would count it
            host.close(self.venue)
            self.venue = None
            relay.handed_over(self._now())
        if self._is_dialling != (relay.phase is Phase.DIALLING):
            self._is_dialling = not self._is_dialling
            (host.dial if self._is_dialling else host.abandon_dial)(self)
        member, venue = self.member, self.venue
        relay.member_is_slow = member is not None and bool(member.backlog)
        relay.venue_is_slow = venue is not None and bool(venue.backlog)
        relay.venue_is_stuck = venue is not None and len(venue.backlog) > _VENUE_BACKLOG_THAT_PAUSES
        too_slow = f"reads too slowly: over {MAX_BACKLOG_BYTES >> 20} MB wait for it"
        if venue is not None:
            if relay.hangs_up_on_venue and venue.can_write and not venue.backlog:
                venue.end_writing()
            host.watch(venue, self.read_venue, self.write if venue.backlog else None)
            if len(venue.backlog) > MAX_BACKLOG_BYTES:
                relay.venue_lost(too_slow, now)
                self.pump(now)
                return
        if member is not None:
            reads = relay.reads_member()
            host.watch(member, self.read_member if reads else None, self.write if member.backlog else None)
            if len(member.backlog) > MAX_BACKLOG_BYTES or not (reads or member.can_write):
                relay.member_lost(too_slow if member.can_write else "disconnected", now)
                self.pump(now)


def _send(session: Session, link: Link | None) -> None:
    if link is not None:
        link.send(b"".join(session.outbox))
    session.outbox.clear()
