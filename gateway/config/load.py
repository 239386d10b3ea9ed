"""The configuration file's top level."""

import time
from datetime import date
from decimal import Decimal
from pathlib import Path

from gateway.config.budgets import read_shared_budgets, settle_shared_budgets
from gateway.config.sessions import read_session
from gateway.journal.journal import JournalSettings
from gateway.rulebook.calendar import Calendar
from gateway.rulebook.editions import Rulebook, load_rulebook
from gateway.rulebook.instruments import load_instruments
from gateway.rulebook.resolver import Resolver
from gateway.rulebook.universe import Universe
from gateway.settings import SessionSettings, Settings
from gateway.tables import Table
from gateway.text import quoted


def load_settings(path: Path) -> Settings:
    return read_settings(Table.load(path), path.parent)


def load_state_dir(path: Path) -> Path:
    """For commands that need only the state, and must work while the rest of the file is being edited."""
    return _state_dir(Table.load(path), path.parent)


def read_settings(table: Table, folder: Path) -> Settings:
    table.allow(
        *("state_dir", "instruments", "as_of", "editions", "holidays", "evening_hours", "euros_per_unit"),
        *("fsync", "retention_days", "session", "budget"),
    )
    calendar = Calendar.load(table.items("holidays", date, "a list of dates, such as [2027-06-02]"))
    as_of = table.day("as_of")
    editions = [folder / name for name in table.texts("editions")]
    rulebook = load_rulebook(as_of or calendar.day_of(time.time_ns()), editions)
    sessions = _sessions(table, folder, rulebook)
    journal = JournalSettings(
        state_dir=_state_dir(table, folder),
        fsync_always=table.choice("fsync", ("background", "always")) == "always",
        retention_days=table.whole("retention_days", 1, 36_500, None),
    )
    resolver = Resolver(
        rulebook, calendar, _rates(table.table("euros_per_unit")), table.span("evening_hours")
    )
    instruments = load_instruments([folder / name for name in table.texts("instruments")], rulebook)
    return Settings(journal, sessions, Universe(instruments, resolver), follows_today=as_of is None)


def _state_dir(table: Table, folder: Path) -> Path:
    return folder / (table.text("state_dir") or "state")


def _rates(table: Table) -> dict[str, Decimal]:
    return {currency.upper(): table.need(currency, table.amount(currency), "0.92") for currency in table}


def _sessions(table: Table, folder: Path, rulebook: Rulebook) -> tuple[SessionSettings, ...]:
    shared = read_shared_budgets(table.table("budget"))
    tables = table.tables("session")
    if not tables:
        raise table.error("there is no [[session]]; `fixgate init` writes an example")
    sessions = [read_session(each, folder, shared, rulebook, "instruments" in table) for each in tables]
    names: dict[str, int] = {}
    first_on_port: dict[object, SessionSettings] = {}
    for number, (each, session) in enumerate(zip(tables, sessions, strict=True), 1):
        if names.setdefault(session.name, number) != number:
            raise each.error(
                f"sender_comp_id and target_comp_id {quoted(session.name)} are those of session "
                f"{names[session.name]}; change one, or remove the session"
            )
        if first_on_port.setdefault(session.listen, session).listen_tls != session.listen_tls:
            raise each.error(
                f"listen_tls differs from that of another session on {session.listen}; make them the same"
            )
        if any(venue == other.listen for venue in session.venues for other in sessions):
            raise each.error("venue is an address on which this gateway listens; give the venue's own")
    return settle_shared_budgets(sessions)
