"""Opening a journal after a crash, after damage, and after a repair."""

import errno
import os
import re

import msgpack
import pytest

from gateway.errors import InputError
from gateway.journal.records import as_step
from gateway.journal.recovery import read_past, repair, verify
from gateway.journal.segments import Damaged, list_segments, read_steps
from tests.journal.files import flip, packed, record_of, records_in, segments_in
from tests.support.virtual import ORDER


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda fd: None)


@pytest.fixture
def link(open_link):
    link = open_link()
    for name in "abc":
        link.member_sends(ORDER.format(name))
    link.venue.take()
    return link


@pytest.fixture
def state_dir(link):
    return link.gateway.folder / "state"


@pytest.fixture
def segment(state_dir):
    (only,) = segments_in(state_dir)
    return only


def test_a_record_torn_at_any_byte_is_cut_off_reported_and_kept(state_dir, segment):
    whole, records = segment.read_bytes(), records_in(segment)
    for size in range(len(whole)):
        segment.write_bytes(whole[:size])
        sound = max(offset for offset in records if offset <= size)
        steps = [as_step(each) for offset, each in records.items() if offset < sound and type(each) is list]
        assert list(read_steps(list_segments(state_dir))) == steps
        report = verify(state_dir)
        assert (segment.read_bytes(), list(read_past(state_dir).steps)) == (whole[:sound], steps)
        if size == sound:
            assert report is None
        else:
            assert (
                f"{segment}: cut off a torn last record of {size - sound} bytes at offset {sound}" in report
            )
            assert segment.with_suffix(".torn-1").read_bytes() == whole[sound:size]
            segment.with_suffix(".torn-1").unlink()


def test_the_order_in_a_torn_record_is_asked_for_again(link, segment):
    os.truncate(segment, segment.stat().st_size - 1)
    link.gateway.restart()
    link.venue.take()
    link.log_on()
    assert "torn" in link.gateway.state.torn
    assert link.venue.received[0].has("35=A|34=4")
    assert link.member.received[-1].has("35=2|7=4")


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.99])
def test_a_crash_while_starting_a_segment_resumes_from_the_one_before(link, state_dir, share):
    link.gateway.state.roll(link.gateway.time)
    newest = segments_in(state_dir)[-1]
    os.truncate(newest, int(newest.stat().st_size * share))
    link.gateway.restart()
    link.log_on()
    link.venue_sends("35=2|7=2|16=0")
    assert link.venue.received[0].has("35=A|34=5")
    assert link.venue_received(11) == ["a", "b", "c"]


def test_the_zeros_that_a_power_cut_leaves_are_a_torn_end(state_dir, segment):
    whole = segment.read_bytes()
    segment.write_bytes(whole + bytes(4096))
    assert "4096 bytes" in verify(state_dir)
    assert segment.read_bytes() == whole


def test_a_torn_record_is_not_mistaken_for_damage_because_of_what_it_holds(state_dir, segment):
    step = [1, "A->B", [0, 1, 1, 0, 1, 1], []]
    segment.write_bytes(segment.read_bytes() + packed([*step[:3], [["held", 1, packed(step) * 2]]])[:-3])
    assert "torn" in verify(state_dir)


def test_any_wrong_byte_before_the_last_record_is_named_by_segment_and_offset(state_dir, segment):
    offsets = list(records_in(segment))
    for at in range(offsets[-1]):
        flip(segment, at)
        damaged = segment.read_bytes()
        named = f"{segment}: the record at offset {max(each for each in offsets if each <= at)} is damaged"
        with pytest.raises(Damaged, match=re.escape(named)):
            verify(state_dir)
        with pytest.raises(Damaged, match=re.escape(named)):
            list(read_steps(list_segments(state_dir)))
        assert segment.read_bytes() == damaged
        flip(segment, at)


def test_an_earlier_segment_that_ends_short_is_damage_and_stops_the_start(link, segment):
    link.gateway.restart()
    os.truncate(segment, segment.stat().st_size - 1)
    with pytest.raises(Damaged, match=f"{segment.name}.*fixgate repair"):
        link.gateway.restart()


