"""Fuzzes reading, recovering and repairing a journal. Only InputError may come out.

pip install atheris && python -m tests.fuzz.journal -max_total_time=600
"""

import contextlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gateway"]):
    from gateway.errors import InputError
    from gateway.fix.sender import Clock
    from gateway.journal import frames
    from gateway.journal.records import MEMBER, VENUE
    from gateway.journal.recovery import repair, verify
    from gateway.journal.segments import list_segments, read_steps
    from gateway.server.state import open_state
    from tests.journal import story

from tests.journal.files import record_of

BETWEEN_RECORDS = b"\xc1\xc1"  # never used by msgpack


def run_one(data, settings, now):
    if data.startswith(BETWEEN_RECORDS):
        # A fuzzer seldom guesses a CRC, so these go in under a sound one.
        data = b"".join(map(record_of, data.split(BETWEEN_RECORDS)[1:]))
    state_dir = settings.journal.state_dir
    shutil.rmtree(state_dir / "journal")
    (state_dir / "journal").mkdir()
    (state_dir / "journal" / "00000001-2024-06-04.journal").write_bytes(data)
    if opens(settings, now):
        return
    try:
        repair(state_dir)
    except InputError as error:
        if "newer fixgate" in str(error):
            return
        raise
    with contextlib.suppress(InputError):
        assert verify(state_dir) is None
    assert repair(state_dir) == []
    opens(settings, now)


def opens(settings, now):
    try:
        list(read_steps(list_segments(settings.journal.state_dir)))
        state = open_state(settings, Clock(), now)
    except InputError:
        return False
    with contextlib.closing(state.journal):
        for name, relay in state.relays.by_name.items():
            for leg in (MEMBER, VENUE):
                list(state.journal.sent(name, leg, relay.numbers()[leg], 1, 1000))
    return True


def main():
    os.fsync = lambda fd: None  # it would take nearly all of the time
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        gateway = story.tell(Path(folder)).gateway
        settings = gateway.settings()
        open_state(settings, Clock(), gateway.time).journal.close()
        for segment in list_segments(settings.journal.state_dir):
            data = segment.path.read_bytes()
            records = [BETWEEN_RECORDS + payload for _, payload in frames.payloads(data)]
            for number, seed in enumerate([data, b"".join(records), *records]):
                Path(corpus, f"{segment.number}-{number}").write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], lambda data: run_one(data, settings, gateway.time))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
