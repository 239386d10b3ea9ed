"""The journal's steps for a span of time, from a gateway that is running or stopped."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Final

import attrs

from gateway.errors import InputError
from gateway.journal.records import Step
from gateway.journal.segments import Segment, list_segments
from gateway.units import DAY, NEVER, utc_date

_SECONDS_BETWEEN_LOOKS: Final = 0.2


@attrs.frozen
class Span:
    since: int = 0
    until: int = NEVER

    def __contains__(self, utc: int) -> bool:
        return self.since <= utc < self.until


def segments_in(state_dir: Path, span: Span) -> list[Segment]:
    """Those of every UTC day that the span touches, and the one that was open as it began."""
    segments = list_segments(state_dir)
    if not segments:
        raise InputError(f"{state_dir}: there is no journal here; `fixgate run` starts one")
    first, last = utc_date(max(0, span.since)), utc_date(min(span.until, NEVER - DAY))
    earlier = sum(segment.day < first for segment in segments)
    return [segment for segment in segments[max(0, earlier - 1) :] if segment.day <= last]


class Tail:
    """Reads on from where it stopped, into new segments as they appear."""

    def __init__(self, state_dir: Path, first: Segment) -> None:
        self._state_dir = state_dir
        self._segment = first
        self._offset = 0

    def new_steps(self) -> Iterator[Step]:
        while True:
            # Looked for first: once a later segment exists, this one is complete.
            later = next((each for each in list_segments(self._state_dir) if each > self._segment), None)
            for self._offset, record in self._segment.records(self._offset):
                if type(record) is list:
                    yield record  # type: ignore[misc]
            if later is None:
                return
            self._segment, self._offset = later, 0

    def follow(self) -> Iterator[Step]:
        while True:
            yield from self.new_steps()
            time.sleep(_SECONDS_BETWEEN_LOOKS)
