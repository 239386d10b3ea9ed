"""Validate everything that `run` would load, and show each session's budgets and active rules."""

import argparse
import contextlib
from collections import defaultdict
from typing import Any, Final

from gateway.cli import options
from gateway.cli.output import print_json, say, table
from gateway.config.load import load_settings
from gateway.controls.rules import Action, Rule
from gateway.journal.recovery import find_torn_end
from gateway.rulebook.collector import collector_paused
from gateway.rulebook.duties import Duties
from gateway.settings import SessionSettings, Settings
from gateway.text import counted, plain

_NAMES_SHOWN: Final = 8
_WITHOUT_ORDER_CHECKS: Final = (
    *(Rule.RATE, Rule.QUEUE_TIMEOUT, Rule.QUEUE_FULL),
    *(Rule.HALTED, Rule.STALE),
)


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_json(parser)


@collector_paused()
def run(arguments: argparse.Namespace) -> None:
    settings = load_settings(arguments.config)
    with contextlib.suppress(OSError):  # the folder may be another user's
        find_torn_end(settings.journal.state_dir)
    rulebook = settings.universe.resolver.rulebook
    result: dict[str, Any] = {
        "as_of": rulebook.as_of.isoformat(),
        "editions": rulebook.editions,
        "instruments": len(settings.universe.all),
        "sessions": [_describe(session) for session in settings.sessions],
        "redis": settings.redis and str(settings.redis.address),
        "warnings": list(settings.warnings),
        "gaps": [{"gap": gap, "instruments": names} for gap, names in _gaps(settings).items()],
    }
    if arguments.json:
        print_json(result)
        return
    say(f"{arguments.config} is valid.")
    instruments = counted(result["instruments"], "instrument")
    say(f"Rulebook as of {result['as_of']}, up to {rulebook.editions[-1]}; {instruments}.")
    if settings.redis:
        say(f"Shared budgets and halts go through Redis at {settings.redis.address}.")
    for warning in settings.warnings:
        say(f"Warning: {warning}")
    for session in result["sessions"]:
        say()
        print(table(("", ""), _rows(session)))
    if result["gaps"]:
        say()
        say("Limits that cannot be worked out:")
    for gap in result["gaps"]:
        names = gap["instruments"]
        more = (
            f" and {len(names) - _NAMES_SHOWN:,} more (--json lists all)" if len(names) > _NAMES_SHOWN else ""
        )
        say(f"  {gap['gap']}")
        say(f"    {', '.join(names[:_NAMES_SHOWN])}{more}")


def _describe(session: SessionSettings) -> dict[str, Any]:
    policy = session.policy
    bulk_quotes: dict[str, int] = {}
    for allowance in session.allowances:
        for group, limit in allowance.bulk_quotes.items():
            bulk_quotes[group] = min(limit, bulk_quotes.get(group, limit))
    return {
        "sender_comp_id": session.sender_comp_id,
        "target_comp_id": session.target_comp_id,
        "listen": str(session.listen),
        "venue": [str(address) for address in session.venues],
        "dialect": session.dialect.name,
        "tps": session.tps,
        **({"bulk_quotes": bulk_quotes} if bulk_quotes else {}),
        "budgets": [
            {"name": each.name, "tps": each.tps, "profile": each.profile, "shared": each.shared}
            for each in session.allowances
        ],
        "cancel_reserve": max(each.cancel_reserve for each in session.allowances),
        "on_excess": "queue" if session.queues else "reject",
        "queue_ms": session.queue_ms,
        "shadow": session.shadow,
        "checks_orders": policy.checks_orders,
        "default_class": policy.default_class,
        "max_quantity": policy.max_quantity and plain(policy.max_quantity),
        "max_value": policy.max_value and plain(policy.max_value),
        "rules": {
            rule.value: action.value
            for rule, action in policy.actions.items()
            if policy.checks_orders or rule in _WITHOUT_ORDER_CHECKS
        },
    }


def _rows(session: dict[str, Any]) -> list[tuple[str, str]]:
    route = f"{session['dialect']}, {session['listen']} to {' or '.join(session['venue'])}"
    rows = [("Session", f"{session['sender_comp_id']}->{session['target_comp_id']}: {route}")]
    for budget in session["budgets"]:
        source = [budget["profile"], budget["shared"] and f"shared: {budget['name']}"]
        origin = f" ({', '.join(filter(None, source))})" if any(source) else ""
        rows.append(("Budget", f"{budget['tps']:,} messages a second{origin}"))
    for group, limit in session.get("bulk_quotes", {}).items():
        rows.append(("Bulk quotes", f"{limit:,} a second on {group}s"))
    if session["cancel_reserve"]:
        rows.append(("Reserve", f"{session['cancel_reserve']:,} a second for cancels only"))
    waits = f"waits for up to {session['queue_ms']:,} ms"
    rows.append(("Excess", waits if session["on_excess"] == "queue" else "is refused"))
    rows += [(key, session[key]) for key in ("default_class", "max_quantity", "max_value") if session[key]]
    for action in Action:
        if rules := [rule for rule, each in session["rules"].items() if each == action]:
            lines = [", ".join(rules[at : at + 5]) for at in range(0, len(rules), 5)]
            rows += [("" if at else action.capitalize(), line) for at, line in enumerate(lines)]
    if not session["checks_orders"]:
        rows.append(("Note", "only the budget applies: no instruments, default_class or cap is set"))
    if session["shadow"]:
        rows.append(("Note", "shadow mode: everything is forwarded, even over the budget"))
    return rows


def _gaps(settings: Settings) -> dict[str, list[str]]:
    gaps: dict[str, list[str]] = defaultdict(list)
    for limits in settings.universe.all:
        for gap in limits.gaps:
            gaps[gap].append(limits.key)
    duties = Duties(settings.universe)
    for limits in settings.universe.with_roles:
        for gap in duties.of(limits).notes:
            gaps[gap].append(limits.key)
    for name in sorted(
        {each.policy.default_class for each in settings.sessions if each.policy.default_class}
    ):
        for gap in settings.universe.unlisted((b"?",), name).gaps:
            gaps[gap].append(f"any that takes default_class {name}")
    return gaps
