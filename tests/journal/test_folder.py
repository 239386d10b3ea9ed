"""The state folder: who may use it, when segments begin, and when they go."""

import os
import stat

import pytest

from gateway.errors import InputError, RunError
from gateway.journal.journal import Journal, JournalSettings
from gateway.journal.lock import InUse, StateLock
from gateway.journal.recovery import repair
from tests.journal.files import events_in, flip, segments_in
from tests.support.virtual import ORDER

DAY = 86_400


def days_in(link):
    return [path.stem[9:] for path in segments_in(link.gateway.folder / "state")]


def trade_for_days(link, days):
    for day in range(days):
        link.advance(DAY)
        link.member_sends("35=0")
        link.member_sends(ORDER.format(f"day-{day}"))


def test_a_second_gateway_is_kept_out_until_the_first_has_gone(tmp_path):
    first = Journal(JournalSettings(tmp_path))
    with pytest.raises(InUse, match="in use by another fixgate"):
        Journal(JournalSettings(tmp_path))
    first.close()
    Journal(JournalSettings(tmp_path)).close()


def test_everything_is_private_to_its_owner_whatever_the_umask(open_link):
    umask = os.umask(0)
    try:
        state_dir = open_link().gateway.folder / "state"
        flip(segments_in(state_dir)[0], 20)
        repair(state_dir)
    finally:
        os.umask(umask)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (state_dir, *state_dir.rglob("*"))]
    assert sorted(modes) == [0o600, 0o600, 0o600, 0o700, 0o700]


def test_a_folder_that_others_could_read_is_made_private(tmp_path):
    tmp_path.chmod(0o755)
    StateLock(tmp_path).release()
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700


def test_an_open_folder_that_is_used_for_more_is_refused_and_left_open(tmp_path):
    (tmp_path / "someone-elses").touch()
    tmp_path.chmod(0o1777)
    with pytest.raises(InputError, match="set state_dir to a folder of its own"):
        StateLock(tmp_path)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o1777
    assert [path.name for path in tmp_path.iterdir()] == ["someone-elses"]


def test_a_file_in_the_folders_place_is_named(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(RunError, match="state: cannot be used as the state folder"):
        StateLock(tmp_path / "state")


@pytest.mark.parametrize(
    "name", ["notes.txt", "00000009-2024-13-45.journal", "00000001-2024-06-04.journal.gz"]
)
def test_other_files_are_left_alone(open_link, name):
    link = open_link()
    other = link.gateway.folder / "state" / "journal" / name
    other.write_text("mine")
    link.gateway.restart()
    link.log_on()
    assert link.venue.received[0].has("35=A|34=2")
    assert other.read_text() == "mine"


def test_a_segment_begins_at_midnight_utc(open_link):
    link = open_link(at="2024-06-04T23:59:59")
    link.member_sends("35=0")
    assert days_in(link) == ["2024-06-04"]
    link.advance(seconds=1)
    link.member_sends("35=0")
    assert days_in(link) == ["2024-06-04", "2024-06-05"]


def test_a_clock_set_back_does_not_put_segments_out_of_order(open_link):
    link = open_link()
    link.gateway.time -= DAY * 10**9
    link.gateway.restart()
    assert days_in(link) == ["2024-06-04", "2024-06-04"]


def test_nothing_is_deleted_by_default(open_link):
    link = open_link()
    trade_for_days(link, 40)
    assert len(days_in(link)) == 41


def test_retention_keeps_that_many_days_before_today_and_a_resend_fills_over_the_rest(open_link):
    link = open_link(top={"retention_days": 2})
    for day in range(5):
        link.advance(DAY)
        link.venue_sends("35=0")
        link.venue_sends(f"35=B|148=day-{day}")
    assert days_in(link) == ["2024-06-07", "2024-06-08", "2024-06-09"]
    link.member.take()
    link.member_sends("35=2|7=1|16=0")
    assert [each[148] or each[36] for each in link.member.received] == ["4", "day-2", "day-3", "day-4"]


def test_a_restart_needs_only_the_newest_segment(open_link):
    link = open_link()
    trade_for_days(link, 3)
    for path in segments_in(link.gateway.folder / "state")[:-1]:
        path.unlink()
    link.gateway.restart()
    link.log_on()
    assert link.venue.received[-1].has("35=A|34=5")


@pytest.mark.parametrize(
    "secret",
    ["554=hunter2", "925=hunter2", "95=9|96=a|hunter2", "0554=hunter2", "554=a|hunter2", "95=1|96=hunter2"],
)
def test_no_password_is_written_whichever_way_it_goes(open_link, secret):
    link = open_link(logon="35=A|98=0|108=0|554=hunter2", max_quantity=10)
    link.member_sends(f"35=ZZ|{secret}", ORDER.format("big") + f"|{secret}")
    link.member.drop()
    link.venue_sends(f"35=BF|553=desk|923=1|{secret}")
    link.gateway.restart()
    state_dir = link.gateway.folder / "state"
    assert {"refused", "held"} <= {event[0] for event in events_in(state_dir)}
    assert not any(b"hunter2" in path.read_bytes() for path in segments_in(state_dir))
