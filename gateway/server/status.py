"""What `status`, `halt` and `seq` show, as JSON. These keys are public."""

from typing import Any

from gateway.relay.halts import Halt
from gateway.relay.statistics import Durations, Statistics
from gateway.text import iso_time
from gateway.units import MILLISECOND


def describe_session(session: Statistics) -> dict[str, Any]:
    return {
        **_identify(session),
        "shadow": session.shadow,
        "halted": any(halt.scope.instrument is None for halt in session.halts),
        "halted_instruments": sorted({halt.scope.instrument or "" for halt in session.halts} - {""}),
        "tps": session.tps,
        "used": session.used,
        "backed_off_to": session.backed_off_to,
        "budgets": [{"name": each.name, "tps": each.limit, "used": each.used} for each in session.budgets],
        "waiting_orders": session.waiting_orders,
        "waiting_cancels": session.waiting_cancels,
        "undelivered": session.undelivered,
        "working_orders": session.working_orders,
        "orders_to_cancel": session.orders_to_cancel,
        "forwarded": session.forwarded,
        "delivered": session.delivered,
        "resent": session.resent,
        "rejected_by_venue": session.rejected_by_venue,
        "refused": dict(session.refused),
        "warned": dict(session.warned),
        "would_refuse": dict(session.would_refuse),
        "queue_delay_p99_ms": _p99(session.queue_delay),
        "latency_p99_ms": _p99(session.latency),
    }


def describe_numbers(session: Statistics) -> dict[str, Any]:
    return {
        **_identify(session),
        "member_in": session.member_in,
        "member_out": session.member_out,
        "venue_in": session.venue_in,
        "venue_out": session.venue_out,
        "undelivered": session.undelivered,
        "waiting_cancels": session.waiting_cancels,
    }


def describe_halt(halt: Halt) -> dict[str, Any]:
    return {
        "scope": str(halt.scope),
        "sender": halt.scope.sender,
        "instrument": halt.scope.instrument,
        "who": halt.who,
        "why": halt.why,
        "since": iso_time(halt.since),
    }


def _identify(session: Statistics) -> dict[str, Any]:
    return {
        "session": session.session,
        "sender_comp_id": session.sender_comp_id,
        "target_comp_id": session.target_comp_id,
        "link": str(session.link),
    }


def _p99(durations: Durations) -> float | None:
    return durations.percentile(99) / MILLISECOND if durations.count else None
