"""The keys that say how to reach Redis. No message here may quote the URL, which can hold a password."""

from importlib.util import find_spec
from pathlib import Path
from typing import Final
from urllib.parse import unquote, urlsplit

from gateway.config.keys import allow
from gateway.config.sessions import read_client_tls
from gateway.settings import Address, Redis
from gateway.tables import Table, decode_file, read_bytes

_DEFAULT_PORT: Final = 6379
_FORM: Final = (
    'redis must be such as "redis://HOST:6379" or "rediss://USER:PASSWORD@HOST:6379/0", with any / ? # @ [ ] '
    "in the password percent-encoded"
)


def read_redis(table: Table, folder: Path) -> Redis | None:
    if "redis" not in table:
        for key in ("redis_tls", "redis_password_file"):
            if key in table:
                raise table.error(
                    f'{key} goes only with redis; add a line such as redis = "rediss://HOST:6379"'
                )
        return None
    text = table.values["redis"]
    try:
        if not (isinstance(text, str) and text.isprintable()) or "?" in text or "#" in text:
            raise ValueError
        url = urlsplit(text.strip())
        database = url.path.removeprefix("/") or "0"
        if url.scheme not in ("redis", "rediss") or not (database.isascii() and database.isdigit()):
            raise ValueError
        address = Address.parse(
            str(Address(url.hostname or "", _DEFAULT_PORT if url.port is None else url.port))
        )
    except ValueError:
        raise table.error(_FORM) from None
    if url.scheme == "redis" and "redis_tls" in table:
        raise table.error('redis_tls is set, but redis is not encrypted; start it with "rediss://"')
    allow(table.table("redis_tls"), ("ca", "cert", "key"))
    if find_spec("coredis") is None:
        raise table.error(
            "redis needs the extra fixgate[redis]; in the repository, run pip install '.[redis]'"
        )
    username, password = unquote(url.username or ""), unquote(url.password or "")
    if url.password is None and "redis_password_file" not in table:  # as redis-cli reads PASSWORD@HOST
        username, password = "", username
    return Redis(
        address=address,
        database=int(database[:9]),
        username=username or None,
        password=_password(table, folder, password),
        tls=read_client_tls(table.table("redis_tls"), folder) if url.scheme == "rediss" else None,
    )


def _password(table: Table, folder: Path, in_url: str) -> str | None:
    name = table.text("redis_password_file")
    if name is None:
        return in_url or None
    if in_url:
        raise table.error("redis and redis_password_file both give a password; keep one")
    lines = decode_file(read_bytes(folder / name)).strip("\r\n").splitlines()
    if len(lines) != 1:
        raise table.error(f"redis_password_file: {folder / name} must hold one line, the password")
    return lines[0]
