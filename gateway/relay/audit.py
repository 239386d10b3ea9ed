"""What the journal says besides messages, so that a decision can be explained long after it was made."""

from decimal import Decimal
from typing import Any, Final

from gateway.controls.checks import Policy, tighter
from gateway.controls.rules import DEFAULT_ACTIONS
from gateway.journal import records
from gateway.journal.records import Event, Step
from gateway.relay.halts import Operator, Scope
from gateway.rulebook.limits import Limits
from gateway.settings import SessionSettings
from gateway.text import plain

HALT: Final = "halt"
RESUME: Final = "resume"
RELOAD: Final = "reload"
SEQ: Final = "seq"

_NO_NUMBERS: Final = (0, 0, 0, 0, 0, 0)


def gateway_step(utc: int, *events: Event) -> Step:
    return (utc, records.GATEWAY, _NO_NUMBERS, list(events))


def operated(action: str, operator: Operator, what: str, detail: dict[str, Any] | None = None) -> Event:
    return (records.OPERATOR, action, operator.who, operator.why, what, detail or {})


def switched(action: str, operator: Operator, scope: Scope, **more: Any) -> Event:
    detail = {"sender": scope.sender, "instrument": scope.instrument, **more}
    return operated(action, operator, str(scope), detail)


def configured(sessions: list[SessionSettings]) -> Event:
    return (records.CONFIGURED, {settings.name: _described(settings) for settings in sessions})


def limits_in_force(limits: Limits, policy: Policy) -> dict[str, str]:
    prices = limits.prices
    figures = {
        "instrument": limits.key,
        "class": limits.class_name,
        "reference_price": _text(limits.instrument.reference_price),
        "max_value": _text(tighter(limits.max_value, policy.max_value)),
        "max_quantity": _text(tighter(limits.max_quantity, policy.max_quantity)),
        "iceberg_value": _text(limits.iceberg_min_value),
        "iceberg_peak": _text(limits.iceberg_min_peak),
        "price_collar": _between(prices.collar),
        "static_band": _between(prices.static),
        "dynamic_band": f"-{plain(prices.z.down)}% to +{plain(prices.z.up)}%" if prices.z else None,
        "position_limit": _text(limits.position.this_expiry) if limits.position else None,
    }
    return {name: figure for name, figure in figures.items() if figure}


def _described(settings: SessionSettings) -> dict[str, Any]:
    allowances, policy = settings.allowances, settings.policy
    tightest = min(allowances, key=lambda allowance: allowance.tps)
    return {
        "tps": tightest.tps,
        "profile": tightest.profile,
        "budgets": {each.name: each.tps for each in allowances if each.shared},
        "bulk_quotes": {group: most for each in allowances for group, most in each.bulk_quotes.items()},
        "guard_ms": tightest.guard_ms,
        "cancel_reserve": tightest.cancel_reserve,
        "on_excess": "queue" if settings.queues else "reject",
        "queue_ms": settings.queue_ms,
        "shadow": settings.shadow,
        "dialect": settings.dialect.name,
        "max_quantity": _text(policy.max_quantity),
        "max_value": _text(policy.max_value),
        "rules": {
            rule.value: action.value
            for rule, action in policy.actions.items()
            if action is not DEFAULT_ACTIONS.get(rule)
        }
        or None,
    }


def _text(number: Decimal | None) -> str | None:
    return None if number is None else plain(number)


def _between(ends: tuple[Decimal, Decimal] | None) -> str | None:
    return None if ends is None else f"{plain(ends[0])} to {plain(ends[1])}"
