"""The journal's steps for a span of time, from a gateway that is running or stopped."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Final

import attrs

from gateway.errors import InputError
from gateway.journal.records import Step, as_step
from gateway.journal.segments import Segment, list_segments
from gateway.units import NEVER, SECOND

_SECONDS_BETWEEN_LOOKS: Final = 0.2
_CLOCK_SLACK: Final = 60 * SECOND  # the wall clock may have been set back


@attrs.frozen
class Span:
    since: int = 0
    until: int = NEVER

    def __contains__(self, utc: int) -> bool:
        return self.since <= utc < self.until


def segments_in(state_dir: Path, span: Span) -> list[Segment]:
    """Those that were open at any time in the span, and at least one."""
    segments = list_segments(state_dir)
    if not segments:
        raise InputError(f"{state_dir}: there is no journal here; `fixgate run` starts one")
    while len(segments) > 1 and span.until < NEVER and _began(segments[-1], 0) > span.until + _CLOCK_SLACK:
        segments.pop()
    for first in reversed(range(len(segments)) if span.since else ()):
        if _began(segments[first], NEVER) < span.since - _CLOCK_SLACK:
            return segments[first:]
    return segments


def _began(segment: Segment, if_unknown: int) -> int:
    return int(segment.header().get("created", if_unknown))


def steps_in(segment: Segment, may_be_torn: bool) -> Iterator[Step]:
    return (step for _, step in segment.steps(0, may_be_torn))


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
            for offset, record in self._segment.records(self._offset):
                self._offset = offset
                if type(record) is list:
                    yield as_step(record)
            if later is None:
                return
            self._segment, self._offset = later, 0

    def follow(self) -> Iterator[Step]:
        while True:
            yield from self.new_steps()
            time.sleep(_SECONDS_BETWEEN_LOOKS)
