"""One day's measure: it takes each session's messages, and can say at any time how the firm stands."""

from collections import defaultdict
from datetime import date
from itertools import pairwise

import attrs

from gateway.fix.dialect import Dialect
from gateway.obligations.finder import Finder
from gateway.obligations.flow import Flow
from gateway.obligations.performance import Day, Performance
from gateway.obligations.session import Session
from gateway.obligations.standing import Standing
from gateway.obligations.stress import Period, Stress
from gateway.obligations.timeline import Span, best_run, clipped, timeline
from gateway.rulebook.duties import Duties, Duty, family
from gateway.rulebook.universe import NO_IDENTITY, Ambiguous, Identity, Universe
from gateway.units import SECOND


class DayMeter:
    def __init__(self, universe: Universe, day: date, duties: Duties) -> None:
        self.day = day
        self.stress = Stress()
        self.sessions: dict[str, Session] = {}
        self._universe = universe
        self._calendar = universe.resolver.calendar
        self._duties = [duties.of(limits) for limits in universe.with_roles]
        self._leaders = {duty.limits.key: duties.leader(duty) for duty in self._duties}
        self._standings = {duty.limits.key: Standing(duty.limits, duty) for duty in self._duties}

    def open_session(self, name: str, dialect: Dialect) -> Session:
        return self.sessions.setdefault(name, Session(Finder(name, dialect, self._find), self.stress))

    def result(self, now: int) -> Day:
        performances, chains = [], defaultdict(list)
        others = {
            key: attrs.evolve(each.flow) for key, each in self._standings.items() if each.flow != Flow()
        }
        for duty in self._duties:
            instrument = duty.limits.instrument
            if duty["consecutive_series"]:
                name = family(duty.limits, False) if instrument.root or instrument.underlying else None
                parts = (name or family(duty.limits, duty["one_underlying"]), instrument.expiry)
                chains[
                    f"{' '.join(map(str, filter(None, parts)))} {instrument.option_type or 'option'}s"
                ].append(duty)
            else:
                performances.append(self._of_one(duty, others.pop(duty.limits.key, Flow()), now))
        performances += [self._of_chain(name, series, now) for name, series in chains.items()]
        return Day(self.day, performances, others, sum(each.unanswered for each in self.sessions.values()))

    def _find(self, identity: Identity) -> Standing | None:
        if identity == NO_IDENTITY:
            return None
        try:
            limits = self._universe.find(identity, None) or self._universe.unlisted(identity, None)
        except Ambiguous:
            return None
        return self._standings.get(limits.key) or self._standings.setdefault(
            limits.key, Standing(limits, None)
        )

    def _hours(self, duty: Duty) -> Period | None:
        if duty.hours is None:
            return None
        return self._calendar.instant(self.day, duty.hours[0]), self._calendar.instant(
            self.day, duty.hours[1]
        )

    def _stressed(self, duty: Duty, since: int, until: int) -> list[Period]:
        periods = self.stress.periods(duty, self._leaders[duty.limits.key])
        return [
            (max(start, since), min(end, until)) for start, end in periods if start < until and end > since
        ]

    def _spans(self, duty: Duty, since: int, until: int) -> list[Span]:
        stressed = self.stress.periods(duty, self._leaders[duty.limits.key])
        spans = timeline(self._standings[duty.limits.key], stressed, (duty["restore_seconds"] or 0) * SECOND)
        return clipped(spans, since, until)

    def _of_one(self, duty: Duty, flow: Flow, now: int) -> Performance:
        performance = Performance(duty.limits.instrument.name, duty.limits.key, duty, flow)
        if hours := self._hours(duty):
            performance.record(hours, self._spans(duty, hours[0], min(hours[1], now)))
            performance.stressed = self._stressed(duty, hours[0], min(hours[1], now))
        return performance

    def _of_chain(self, name: str, series: list[Duty], now: int) -> Performance:
        """The calls or the puts of one expiry, of which the firm may choose a run near the money."""
        duty = next((each for each in series if each.gaps), series[0])
        performance = Performance(name, name, duty)
        performance.flow = sum((self._standings[each.limits.key].flow for each in series), Flow())
        if (hours := self._hours(duty)) is None:
            return performance
        places = range(-(duty["series_out_of_the_money"] or 0), (duty["series_in_the_money"] or 0) + 1)
        opens, until = hours[0], min(hours[1], now)
        refreshes = [self._calendar.instant(self.day, clock) for clock in self._universe.refresh_times()]
        spans: list[Span] = []
        for since, end in pairwise([opens, *(each for each in refreshes if opens < each < until), until]):
            refreshed = max((each for each in refreshes if each <= since), default=0)
            placed = ((self._distance(each, refreshed), each) for each in series if each.hours)
            near = {place: self._spans(each, since, end) for place, each in placed if place in places}
            spans += best_run(near, places, duty["consecutive_series"], (since, end))
        performance.record(hours, clipped(spans, opens, until))
        performance.stressed = self._stressed(duty, opens, until)
        return performance

    def _distance(self, duty: Duty, refreshed: int) -> int:
        """As the order checks have it: by the firm's last fill in the underlying, or the file's price."""
        assert duty.limits.option is not None
        name = duty.limits.option.chain.underlying.name
        fills = self._standings[name].fills if name in self._standings else []
        prices = (price for utc, price in reversed(fills) if price and utc < refreshed)
        return duty.limits.strike_distance(next(prices, self._universe.underlying_prices.get(name)))
