"""A gateway's configuration, once it has been read and found sound."""

import enum
import re
import ssl
from ipaddress import IPv4Network, IPv6Network
from pathlib import Path
from typing import Final, NamedTuple

import attrs

from gateway.controls.budgets import Allowance
from gateway.controls.checks import Policy
from gateway.fix.dialect import Dialect
from gateway.journal.journal import JournalSettings
from gateway.rulebook.universe import Universe

_HOST: Final = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9A-Fa-f:.]+(%[\w-]+)?\]", re.ASCII)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: str, least_port: int = 1) -> "Address":
        host, _, port = text.strip().rpartition(":")
        bare = host.removeprefix("[").removesuffix("]")
        sound_host = _HOST.fullmatch(host)
        if not (sound_host and port.isascii() and port.isdigit() and least_port <= int(port[:9]) <= 65535):
            raise ValueError('must be a host and a port from 1 to 65535, such as "127.0.0.1:9880"')
        return cls(bare, int(port))


ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)


class Reset(enum.StrEnum):
    DAILY = "daily"
    LOGON = "logon"
    NEVER = "never"


@attrs.frozen
class Tls:
    context: ssl.SSLContext = attrs.field(eq=False)
    files: tuple[Path | None, ...]
    server_name: str | None = None


@attrs.frozen
class Redis:
    address: Address
    database: int = 0
    # A reload may change these, and not which Redis it is.
    username: str | None = attrs.field(default=None, eq=False)
    password: str | None = attrs.field(default=None, eq=False, repr=False)
    tls: Tls | None = attrs.field(default=None, eq=False)


@attrs.frozen
class SessionSettings:
    sender_comp_id: str
    target_comp_id: str
    dialect: Dialect
    allowances: tuple[Allowance, ...]
    listen: Address = ANY_LOOPBACK_PORT
    venues: tuple[Address, ...] = ()
    policy: Policy = attrs.Factory(Policy)
    queues: bool = False
    queue_ms: int = 2000
    reset: Reset = Reset.DAILY
    resend_max_age_ms: int = 5000
    shadow: bool = False
    max_executions: int | None = None  # more fills than this in the window halt the session
    execution_window_ms: int = 1000
    allow: tuple[IPv4Network | IPv6Network, ...] = ()
    listen_tls: Tls | None = None
    venue_tls: Tls | None = None

    @property
    def name(self) -> str:
        return session_name(self.sender_comp_id, self.target_comp_id)

    @property
    def tps(self) -> int:
        return min(allowance.tps for allowance in self.allowances)


def session_name(sender_comp_id: str, target_comp_id: str) -> str:
    return f"{sender_comp_id}->{target_comp_id}"


@attrs.frozen
class Settings:
    journal: JournalSettings
    sessions: tuple[SessionSettings, ...]
    universe: Universe
    follows_today: bool = False  # no as_of: the limits are worked out again each midnight
    metrics: Address | None = None
    busy_poll: bool = False
    warnings: tuple[str, ...] = ()
    redis: Redis | None = None
