"""Finding what was sent, for a resend."""

import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.journal.journal import Journal, JournalSettings
from gateway.journal.records import MEMBER, VENUE
from gateway.journal.segments import Damaged
from tests.journal.files import flip, segments_in

NAMES = ["A->V", "B->V"]


class Day:
    """Writes a journal, and remembers in a list what it should find."""

    def __init__(self, folder, **keys):
        self.journal = Journal(JournalSettings(folder, **keys))
        self.close = self.journal.close
        self.numbers = {name: [0, 1, 1, 0, 1, 1] for name in NAMES}
        self.sent = []
        self.do("roll")

    def do(self, what, name=NAMES[0], leg=MEMBER, size=10):
        numbers, events = self.numbers[name], []
        if what == "reset":
            numbers[leg : leg + 3] = numbers[leg] + 1, 1, 1
        elif what == "send":
            wire = b"%d" % len(self.sent) + bytes(size)
            events = [("delivered" if leg == MEMBER else "forwarded", numbers[leg + 2], 0, wire)]
            self.sent.append((name, leg, numbers[leg], numbers[leg + 2], wire))
        numbers[leg + 2] += what in ("send", "heartbeat")
        if what != "roll":
            self.journal.append((0, name, tuple(numbers), events))
        if what == "roll" or self.journal.is_due_to_roll(0):
            self.journal.roll(0, {name: tuple(each) for name, each in self.numbers.items()}, {})

    def found(self, first, last, name=NAMES[0], leg=MEMBER):
        search = self.journal.sent(name, leg, self.numbers[name][leg], first, last)
        return [(each.seq, each.wire) for each in search if each is not None]


actions = st.tuples(
    st.sampled_from(["send"] * 8 + ["heartbeat", "reset", "roll"]),
    st.sampled_from(NAMES),
    st.sampled_from([MEMBER, VENUE]),
    st.sampled_from([10, 70_000, 140_000]),
)


@settings(max_examples=40)
@given(st.lists(actions, min_size=20, max_size=50), st.integers(1, 6), st.integers(0, 8))
def test_any_range_is_found_across_segments_sessions_and_resets(story, first, more):
    with tempfile.TemporaryDirectory() as folder, closing(Day(Path(folder))) as day:
        for action in story:
            day.do(*action)
        for name in NAMES:
            for leg in (MEMBER, VENUE):
                sent = [each[3:] for each in day.sent if each[:3] == (name, leg, day.numbers[name][leg])]
                wanted = [(seq, wire) for seq, wire in sent if first <= seq <= first + more]
                assert day.found(first, first + more, name, leg) == wanted
                # Searches leave marks, which later ones trust.
                assert day.found(1, 99, name, leg) == sent
                assert day.found(first, first + more, name, leg) == wanted


@pytest.fixture
def day(tmp_path):
    with closing(Day(tmp_path, segment_bytes=20_000)) as day:
        for _ in range(2000):
            day.do("send")
        assert len(segments_in(tmp_path)) > 4
        yield day


@pytest.fixture
def roomy_day(tmp_path):
    with closing(Day(tmp_path)) as day:
        yield day


def pauses(day, first, last):
    """There is one for every 64 kB read."""
    return list(day.journal.sent(NAMES[0], MEMBER, 0, first, last)).count(None)


def test_a_long_search_pauses_so_that_other_sessions_get_a_turn(roomy_day):
    day = roomy_day
    day.do("send")
    for _ in range(10):
        day.do("send", NAMES[1], size=70_000)
    day.do("send")
    assert pauses(day, 1, 2) >= 9


def test_a_quiet_sessions_message_is_found_at_once_among_a_busy_ones(roomy_day):
    day = roomy_day
    for _ in range(3):
        day.do("send")
        for _ in range(10):
            day.do("send", NAMES[1], size=70_000)
    assert [pauses(day, seq, seq) for seq in (1, 2, 3)] == [0, 0, 0]
    day.do("roll")
    assert [pauses(day, seq, seq) for seq in (1, 2, 3)] == [0, 0, 0]


def test_only_the_first_search_of_an_old_segment_is_long(roomy_day):
    day = roomy_day
    for _ in range(20):
        day.do("send", size=70_000)
    day.do("roll")
    day.do("roll")
    assert pauses(day, 20, 20) == 19
    assert [pauses(day, seq, seq) for seq in range(1, 21)] == [0] * 20
    assert [day.found(seq, seq) for seq in range(1, 21)] == [[each[3:]] for each in day.sent]


def test_a_search_goes_on_while_the_journal_is_written_and_rolled(day):
    search = filter(None, day.journal.sent(NAMES[0], MEMBER, 0, 1, 2000))
    for seq in range(1, 2001):
        assert next(search).seq == seq
        day.do("send")
    assert list(search) == []


def test_a_recent_message_is_found_without_reading_old_segments(day, tmp_path):
    for path in segments_in(tmp_path)[:-2]:
        flip(path, 20)
    assert [seq for seq, _ in day.found(1990, 2000)] == list(range(1990, 2001))


def test_damage_in_what_a_resend_needs_is_not_passed_over(day, tmp_path):
    flip(segments_in(tmp_path)[1], 5000)
    with pytest.raises(Damaged, match="00000002"):
        day.found(1, 2000)


def test_old_segments_may_be_archived_while_the_gateway_runs(day, tmp_path):
    segments_in(tmp_path)[0].unlink()
    found = [seq for seq, _ in day.found(1, 2000)]
    assert 1 < found[0] < 1000
    assert found == list(range(found[0], 2001))
