"""The state folder: private to its owner, and used by one gateway at a time."""

import fcntl
import os
import stat
from pathlib import Path
from typing import Final

from gateway.errors import InputError, RunError
from gateway.journal.segments import journal_folder, list_segments

_SOUND: Final = b"ok    "
_FAILED: Final = b"failed"


class InUse(RunError):
    """A running gateway holds the state folder."""


class StateLock:
    """The lock file also says whether the journal failed. Overwriting it needs no free space."""

    def __init__(self, state_dir: Path) -> None:
        try:
            for folder in (state_dir, journal_folder(state_dir)):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                if stat.S_IMODE(folder.stat().st_mode) & 0o077:
                    if folder == state_dir and _is_used_for_more(
                        folder
                    ):  # such as /tmp, which must stay open
                        raise InputError(
                            f"{folder}: holds other files and is open to other users; "
                            "set state_dir to a folder of its own, or run chmod 700 on this one"
                        )
                    folder.chmod(0o700)
            self._fd = os.open(state_dir / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise RunError(f"{state_dir}: cannot be used as the state folder ({error.strerror})") from None
        try:
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(self._fd)
            raise InUse(
                f"{state_dir}: in use by another fixgate; stop it, or set another state_dir"
            ) from None
        self.journal_had_failed = os.pread(self._fd, len(_FAILED), 0) == _FAILED

    def mark(self, failed: bool) -> None:
        os.pwrite(self._fd, _FAILED if failed else _SOUND, 0)

    def release(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
            self._fd = -1


def _is_used_for_more(state_dir: Path) -> bool:
    names = {path.name for path in state_dir.iterdir()} - {"lost+found", "lock", "journal"}
    return bool(names) and not list_segments(state_dir)
