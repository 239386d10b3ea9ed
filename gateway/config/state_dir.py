"""The one key that commands on a gateway's state need. They must work while the rest is being edited."""

import contextlib
import os
import re
import tomllib
from pathlib import Path
from typing import Final

from gateway.errors import InputError
from gateway.tables import Table, decode_file, read_bytes

_OWN_LINE: Final = re.compile(r"^[ \t]*state_dir[ \t]*=[^\r\n]*", re.MULTILINE)


def load_state_dir(path: Path) -> Path:
    """`path` is a configuration file, or else the state folder itself."""
    return path if path.is_dir() else read_state_dir(_as_far_as_it_reads(path), path.parent)


def _as_far_as_it_reads(path: Path) -> Table:
    """A slip elsewhere in the file must not stand between an operator and the kill switch."""
    try:
        return Table.load(path)
    except InputError:
        lines = _OWN_LINE.findall(decode_file(read_bytes(path)))
        if len(lines) == 1:  # the default is not assumed, since it may be another gateway's
            with contextlib.suppress(ValueError, RecursionError):
                return Table(tomllib.loads(lines[0]), str(path))
        raise


def read_state_dir(table: Table, folder: Path) -> Path:
    path = folder / (table.text("state_dir") or "state")
    if file := next(filter(os.path.isfile, (path, *path.parents)), None):
        raise table.error(f"state_dir needs {file} to be a folder, but it is a file; choose another")
    return path
