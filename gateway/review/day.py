"""One pass over a day of the journal, keeping what the report needs."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, Final

import attrs

from gateway.histogram import Histogram
from gateway.journal import records
from gateway.journal.records import Event
from gateway.journal.segments import Segment
from gateway.recordings.recording import value_of
from gateway.review.decisions import Instruments, Query, standard
from gateway.review.reading import steps_in
from gateway.rulebook.rule_names import Rule
from gateway.units import SECOND

OVER_BUDGET: Final = frozenset({Rule.RATE, Rule.QUEUE_TIMEOUT, Rule.QUEUE_FULL})
REFUSED: Final = "refused"
WOULD_REFUSE: Final = "would_refuse"
WARNED: Final = "warned"

_CALM: Final = 2 * SECOND  # this long within the budget ends a burst
_NOTES_KEPT: Final = 100


@attrs.define
class Burst:
    """A stretch in which the budget held messages back, or would have."""

    start: int
    end: int
    refused: int = 0
    delayed: int = 0
    let_through: int = 0
    longest_wait: int = 0
    instruments: Counter[str | None] = attrs.Factory(Counter)


@attrs.define
class Firing:
    """Every time that one rule fired with one effect."""

    first: int
    last: int
    example: str
    instruments: Counter[str | None] = attrs.Factory(Counter)


@attrs.define
class Traffic:
    """One session's. The lists are of times."""

    name: str
    settings: list[tuple[int, dict[str, Any]]] = attrs.Factory(list)  # each, and from when
    bulk_types: frozenset[bytes] = frozenset()  # which have budgets of their own
    asked: list[int] = attrs.Factory(list)  # passed the checks, and so needed a slot
    sent: list[int] = attrs.Factory(list)
    refused: list[int] = attrs.Factory(list)
    waits: list[tuple[int, int]] = attrs.Factory(list)  # when each ended, and its length
    forwarded: int = 0
    bulk_quotes: int = 0
    rejected_for_rate: int = 0  # by the venue
    latencies: list[int] = attrs.Factory(list)  # durations, not yet in `latency`
    before_last_hand_over: int = 0  # how many of those
    latency: Histogram = attrs.Factory(Histogram)
    bursts: list[Burst] = attrs.Factory(list)
    waiting: dict[int, int] = attrs.Factory(dict)  # by ticket
    unsent: list[int] = attrs.Factory(list)  # forwarded, and not yet taken by the socket

    def burst_at(self, utc: int) -> Burst:
        if not self.bursts or utc - self.bursts[-1].end > _CALM:
            self.bursts.append(Burst(utc, utc))
        self.bursts[-1].end = utc
        return self.bursts[-1]

    def is_bulk(self, wire: bytes) -> bool:
        return bool(self.bulk_types) and value_of(wire, b"\x0135=") in self.bulk_types


