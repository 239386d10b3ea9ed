"""A day in figures: what `report --json` prints, and what the page puts into words."""

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import Any, Final

from gateway.histogram import Histogram
from gateway.review.day import REFUSED, WARNED, WOULD_REFUSE, Burst, Day, Traffic
from gateway.review.rates import Flow
from gateway.rulebook.access import access_profiles
from gateway.sim.plan import Peak, smallest_for_sale
from gateway.text import iso_time
from gateway.units import MILLISECOND, SECOND

Figures = dict[str, Any]

_BURSTS_LISTED: Final = 100
_INSTRUMENTS_LISTED: Final = 50
_ACTIONS_LISTED: Final = 500


def summarise(day: Day, on: date, flows: list[Flow]) -> Figures:
    own = [flow for flow in flows if not flow.is_shared]
    sessions = [flow.sessions[0] for flow in own]
    bursts = [(flow, burst) for flow in own for burst in flow.sessions[0].bursts]
    worst = heapq.nlargest(_BURSTS_LISTED, bursts, key=lambda each: _held_back(each[1]))
    return {
        "day": on.isoformat(),
        **_counts(sessions),
        **{effect: _by_rule(day, effect) for effect in (REFUSED, WOULD_REFUSE, WARNED)},
        "sessions": [_of_flow(flow) for flow in own],
        "budgets": [_of_flow(flow) for flow in flows if flow.is_shared],
        "burst_count": len(bursts),
        "bursts": [_of_burst(*each) for each in sorted(worst, key=lambda each: each[1].start)],
        "instruments": _by_instrument(day),
        "action_count": len(day.actions),
        "actions": [
            {"time": iso_time(utc)} | dict(zip(("action", "who", "why", "what"), event[1:5], strict=True))
            for utc, event in day.actions[:_ACTIONS_LISTED]
        ],
    }


def waits_of(sessions: Iterable[Traffic]) -> Histogram:
    waits = Histogram()
    waits.extend([wait for each in sessions for _, wait in each.waits])
    return waits


def latency_of(sessions: Iterable[Traffic]) -> Histogram:
    latency = Histogram()
    for each in sessions:
        latency.merge(each.latency)
    return latency


def _counts(sessions: list[Traffic]) -> Figures:
    forwarded, refused = sum(each.forwarded for each in sessions), sum(len(each.refused) for each in sessions)
    waits = waits_of(sessions)
    return {
        "messages": forwarded + refused + sum(len(each.waiting) for each in sessions),
        "forwarded": forwarded,
        "refusals": refused,
        "delayed": waits.count,
        "bulk_quotes": sum(each.bulk_quotes for each in sessions),
        "rejected_by_venue_for_rate": sum(each.rejected_for_rate for each in sessions),
        "wait_ms": waits.in_milliseconds(),
        "latency_ms": latency_of(sessions).in_milliseconds(),
    }


def _of_flow(flow: Flow) -> Figures:
    settings = flow.sessions[0].settings[-1][1] if flow.sessions[0].settings else {}
    asked = _peak(flow.asked, SECOND)
    needed = _peak(flow.asked, SECOND + settings.get("guard_ms", 0) * MILLISECOND + 1).most
    needed += settings.get("cancel_reserve", 0)
    profile = access_profiles().get(settings.get("profile") or "")
    platform = profile.platform if profile else "SOLA" if settings.get("dialect") == "sola" else "Millennium"
    return {
        "name": flow.name,
        "tps": flow.budget[-1][1] if flow.budget else None,
        "profile": None if flow.is_shared else settings.get("profile"),
        **_counts(flow.sessions),
        "peak_tps": asked.most,
        "peak_at": iso_time(asked.at) if asked.most else None,
        "peak_sent_tps": _peak(flow.sent, SECOND).most,
        "tps_needed": needed,
        "smallest_profile": smallest_for_sale(needed)[platform],
    }


def _peak(times: list[int], span: int) -> Peak:
    peak = Peak(span)
    peak.add(times)
    return peak


def _held_back(burst: Burst) -> int:
    return burst.refused + burst.delayed + burst.let_through


def _of_burst(flow: Flow, burst: Burst) -> Figures:
    """It is counted from the second before the first message was held back: that is what spent the budget."""
    times = flow.asked[bisect_right(flow.asked, burst.start - SECOND) : bisect_right(flow.asked, burst.end)]
    return {
        "session": flow.name,
        "start": iso_time(min([burst.start, *times[:1]])),
        "end": iso_time(burst.end),
        "messages": len(times),
        "peak_tps": _peak(times, SECOND).most,
        "tps": next((tps for at, tps in reversed(flow.budget) if at <= burst.start), None),
        "refused": burst.refused,
        "delayed": burst.delayed,
        "let_through": burst.let_through,
        "longest_wait_ms": round(burst.longest_wait / MILLISECOND, 3),
        "instrument": next((name for name, _ in burst.instruments.most_common(1)), None),
    }


def _by_rule(day: Day, effect: str) -> dict[str, int]:
    counts = Counter({rule: firing.instruments.total() for rule, firing in day.firings[effect].items()})
    return dict(counts.most_common())


def _by_instrument(day: Day) -> list[Figures]:
    totals: Counter[str | None] = Counter()
    for effect in (REFUSED, WOULD_REFUSE):
        for firing in day.firings[effect].values():
            totals.update(firing.instruments)
    return [
        {"instrument": name}
        | {
            effect: {
                rule: count
                for rule, firing in day.firings[effect].items()
                if (count := firing.instruments[name])
            }
            for effect in (REFUSED, WOULD_REFUSE)
        }
        for name, _ in totals.most_common(_INSTRUMENTS_LISTED)
    ]
