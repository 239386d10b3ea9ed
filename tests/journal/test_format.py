"""format1/ is a journal as format 1 was first written. Every later fixgate must open it: never rewrite it."""

import re
import shutil
from pathlib import Path

import pytest

from gateway.journal import records
from gateway.journal.segments import list_segments, read_steps
from tests.journal import story
from tests.journal.files import events_in, records_in, segments_in
from tests.support.virtual import ORDER, VirtualGateway

FORMAT_1 = Path(__file__).parent / "format1"
MANUAL = Path(__file__).parents[2] / "docs" / "journal.md"


def documented_fields():
    table = MANUAL.read_text().partition("## Events")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `([a-z ]+)` \|([^|]*)\|", table, re.MULTILINE)
    return {kind: len(re.findall(r"\w+", fields)) for kind, fields in rows}


def most_fields(state_dir):
    return dict(sorted((event[0], len(event) - 1) for event in events_in(state_dir)))


def test_it_opens_whole():
    written = [record for path in segments_in(FORMAT_1) for record in records_in(path).values()]
    steps = list(read_steps(list_segments(FORMAT_1)))
    assert [[utc, name, list(numbers), events] for utc, name, numbers, events in steps] == [
        record for record in written if isinstance(record, list)
    ]
    assert len(most_fields(FORMAT_1)) == 18


def test_the_manual_describes_every_event_that_is_written_today(tmp_path):
    story.tell(tmp_path)
    assert most_fields(tmp_path / "state") == documented_fields()
    kinds = {value for name, value in vars(records).items() if name.isupper() and isinstance(value, str)}
    assert kinds - {records.GATEWAY} <= documented_fields().keys()


@pytest.mark.parametrize("snapshot", ["earlier", "latest"])
def test_it_resumes_with_its_numbers_window_waiting_cancel_working_order_and_halt(tmp_path, snapshot):
    shutil.copytree(FORMAT_1, tmp_path / "state")
    if snapshot == "earlier":
        newest = segments_in(tmp_path / "state")[-1]
        data, (_, snapshot_at, steps_at, *_) = newest.read_bytes(), records_in(newest)
        newest.write_bytes(data[:snapshot_at] + data[steps_at:])
    gateway = VirtualGateway(tmp_path, story.CONFIG, at="2024-06-04T09:00:11.500")
    link = gateway.links[0]
    link.member.next_out, link.venue.next_out = 12, 9
    link.log_on()
    assert gateway.state.torn is None
    assert [(each[35], each[34]) for each in link.member.take()] == [("A", "9")]
    assert [(each[35], each[34]) for each in link.venue.take()] == [("A", "11")]

    link.member_sends(ORDER.format("new"))
    assert link.venue_received(11) == []
    link.advance(seconds=0.7)
    assert link.venue_received(11) == ["pull", "new"]

    link.member_sends("35=G|11=more|41=working|55=ENI|54=1|38=5000|40=2|44=14.5")
    assert link.member.take()[0].has("35=9|37=V-working|39=1")
    link.member_sends("35=2|7=1|16=8")
    assert link.member_received(11) == ["big", "working", "working", "lost", "queued"]
    link.advance(seconds=1.1)
    assert link.verdict(ORDER.format("halted").replace("ENI", "ISP")) == "halted"
    assert link.verdict(ORDER.format("resumed").replace("ENI", "UCG")) is None
    gateway.state.journal.close()
