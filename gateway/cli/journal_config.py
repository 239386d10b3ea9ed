"""The instrument file, for commands that need only the journal and must not wait for it to be mended."""

from pathlib import Path

from gateway.cli.output import tell
from gateway.config.load import load_settings
from gateway.errors import InputError
from gateway.settings import Settings
from gateway.tables import Table


def settings_with_instruments(config: Path, otherwise: str) -> Settings | None:
    """None for a bare state folder. If the files do not load, says `otherwise` and why."""
    try:
        if config.is_dir() or "instruments" not in Table.load(config):
            return None
        return load_settings(config)
    except InputError as error:
        tell(f"{otherwise}: {error}")
        return None
