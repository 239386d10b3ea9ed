"""A recording through the gateway's real relays, on its own time and with no socket or journal."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import Final

from gateway.fix import tags
from gateway.fix.header import compose
from gateway.fix.sender import Clock
from gateway.fix.values import write_time
from gateway.histogram import Histogram
from gateway.journal import records
from gateway.journal.records import NoHistory, Step
from gateway.recordings.recording import Recorded, Side
from gateway.relay.relay import Relay
from gateway.relay.relays import Relays
from gateway.settings import Settings
from gateway.sim.casting import nearest_session, stand_in
from gateway.units import NEVER

MOST_ORDERS_KEPT: Final = 100_000  # a log without the venue's reports never says that an order has ended


class DryRun:
    """The recorded venue's reports are applied too, since amendments and positions are judged by them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._relays = Relays((), settings.universe, Clock(), NoHistory())
        self._by_side: dict[Side, Relay] = {}
        self._timers: list[tuple[int, int, Relay]] = []
        self._wakes_at: dict[Relay, int] = {}
        self._waiting_since: dict[tuple[str, int], int] = {}
        self._serial = count()
        self._now = 0
        self._until_next_count = MOST_ORDERS_KEPT // 5
        self.forgotten = 0
        self.forwarded = 0
        self.refused: Counter[str] = Counter()
        self.warned: Counter[str] = Counter()
        self.waits = Histogram()

    def play(self, recording: Iterator[tuple[bool, Recorded]]) -> Iterator[Recorded]:
        """Passes on what members sent."""
        for is_members, recorded in recording:
            utc, serial, side, _, body = recorded
            self._pass_time(utc)
            relay = self._by_side.get(side if is_members else side.other)
            if is_members:
                relay = relay or self._log_on(side)
                self._until_next_count -= 1
                if not self._until_next_count:
                    self._forget_if_too_many()
                yield recorded
            if relay is not None:
                dialect = relay.settings.dialect
                message = dialect.parser.parse(dialect.begin_string, body)
                message.seq = serial
                (relay.admission.admit if is_members else relay.to_member)(message, self._now)
                self._settle(relay)
        while self._timers:
            self._pass_time(self._timers[0][0])

    def _forget_if_too_many(self) -> None:
        self._until_next_count = MOST_ORDERS_KEPT // 5
        books = [relay.ledger.book for relay in self._by_side.values()]
        if (
            sum(1 + len(order.amendments or ()) for book in books for order in book.working)
            > MOST_ORDERS_KEPT
        ):
            for book in books:
                before = len(book.working)
                book.expire_day_orders()
                self.forgotten += before - len(book.working)

    def _log_on(self, side: Side) -> Relay:
        model = nearest_session(self._settings.sessions, side.sender, side.target)
        relay = self._by_side[side] = self._relays.add(stand_in(model, side.sender, side.target))
        ours, theirs = side.sender.encode(), side.target.encode()
        relay.member_connected(self._logon(relay, ours, theirs), self._now)
        relay.venue_connected(self._now)
        relay.from_venue(self._logon(relay, theirs, ours), self._now)
        return relay

    def _logon(self, relay: Relay, sender: bytes, target: bytes) -> bytes:
        fields = [
            (tags.MSG_SEQ_NUM, b"1"),
            (tags.SENDER_COMP_ID, sender),
            (tags.SENDING_TIME, write_time(self._now, 3)),
            (tags.TARGET_COMP_ID, target),
            (tags.HEART_BT_INT, b"0"),
        ]
        return compose(relay.settings.dialect.begin_string, tags.LOGON, fields)

    def _pass_time(self, until: int) -> None:
        while self._timers and self._timers[0][0] <= until:
            due, _, relay = heapq.heappop(self._timers)
            if self._wakes_at.get(relay) == due:
                del self._wakes_at[relay]
                self._now = max(self._now, due)
                relay.tick(self._now)
                self._settle(relay)
        self._now = max(self._now, until)

    def _settle(self, relay: Relay) -> None:
        for step in relay.take_steps(self._now):
            self._count(step)
        relay.member.outbox.clear()
        relay.venue.outbox.clear()
        relay.handed_over(self._now)
        due = relay.deadline(self._now)
        if due < self._wakes_at.get(relay, NEVER):
            self._wakes_at[relay] = due
            heapq.heappush(self._timers, (due, next(self._serial), relay))

    def _count(self, step: Step) -> None:
        utc, session, _, events = step
        for event in events:
            if event[0] == records.FORWARDED:
                self.forwarded += 1
                if event[4]:
                    self.waits.add(utc - self._waiting_since.pop((session, event[4])))
                for rule, _, _ in event[5] or ():
                    self.warned[rule] += 1
            elif event[0] == records.WAITING:
                self._waiting_since[session, event[1]] = utc
            elif event[0] == records.REFUSED:
                self.refused[event[4]] += 1
                self._waiting_since.pop((session, event[1]), None)