def test_repair_keeps_the_original_and_every_sound_record_whichever_byte_is_wrong(state_dir, segment):
    whole, records = segment.read_bytes(), records_in(segment)
    for at in range(len(whole)):
        segment.write_bytes(whole)
        flip(segment, at)
        damaged = segment.read_bytes()
        lost = max(offset for offset in records if offset <= at)
        (done,) = repair(state_dir)
        assert done.original.read_bytes() == damaged
        assert done.lost == [(lost, len(damaged) - segment.stat().st_size)]
        assert list(records_in(segment).values()) == [each for at, each in records.items() if at != lost]
        done.original.unlink()


@pytest.mark.parametrize(("record", "resent"), [(0, "abc"), (1, "abc"), (-2, "ac")])
def test_after_a_repair_the_line_resumes_where_it_was(link, state_dir, segment, record, resent):
    flip(segment, list(records_in(segment))[record] + 20)
    with pytest.raises(Damaged):
        link.gateway.restart()
    repair(state_dir)
    link.gateway.restart()
    link.log_on()
    link.venue_sends("35=2|7=2|16=0")
    assert link.venue.received[0].has("35=A|34=5")
    assert link.venue_received(11) == list(resent)


def test_a_second_repair_does_not_overwrite_the_first_original(state_dir, segment):
    originals = []
    for _ in range(2):
        flip(segment, 20)
        originals.append((segment.read_bytes(), repair(state_dir)[0].original))
    assert all(path.read_bytes() == data for data, path in originals)
    assert repair(state_dir) == []


NOT_MSGPACK_OF_OURS = [b"", b"\xc1", b"\x01", b"\x90", b"\x81\x90\x01", b"\xa1\xff", b"\x91" * 5000]
NUMBERS = [0, 1, 1, 0, 1, 1]
MISSHAPEN = [
    {"numbers": 1},
    {"numbers": {"MEMBER1->VENUE": [0]}},
    [-1, "MEMBER1->VENUE", NUMBERS, []],
    [1, "MEMBER1->VENUE", [*NUMBERS[:5], "1"], []],
    [1, "MEMBER1->VENUE", NUMBERS, [[]]],
    [1, "MEMBER1->VENUE", NUMBERS, [["reject", "2", 0, b""]]],
]


@pytest.mark.parametrize("payload", [*NOT_MSGPACK_OF_OURS, *map(msgpack.packb, MISSHAPEN)], ids=len)
def test_a_record_that_fixgate_did_not_write_is_named_and_repair_drops_it(link, state_dir, segment, payload):
    whole = segment.read_bytes()
    segment.write_bytes(whole + record_of(payload))
    with pytest.raises(Damaged, match=f"offset {len(whole)} is not one that fixgate writes"):
        link.gateway.restart()
    repair(state_dir)
    assert segment.read_bytes() == whole


def test_a_newer_format_is_refused_and_left_alone(link, state_dir, segment):
    newer = packed({"format": 2}, ["of", "another", "shape"]) + b"and another framing"
    segment.write_bytes(newer)
    for attempt in (link.gateway.restart, lambda: repair(state_dir)):
        with pytest.raises(InputError, match="written in format 2 by a newer fixgate; upgrade"):
            attempt()
    assert [path.read_bytes() for path in segment.parent.iterdir()] == [newer]


def test_an_order_whose_fsync_failed_is_not_taken_for_sent_after_a_restart(open_link, monkeypatch):
    def fail(fd):
        raise OSError(errno.EIO, "Input/output error")

    link = open_link(top={"fsync": "always"})
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        link.member_sends(ORDER.format("a"))
    assert [each[35] for each in link.venue.take()] == ["5"]
    link.gateway.restart()
    link.log_on()
    assert link.member.received[-1].has("35=2|7=2")


def test_a_newer_format_is_left_alone_even_behind_damage(state_dir, segment):
    newer = b"\xff" * 20 + packed({"format": 2}, ["of", "another", "shape"])
    segment.write_bytes(newer)
    with pytest.raises(InputError, match="written in format 2 by a newer fixgate; upgrade"):
        repair(state_dir)
    assert segment.read_bytes() == newer
