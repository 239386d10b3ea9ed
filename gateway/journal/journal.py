"""The journal of a running gateway: appends steps, rolls segments, and finds what was sent."""

import contextlib
import os
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, Final

import attr

from gateway.journal import frames
from gateway.journal.lock import StateLock
from gateway.journal.records import FORMAT, Numbers, Sent, Step
from gateway.journal.search import NOTHING_SENT, Marks, search
from gateway.journal.segments import Segment, journal_folder, list_segments
from gateway.units import DAY, utc_date

SEGMENT_BYTES: Final = 16 << 20  # of steps: what a restart replays


@attr.s(auto_attribs=True)
class JournalSettings:
    state_dir: Path
    fsync_always: bool = False
    retention_days: int | None = None
    segment_bytes: int = SEGMENT_BYTES


class Journal:
    """Any method may raise OSError, after which nothing more may be forwarded."""

    def __init__(self, settings: JournalSettings) -> None:
        self.settings = settings
        self.lock = StateLock(settings.state_dir)
        self.numbers: dict[str, Numbers] = {}  # each session's, as last recorded
        self._segments = list_segments(settings.state_dir)
        self._fd = -1
        self._size = 0
        self._synced_size = 0
        self._roll_at_size = 0
        self._roll_at_time = 0
        self._unsynced: list[int] = []
        self._marks = Marks()
        self._marks_by_segment: dict[int, Marks] = {}

    def append(self, step: Step) -> None:
        """On return the operating system has the step, so killing the process cannot lose it."""
        session, start = step[1], self._size
        self._write(frames.encode(step))
        self._marks.note(session, start, self.numbers.get(session, NOTHING_SENT))
        self.numbers[session] = step[2]

    def continue_last(self) -> None:
        self._fd = os.open(self._segments[-1].path, os.O_WRONLY | os.O_APPEND)
        self._size = self._synced_size = os.fstat(self._fd).st_size

    def is_due_to_roll(self, utc: int) -> bool:
        return self._size >= self._roll_at_size or utc >= self._roll_at_time

    def roll(self, utc: int, numbers: dict[str, Numbers], snapshot: dict[str, Any]) -> None:
        """Start a segment with all that a restart needs, so that it never reads an earlier one."""
        folder = journal_folder(self.settings.state_dir)
        last = self._segments[-1] if self._segments else None
        day = max(utc_date(utc), last.day) if last else utc_date(utc)
        segment = Segment.named(folder, last.number + 1 if last else 1, day)
        fd = os.open(segment.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o600)
        self._unsynced += [each for each in (self._fd, os.open(folder, os.O_RDONLY)) if each >= 0]
        self._segments.append(segment)
        self._fd, self._size, self._synced_size, self._marks = fd, 0, 0, Marks()
        recent = self._marks_by_segment.get(segment.number - 1, Marks())
        self._marks_by_segment = {segment.number - 1: recent, segment.number: self._marks}
        self.numbers = dict(numbers)
        header = {"format": FORMAT, "created": utc, "numbers": numbers}
        self._write(frames.encode(header) + frames.encode({"snapshot": snapshot}))
        if self.settings.fsync_always:
            sync_and_close(self.take_unsynced())
        # Snapshots never take more than half of the disk, however many orders are working.
        self._roll_at_size = self._size + max(self.settings.segment_bytes, self._size)
        self._roll_at_time = (utc // DAY + 1) * DAY
        self._apply_retention()

    def take_unsynced(self) -> list[int]:
        """Descriptors for `sync_and_close`, which another thread may run."""
        if self._size != self._synced_size:
            self._unsynced.append(os.dup(self._fd))
            self._synced_size = self._size
        taken, self._unsynced = self._unsynced, []
        return taken

    def note_failure(self) -> None:
        with contextlib.suppress(OSError):
            self.lock.mark(failed=True)

    def close(self) -> None:
        for fd in (*self._unsynced, self._fd):
            if fd >= 0:
                os.close(fd)
        self._unsynced, self._fd = [], -1
        self.lock.release()

    def sent(self, session: str, leg: int, epoch: int, first: int, last: int) -> Iterator[Sent | None]:
        """Raises Damaged or OSError if a segment that the search needs cannot be read."""
        # Old segments may have been moved to an archive, which is retention by other means.
        while len(self._segments) > 1 and not self._segments[0].path.exists():
            del self._segments[0]
        return search(self._segments, self._marks_by_segment, session, leg, epoch, first, last)

    def _write(self, data: bytes) -> None:
        try:
            written = os.write(self._fd, data)
            while written < len(data):
                written += os.write(self._fd, data[written:])
            if self.settings.fsync_always:
                os.fsync(self._fd)
                self._synced_size = self._size + written
        except OSError:
            # The step will not be carried out, so a restart must not find it and believe that it was.
            with contextlib.suppress(OSError):
                os.ftruncate(self._fd, self._size)
            raise
        self._size += written

    def _apply_retention(self) -> None:
        if self.settings.retention_days is not None:
            oldest = self._segments[-1].day - timedelta(days=self.settings.retention_days)
            # The one before the newest stays, in case a power cut takes the new snapshot.
            while len(self._segments) > 2 and self._segments[0].day < oldest:
                self._segments.pop(0).path.unlink(missing_ok=True)


def sync_and_close(descriptors: list[int]) -> None:
    try:
        for fd in descriptors:
            os.fsync(fd)
    finally:
        for fd in descriptors:
            os.close(fd)
