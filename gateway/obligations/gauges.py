"""A day's measure in Prometheus's text format."""

from collections.abc import Callable
from typing import Final

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from gateway.obligations.meter import Measure
from gateway.obligations.performance import Performance
from gateway.obligations.states import State
from gateway.units import SECOND

_OF_EACH: Final[dict[str, tuple[str, Callable[[Performance], float | None]]]] = {
    "presence_ratio": (
        "Time present so far, over all of today's hours.",
        lambda day: day.present / day.obliged,
    ),
    "required_ratio": (
        "The presence that is required.",
        lambda day: None if day.required_pct is None else float(day.required_pct / 100),
    ),
    "slack_seconds": (
        "Time that may still be lost today; below zero once the mark is out of reach.",
        lambda day: None if day.slack is None else day.slack / SECOND,
    ),
    "remaining_seconds": ("What is left of today's hours.", lambda day: day.remaining / SECOND),
    "applies": ("1 within the obligation's hours.", lambda day: 0 < day.remaining < day.obliged),
    "quoting": (
        "1 if size and spread are met now, within the hours.",
        lambda day: 0 < day.remaining < day.obliged and day.spans[-1][2] in (State.PRESENT, State.RESTORING),
    ),
}


def render(measure: Measure) -> bytes:
    registry = CollectorRegistry()

    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"fixgate_{name}", meaning, labels, registry=registry)

    gauge("obligation_measured_timestamp_seconds", "When these were worked out.").set(measure.until / SECOND)
    performances = [each for day in measure.days[-1:] for each in day.performances if each.obliged]
    for name, (meaning, read) in _OF_EACH.items():
        family = gauge(f"obligation_{name}", meaning, "instrument", "role")
        for each in performances:
            if (value := read(each)) is not None:
                family.labels(each.key, each.role).set(value)
    lost = gauge("obligation_lost_seconds", "Time lost today, by cause.", "instrument", "role", "cause")
    ratios = gauge("order_to_trade_ratio", "Orders over trades today, less one.", "instrument", "by")
    for each in performances:
        for cause, time in each.lost.items():
            lost.labels(each.key, each.role, cause).set(time / SECOND)
        for by, ratio in (("count", each.flow.by_count), ("volume", each.flow.by_volume)):
            if ratio is not None:
                ratios.labels(each.key, by).set(float(ratio))
    return generate_latest(registry)
