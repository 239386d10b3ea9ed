"""The configuration file's top level."""

import time
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Final

from gateway.config.budgets import read_shared_budgets, settle_shared_budgets
from gateway.config.keys import TOP_KEYS, allow
from gateway.config.redis import read_redis
from gateway.config.sessions import read_address, read_session
from gateway.config.state_dir import read_state_dir
from gateway.journal.journal import JournalSettings
from gateway.rulebook.calendar import Calendar
from gateway.rulebook.editions import Rulebook, load_rulebook
from gateway.rulebook.instruments import load_instruments
from gateway.rulebook.resolver import Resolver
from gateway.rulebook.universe import Universe
from gateway.settings import Address, SessionSettings, Settings
from gateway.tables import Table
from gateway.text import quoted

_LAST_YEAR: Final = 2200  # the journal counts nanoseconds in 64 bits


def load_settings(path: Path) -> Settings:
    return read_settings(Table.load(path), path.parent)


def read_settings(table: Table, folder: Path) -> Settings:
    allow(table, TOP_KEYS)
    calendar = Calendar.load(table.items("holidays", date, "a list of dates, such as [2027-06-02]"))
    as_of = table.day("as_of")
    if as_of is not None and as_of.year > _LAST_YEAR:
        raise table.error(f"as_of is {as_of}; it must be no later than {_LAST_YEAR}")
    editions = [folder / name for name in table.texts("editions")]
    rulebook = load_rulebook(as_of or calendar.day_of(time.time_ns()), editions)
    sessions = _sessions(table, folder, rulebook)
    journal = JournalSettings(
        state_dir=read_state_dir(table, folder),
        fsync_always=table.choice("fsync", ("background", "always")) == "always",
        retention_days=table.whole("retention_days", 1, 36_500, None),
    )
    resolver = Resolver(
        rulebook, calendar, _rates(table.table("euros_per_unit")), table.span("evening_hours")
    )
    warnings: list[str] = []
    files = [folder / name for name in table.texts("instruments")]
    instruments = load_instruments(files, rulebook, warnings.append)
    return Settings(
        journal,
        sessions,
        Universe(instruments, resolver),
        follows_today=as_of is None,
        metrics=_metrics(table, sessions),
        busy_poll=table.flag("busy_poll"),
        warnings=tuple(warnings),
        redis=read_redis(table, folder),
    )


def _metrics(table: Table, sessions: tuple[SessionSettings, ...]) -> Address | None:
    text = table.text("metrics")
    address = None if text is None else read_address(table, "metrics", text, least_port=0)
    if address and address.port and any(address == session.listen for session in sessions):
        raise table.error(f"metrics is {address}, where a session listens; give it a port of its own")
    return address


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
