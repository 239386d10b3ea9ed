"""A record with a sound CRC and a value of the wrong kind never ends in a traceback."""

import os

from gateway.errors import InputError
from gateway.fix.sender import Clock
from gateway.server.state import open_state
from tests.journal import story
from tests.journal.files import packed, records_in, segments_in


def with_one_odd_value(value, depth):
    if isinstance(value, dict) and depth:
        for key, each in value.items():
            yield from (value | {key: odd} for odd in with_one_odd_value(each, depth - 1))
    elif isinstance(value, list) and depth:
        for at, each in enumerate(value):
            yield from ([*value[:at], odd, *value[at + 1 :]] for odd in with_one_odd_value(each, depth - 1))
    yield "odd" if isinstance(value, int) else 7


def test_the_gateway_starts_or_says_that_the_journal_is_not_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda fd: None)
    gateway = story.tell(tmp_path).gateway
    settings, state_dir = gateway.settings(), tmp_path / "state"
    *_, newest = paths = segments_in(state_dir)
    header, snapshot, *_ = records_in(newest).values()
    steps = [record for path in paths for record in records_in(path).values() if isinstance(record, list)]
    of_each_kind = {event[0]: (step[:3], event) for step in steps for event in step[3]}
    journals = [[header, odd] for odd in with_one_odd_value(snapshot, depth=5)]
    for start, event in of_each_kind.values():
        journals += [[header, snapshot, [*start, [odd]]] for odd in with_one_odd_value(event, depth=1)]

    refusals = []
    for records in journals:
        for path in segments_in(state_dir):
            path.unlink()
        newest.write_bytes(packed(*records))
        try:
            open_state(settings, Clock(), gateway.time).journal.close()
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 40
    assert all("fixgate repair" in each or "fixgate seq" in each or "upgrade" in each for each in refusals)
