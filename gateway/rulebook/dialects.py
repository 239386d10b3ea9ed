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
        raise InputError(
            f"dialect {quoted(name)} is neither built in nor a file; {suggest(name, dialect_names())}"
        )
    table = Table.load(path)
    if path.resolve() in extended_by:
        raise table.error("extends leads back to this file; point it at another dialect")
    base = table.text("extends")
    if base is None:
        return table
    return Table(
        merge(_read(base, path.parent, (*extended_by, path.resolve())).values, table.values), table.file
    )
