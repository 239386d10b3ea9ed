"""A [[session]] table."""

import ipaddress
import os
import ssl
from pathlib import Path

from gateway.config.budgets import read_session_budgets
from gateway.config.keys import SESSION_KEYS, allow
from gateway.controls.budgets import Allowance
from gateway.controls.checks import Policy
from gateway.controls.rules import DEFAULT_ACTIONS, Action, Rule
from gateway.errors import InputError
from gateway.fix.dialect import Dialect
from gateway.rulebook.dialects import load_dialect
from gateway.rulebook.editions import Rulebook
from gateway.settings import Address, Reset, SessionSettings, Tls, session_name
from gateway.tables import Table
from gateway.text import quoted


def read_session(
    table: Table, folder: Path, shared: dict[str, Allowance], rulebook: Rulebook, has_instruments: bool
) -> SessionSettings:
    allow(table, SESSION_KEYS)
    sender = _comp_id(table, "sender_comp_id", '"MEMBER1"')
    target = _comp_id(table, "target_comp_id", '"VENUE"')
    venues = table.need("venue", table.texts("venue") or None, '"127.0.0.1:9881"')
    if table.values.get("allow") == []:
        raise table.error("allow is empty; list the member's addresses, or remove the key to allow any")
    if "execution_window_ms" in table:
        table.need("max_executions", table.values.get("max_executions"), "50")
    return SessionSettings(
        sender_comp_id=sender,
        target_comp_id=target,
        dialect=_dialect(table, folder),
        allowances=read_session_budgets(table, session_name(sender, target), shared),
        listen=read_address(
            table, "listen", table.need("listen", table.text("listen"), '"127.0.0.1:9880"'), 0
        ),
        venues=tuple(read_address(table, "venue", text) for text in venues),
        policy=_policy(table, rulebook, has_instruments),
        queues=table.choice("on_excess", ("reject", "queue")) == "queue",
        queue_ms=table.whole("queue_ms", 0, 3_600_000, 2000),
        reset=Reset(table.choice("reset", list(Reset)) or Reset.DAILY),
        resend_max_age_ms=table.whole("resend_max_age_ms", 0, 86_400_000, 5000),
        shadow=table.flag("shadow"),
        max_executions=table.whole("max_executions", 1, 1_000_000, None),
        execution_window_ms=table.whole("execution_window_ms", 1, 86_400_000, 1000),
        allow=tuple(_network(table, text) for text in table.texts("allow")),
        listen_tls=_listen_tls(table.table("listen_tls"), folder) if "listen_tls" in table else None,
        venue_tls=read_client_tls(table.table("venue_tls"), folder) if "venue_tls" in table else None,
    )


def read_address(table: Table, key: str, text: str, least_port: int = 1) -> Address:
    try:
        return Address.parse(text, least_port)
    except ValueError as error:
        raise table.error(f"{key} {quoted(text)} {error}") from None


def _comp_id(table: Table, key: str, example: str) -> str:
    name = table.need(key, table.text(key), example)
    if name != name.strip() or "->" in name:
        raise table.error(f'{key} is {quoted(name)}; write it without a space at either end, or "->" in it')
    return name


def _dialect(table: Table, folder: Path) -> Dialect:
    name = table.need("dialect", table.text("dialect"), '"fix44"')
    try:
        return load_dialect(name, folder)
    except InputError as error:
        raise table.error(str(error)) from None


def _policy(table: Table, rulebook: Rulebook, has_instruments: bool) -> Policy:
    rules = table.table("rules")
    allow(rules, DEFAULT_ACTIONS)
    return Policy(
        has_instruments=has_instruments,
        default_class=table.choice("default_class", rulebook.class_names),
        max_quantity=table.amount("max_quantity"),
        max_value=table.amount("max_value"),
        actions=DEFAULT_ACTIONS
        | {Rule(name): Action(rules.choice(name, list(Action)) or "") for name in rules},
    )


def _network(table: Table, text: str) -> ipaddress.IPv4Network | ipaddress.IPv6Network:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise table.error(
            f'allow {quoted(text)} must be an address or a network, such as "127.0.0.0/8"'
        ) from None


def _listen_tls(table: Table, folder: Path) -> Tls:
    allow(table, ("cert", "key", "client_ca"))
    table.need("cert", table.text("cert"), '"gateway.pem"')
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if "client_ca" in table:
        context.verify_mode = ssl.CERT_REQUIRED
    return Tls(context, _load_certificates(context, table, folder, "client_ca"))


def read_client_tls(table: Table, folder: Path) -> Tls:
    allow(table, ("ca", "cert", "key", "server_name"))
    if "key" in table:
        table.need("cert", table.text("cert"), '"firm.pem"')
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if "ca" in table else ssl.create_default_context()
    return Tls(context, _load_certificates(context, table, folder, "ca"), table.text("server_name"))


def _load_certificates(
    context: ssl.SSLContext, table: Table, folder: Path, trusted: str
) -> tuple[Path | None, ...]:
    paths = {key: folder / name if (name := table.text(key)) else None for key in ("cert", "key", trusted)}
    for key, path in paths.items():
        if path is not None and not os.path.isfile(path):
            raise table.error(f"{key}: there is no file {path}; check the path")
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        if (cert := paths["cert"]) is not None:
            context.load_cert_chain(cert, paths["key"], password=lambda: b"")
    except OSError:
        raise table.error(
            "cert and key must be a PEM certificate and its own key, without a passphrase"
        ) from None
    try:
        if paths[trusted] is not None:
            context.load_verify_locations(paths[trusted])
    except OSError:
        raise table.error(f"{trusted} must be a file of PEM certificates") from None
    return tuple(paths.values())
