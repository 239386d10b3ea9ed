"""The keys that set a budget, in a [[session]] or a [budget.*] table."""

from typing import Final

import attrs

from gateway.config.keys import BUDGET_KEYS, allow
from gateway.controls.budgets import Allowance
from gateway.errors import suggest
from gateway.rulebook.access import MAX_TPS, access_profiles
from gateway.settings import SessionSettings
from gateway.tables import Table
from gateway.text import quoted

_MOST_INSTRUMENTS: Final = 10_000_000


def read_shared_budgets(budgets: Table) -> dict[str, Allowance]:
    shared = {}
    for name in budgets:
        table = budgets.table(name)
        allow(table, (*BUDGET_KEYS, "fallback_tps"))
        allowance = read_allowance(table, f"budget {name}")
        if allowance is None:
            raise table.error('no budget is set; add profile = "mit-base" or tps = 100')
        fallback_tps = table.whole("fallback_tps", 1, allowance.tps, 0)
        shared[name] = attrs.evolve(allowance, shared=True, fallback_tps=fallback_tps)
    return shared


def read_allowance(table: Table, name: str) -> Allowance | None:
    profiles = access_profiles()
    chosen = table.choice("profile", profiles)
    profile = None if chosen is None else profiles[chosen]
    tps = table.whole("tps", 1, MAX_TPS, None)
    for key, applies in (("instrument_count", "bands"), ("underlyings", "bulk_quote_groups")):
        if key in table and not getattr(profile, applies, None):
            takers = " or ".join(each.name for each in profiles.values() if getattr(each, applies))
            raise table.error(f"{key} goes only with profile {takers}; remove it")
    if profile is None:
        return None if tps is None else Allowance(name, tps)
    if profile.bulk_quote_groups:
        counts = table.table("underlyings")
        counts.allow(*profile.bulk_quote_groups)
        table.need("underlyings", counts.values or None, "{future = 10, option = 7}")
        underlyings = {group: counts.whole(group, 0, _MOST_INSTRUMENTS, 0) for group in counts}
        bulk_quotes = profile.bulk_quotes({group: count for group, count in underlyings.items() if count})
        return Allowance(name, tps or profile.tps or 1, bulk_quotes, profile=profile.name)
    if tps is not None:
        raise table.error("profile and tps both set the budget; keep one")
    if profile.tps is None:
        count = table.need(
            "instrument_count", table.whole("instrument_count", 1, _MOST_INSTRUMENTS, None), "60"
        )
        return Allowance(name, profile.tps_for(count), profile=profile.name)
    return Allowance(name, profile.tps, profile=profile.name)


def read_session_budgets(table: Table, name: str, shared: dict[str, Allowance]) -> tuple[Allowance, ...]:
    own = read_allowance(table, name)
    allowances = [] if own is None else [own]
    for wanted in dict.fromkeys(table.texts("budgets")):
        if wanted not in shared:
            fix = suggest(wanted, shared) if shared else "add a [budget.NAME] table"
            raise table.error(f"budgets names {quoted(wanted)}, which is not defined; {fix}")
        allowances.append(shared[wanted])
    if not allowances:
        raise table.error('no budget is set; add profile = "mit-base", tps = 100 or budgets = ["NAME"]')
    guard_ms = table.whole("guard_ms", 0, 60_000, 10)
    tightest = min(allowances, key=lambda each: each.tps)
    reserve = table.whole("cancel_reserve", 0, tightest.tps - 1, 0)
    return tuple(attrs.evolve(each, guard_ms=guard_ms, cancel_reserve=reserve) for each in allowances)


def settle_shared_budgets(sessions: list[SessionSettings]) -> tuple[SessionSettings, ...]:
    """A shared budget is one window, so it takes the largest guard and reserve among its sessions."""
    settled: dict[str, Allowance] = {}
    for each in (allowance for session in sessions for allowance in session.allowances):
        known = settled.get(each.name, each)
        guard_ms, reserve = max(known.guard_ms, each.guard_ms), max(known.cancel_reserve, each.cancel_reserve)
        settled[each.name] = attrs.evolve(each, guard_ms=guard_ms, cancel_reserve=reserve)
    return tuple(
        attrs.evolve(session, allowances=tuple(settled[each.name] for each in session.allowances))
        for session in sessions
    )
