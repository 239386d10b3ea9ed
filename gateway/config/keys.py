"""Every key, by the table that it belongs in."""

from collections.abc import Collection
from typing import Final

from gateway.tables import Table

BUDGET_KEYS: Final = ("profile", "tps", "instrument_count", "underlyings")
TOP_KEYS: Final = (
    *("state_dir", "fsync", "retention_days", "metrics", "busy_poll", "session", "budget"),
    *("instruments", "as_of", "editions", "holidays", "evening_hours", "euros_per_unit"),
    *("redis", "redis_tls", "redis_password_file"),
)
SESSION_KEYS: Final = (
    *("listen", "venue", "sender_comp_id", "target_comp_id", "dialect", "allow", "listen_tls", "venue_tls"),
    *(*BUDGET_KEYS, "budgets", "on_excess", "queue_ms", "guard_ms", "cancel_reserve"),
    *("reset", "resend_max_age_ms", "shadow", "default_class", "max_quantity", "max_value", "rules"),
    *("max_executions", "execution_window_ms"),
)


def allow(table: Table, known: Collection[str]) -> None:
    """In TOML a key belongs to the heading above it, so a right key is often in the wrong table."""
    for key in table:
        if key in known:
            continue
        if key in TOP_KEYS:
            raise table.error(f"{key} does not belong here; move it to the top, above every [heading]")
        if key in SESSION_KEYS:
            raise table.error(f"{key} does not belong here; move it to just below a [[session]] line")
    table.allow(*known)
