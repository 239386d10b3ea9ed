"""Finds and reads dialect files."""

import os
from functools import cache
from pathlib import Path

from gateway.errors import InputError, suggest
from gateway.fix.dialect import Dialect
from gateway.rulebook.dialect_file import build_dialect, merge
from gateway.tables import Table, shipped
from gateway.text import quoted


def dialect_names() -> list[str]:
    return sorted(path.stem for path in shipped("fix_specs").glob("*.toml"))


def load_dialect(name: str, folder: Path = Path()) -> Dialect:
    """A dialect that ships with fixgate, or the file at this path from `folder`."""
    if name in dialect_names():
        return _shipped_dialect(name)
    return build_dialect(name, _read(name, folder, ()))


@cache
def _shipped_dialect(name: str) -> Dialect:
    return build_dialect(name, _read(name, Path(), ()))


def _read(name: str, folder: Path, extended_by: tuple[Path, ...]) -> Table:
    path = shipped("fix_specs") / f"{name}.toml" if name in dialect_names() else folder / name
    if not os.path.isfile(path):  # Path.is_file raises for a name that is too long
        raise InputError(f"dialect {_is_unknown(name)}")
    table = Table.load(path)
    if path.resolve() in extended_by:
        raise table.error("extends leads back to this file; point it at another dialect")
    base = table.text("extends")
    if base is None and "tags" not in table:
        raise table.error('extends is missing; start the file with a line such as extends = "fix44"')
    if base is None:
        return table
    if base not in dialect_names() and not os.path.isfile(path.parent / base):
        raise table.error(f"extends {_is_unknown(base)}")
    return Table(
        merge(_read(base, path.parent, (*extended_by, path.resolve())).values, table.values), table.file
    )


def _is_unknown(name: str) -> str:
    return f"{quoted(name)} is neither built in nor a file; {suggest(name, dialect_names())}"
