"""A snapshot as Prometheus text. The names and labels are public; docs/operating.md lists them."""

from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from operator import attrgetter
from typing import Final

import attrs
from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric

from gateway import __version__
from gateway.controls.rules import Rule
from gateway.relay.relay import Phase
from gateway.relay.statistics import BOUNDS, Durations, Statistics
from gateway.server.snapshot import Snapshot, Turns
from gateway.units import SECOND

_SESSIONS_AT_A_TIME: Final = 4
_UPPER_BOUNDS: Final = (*(str(bound / SECOND) for bound in BOUNDS), "+Inf")
# increase() cannot see a counter's first step unless it has been scraped at zero.
_NO_REFUSALS: Final = {rule.value: 0 for rule in Rule}

Sample = tuple[str, dict[str, str], float]  # what is added to the name, labels, value


@attrs.frozen
class _Family:
    name: str
    kind: str
    help: str
    samples: Callable[[Statistics], list[Sample]]


def _gauge(name: str, help: str, read: Callable[[Statistics], float]) -> _Family:
    return _Family(name, "gauge", help, lambda session: [("", {}, read(session))])


def _counter(name: str, help: str) -> _Family:
    return _Family(name, "counter", help, lambda session: [("_total", {}, getattr(session, name))])


def _by_rule(name: str, help: str, read: Callable[[Statistics], Mapping[str, int]]) -> _Family:
    def samples(session: Statistics) -> list[Sample]:
        return [("_total", {"rule": rule}, count) for rule, count in read(session).items()]

    return _Family(name, "counter", help, samples)


def _by_budget(name: str, help: str, read: Callable[[object], int]) -> _Family:
    def samples(session: Statistics) -> list[Sample]:
        return [("", {"budget": budget.name}, read(budget)) for budget in session.budgets]

    return _Family(name, "gauge", help, samples)


def _histogram(name: str, help: str, read: Callable[[Statistics], Durations]) -> _Family:
    def samples(session: Statistics) -> list[Sample]:
        durations = read(session)
        buckets = zip(_UPPER_BOUNDS, accumulate(durations.counts), strict=True)
        return [
            *(("_bucket", {"le": bound}, count) for bound, count in buckets),
            ("_count", {}, durations.count),
            ("_sum", {}, durations.total / SECOND),
        ]

    return _Family(name, "histogram", help, samples)


_PER_SESSION: Final = (
    _gauge("logged_on", "1 while member and venue are both logged on.", lambda each: each.link == Phase.OPEN),
    _gauge("shadow", "1 in shadow mode.", attrgetter("shadow")),
    _gauge("halts", "Halts in force on the session.", lambda each: len(each.halts)),
    _gauge("backed_off", "1 after the venue refused for rate.", lambda each: each.backed_off_to is not None),
    _by_budget("budget_limit", "Messages that the budget allows in a second.", attrgetter("limit")),
    _by_budget("budget_used", "Slots of the budget taken in the last second.", attrgetter("used")),
    _gauge("waiting_orders", "Orders in the queue.", attrgetter("waiting_orders")),
    _gauge("waiting_cancels", "Cancels in the queue.", attrgetter("waiting_cancels")),
    _gauge(
        "undelivered_messages", "Messages held until the member can take them.", attrgetter("undelivered")
    ),
    _gauge("working_orders", "Orders that are open.", attrgetter("working_orders")),
    _gauge("orders_to_cancel", "Orders that are open although halted.", attrgetter("orders_to_cancel")),
    _counter("forwarded", "Application messages sent to the venue."),
    _counter("delivered", "Application messages sent to the member."),
    _counter("resent", "Application messages sent to the venue again."),
    _counter("rejected_by_venue", "Messages answered by a Reject or BusinessMessageReject."),
    _by_rule("refused", "Messages refused.", lambda each: {**_NO_REFUSALS, **each.refused}),
    _by_rule("warned", "Messages forwarded with a warning.", attrgetter("warned")),
    _by_rule(
        "would_refuse",
        "Messages forwarded only because of shadow mode.",
        lambda each: {**_NO_REFUSALS, **each.would_refuse} if each.shadow else each.would_refuse,
    ),
    _histogram("queue_delay_seconds", "How long queued messages waited.", attrgetter("queue_delay")),
    _histogram(
        "latency_seconds", "From the read, or the turn in the queue, to the send.", attrgetter("latency")
    ),
)


async def render(snapshot: Snapshot, turns: Turns) -> bytes:
    parts = [_text(metric) for metric in (*_of_the_gateway(snapshot), *PROCESS_COLLECTOR.collect())]
    for family in _PER_SESSION:
        for first in range(0, len(snapshot.sessions), _SESSIONS_AT_A_TIME):
            await turns.give_way()
            metric = Metric(f"fixgate_{family.name}", family.help, family.kind)
            for session in snapshot.sessions[first : first + _SESSIONS_AT_A_TIME]:
                for suffix, labels, value in family.samples(session):
                    metric.add_sample(metric.name + suffix, {"session": session.session, **labels}, value)
            parts.append(_text(metric).split(b"\n", 2)[2] if first else _text(metric))  # HELP and TYPE once
    return b"".join(parts)


def _of_the_gateway(snapshot: Snapshot) -> Iterator[Metric]:
    def gauge(name: str, help: str, value: float) -> Metric:
        return GaugeMetricFamily(f"fixgate_{name}", help, value)

    yield InfoMetricFamily("fixgate_build", "The version that is running.", {"version": __version__})
    yield gauge("configured_timestamp_seconds", "When the files were read.", snapshot.configured / SECOND)
    yield gauge("reload_failed", "1 if the last reload was refused.", snapshot.reload_error is not None)
    yield CounterMetricFamily(
        "fixgate_log_lines_dropped", "Lines lost while nothing read stderr.", snapshot.log_lines_dropped
    )
    if snapshot.redis is not None:
        yield gauge("redis_up", "1 while Redis answers.", snapshot.redis["error"] is None)


@attrs.frozen
class _Collected:
    metric: Metric

    def collect(self) -> list[Metric]:
        return [self.metric]


def _text(metric: Metric) -> bytes:
    return generate_latest(_Collected(metric))