class Day:
    def __init__(self, query: Query) -> None:
        self.query = query
        self.names: set[str] = set()  # of every session
        self.sessions: dict[str, Traffic] = {}  # those asked about
        self.firings: defaultdict[str, dict[str, Firing]] = defaultdict(dict)  # by effect, then by rule
        self.actions: list[tuple[int, Event]] = []
        self.notes: list[tuple[int, str, str, str]] = []  # the first warnings and errors of the links
        self.note_count = 0
        self._instruments = Instruments()

    def read(self, segments: list[Segment], progress: Callable[[int], None] = lambda done: None) -> None:
        for done, segment in enumerate(segments, 1):
            self._read_segment(segment, may_be_torn=done == len(segments))
            for traffic in self.sessions.values():
                if done < len(
                    segments
                ):  # its last hand-over may be a restart's guess, or not recorded at all
                    del traffic.latencies[traffic.before_last_hand_over :]
                traffic.latency.extend(traffic.latencies)
                traffic.latencies.clear()
                traffic.unsent.clear()
            progress(done)

    def _read_segment(self, segment: Segment, may_be_torn: bool) -> None:
        sessions, since, until = self.sessions, self.query.span.since, self.query.span.until
        delivered, forwarded, handed_over = records.DELIVERED, records.FORWARDED, records.HANDED_OVER
        for utc, session, _, events in steps_in(segment, may_be_torn):
            traffic = sessions.get(session) or self._first_sight(session)
            for event in events:
                kind = event[0]
                if kind == delivered:
                    continue
                if traffic is None:
                    self._of_the_gateway(utc, event)
                elif kind == handed_over:
                    traffic.before_last_hand_over = len(traffic.latencies)
                    for at in traffic.unsent:
                        traffic.latencies.append(event[1] - at if event[1] > at else 0)
                    traffic.unsent.clear()
                elif kind == records.LIMITS:
                    self._instruments.learn(event)
                elif not since <= utc < until:
                    continue
                elif kind == forwarded and event[2] and not (event[4] or event[5] or traffic.bulk_types):
                    traffic.forwarded += 1
                    traffic.asked.append(utc)
                    traffic.sent.append(utc)
                    traffic.unsent.append(utc)
                else:
                    self._of_a_session(traffic, utc, event)

    def _first_sight(self, session: str) -> Traffic | None:
        if session == records.GATEWAY:
            return None
        self.names.add(session)
        if not self.query.has_session(session):
            return None
        return self.sessions.setdefault(session, Traffic(session))

    def _of_the_gateway(self, utc: int, event: Event) -> None:
        if event[0] == records.OPERATOR and utc in self.query.span:
            self.actions.append((utc, event))
        elif event[0] == records.CONFIGURED and utc < self.query.span.until:
            bulk_types = frozenset(name for name, spec in standard().messages.items() if spec.bulk)
            for session, settings in event[1].items():
                traffic = self._first_sight(session)
                if traffic is not None and not (traffic.settings and traffic.settings[-1][1] == settings):
                    traffic.settings.append((utc, settings))
                    traffic.bulk_types = bulk_types if settings["bulk_quotes"] else frozenset()

    def _of_a_session(self, traffic: Traffic, utc: int, event: Event) -> None:
        kind = event[0]
        if kind == records.FORWARDED:
            self._forwarded(traffic, utc, event)
        elif kind == records.WAITING and event[2]:
            traffic.waiting[event[1]] = utc
            self._asks(traffic, utc, event[3])
            traffic.burst_at(utc).instruments[self._instruments.first_in(event[3])] += 1
        elif kind in (records.REFUSED, records.VOIDED) and event[2]:
            self._refused(traffic, utc, event)
        elif kind == records.RESENT and not event[3]:
            traffic.sent.append(utc)
        elif kind == records.BOUNCED:
            traffic.rejected_for_rate += event[4]
        elif kind == records.NOTE and event[1] != "info":
            self.note_count += 1
            if len(self.notes) < _NOTES_KEPT:
                self.notes.append((utc, traffic.name, event[1], event[2]))

    def _asks(self, traffic: Traffic, utc: int, wire: bytes) -> None:
        if traffic.is_bulk(wire):
            traffic.bulk_quotes += 1
        else:
            traffic.asked.append(utc)

    def _forwarded(self, traffic: Traffic, utc: int, event: Event) -> None:
        _, _, came_as, wire, ticket, warnings = event[:6]
        if not traffic.is_bulk(wire):
            traffic.sent.append(utc)
        if not came_as:  # a cancel of the kill switch
            return
        traffic.forwarded += 1
        if not ticket:
            self._asks(traffic, utc, wire)
            traffic.unsent.append(utc)
        elif ticket in traffic.waiting:
            wait, burst = max(0, utc - traffic.waiting.pop(ticket)), traffic.burst_at(utc)
            traffic.waits.append((utc, wait))
            burst.delayed += 1
            burst.longest_wait = max(burst.longest_wait, wait)
        for rule, detail, would_refuse in warnings or ():
            instrument = self._fired(WOULD_REFUSE if would_refuse else WARNED, rule, detail, utc, wire)
            if rule in OVER_BUDGET and not ticket:
                burst = traffic.burst_at(utc)
                burst.let_through += 1
                burst.instruments[instrument] += 1

    def _refused(self, traffic: Traffic, utc: int, event: Event) -> None:
        kind, ticket, _, wire, rule, detail = event[:6]
        instrument = self._fired(REFUSED, rule, detail, utc, wire)
        traffic.refused.append(utc)
        if kind == records.VOIDED:
            traffic.forwarded = max(0, traffic.forwarded - 1)  # it may have gone on the day before
        elif ticket:
            traffic.waiting.pop(ticket, None)
            traffic.burst_at(utc).refused += 1
        elif rule in OVER_BUDGET or rule == Rule.WITHDRAWN:
            self._asks(traffic, utc, wire)
            burst = traffic.burst_at(utc)
            burst.refused += 1
            burst.instruments[instrument] += 1

    def _fired(self, effect: str, rule: str, detail: str, utc: int, wire: bytes) -> str | None:
        firings, instrument = self.firings[effect], self._instruments.first_in(wire)
        firing = firings.get(rule) or firings.setdefault(rule, Firing(utc, utc, detail))
        firing.last = utc
        firing.instruments[instrument] += 1
        return instrument
