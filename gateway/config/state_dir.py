"""The one key that commands on a gateway's state need. They must work while the rest is being edited."""

from pathlib import Path

from gateway.tables import Table


def load_state_dir(path: Path) -> Path:
    """`path` is a configuration file, or else the state folder itself."""
    return path if path.is_dir() else read_state_dir(Table.load(path), path.parent)


def read_state_dir(table: Table, folder: Path) -> Path:
    return folder / (table.text("state_dir") or "state")
