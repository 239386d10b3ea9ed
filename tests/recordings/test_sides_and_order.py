import gzip

import pytest

from gateway.errors import InputError
from gateway.recordings.recording import Recording
from tests.recordings.logs import accepted, cancel, message, order

LOGON = "35=A|98=0|108=30"
QUOTE = "35=S|117=q|55=ENI|132=14|133=15"


def lines(*wires):
    return b"".join(wire + b"\n" for wire in wires)


def from_venue(text, ms=0, seq=1, target="FIRM"):
    return message(text, ms, seq, "VENUE", target)


def test_the_member_is_whoever_sends_orders_even_if_the_log_starts_with_the_venue(read):
    found = read(lines(from_venue(LOGON), from_venue(accepted("old"), 1, 2), message(order("a"), 2)))
    assert (found.names, found.sessions) == (["a"], ["FIRM->VENUE"])


def test_a_market_maker_that_only_quotes_is_the_member(read):
    found = read(lines(from_venue("35=R|131=r|146=1|55=ENI"), message(QUOTE, 1)))
    assert found.sessions == ["FIRM->VENUE"]


def test_a_log_without_comp_ids_is_sorted_by_message_type(read):
    assert read(f"09:00:00 {order('a')}\n09:00:01 {accepted('a')}\n".encode()).names == ["a"]


TWO_MEMBERS = lines(
    message(order("a"), 0),
    message(order("b"), 1, sender="OTHER"),
    from_venue(accepted("b"), 2, target="OTHER"),
    message(order("c"), 3, 2),
)


def test_several_sessions_in_one_file(read):
    assert read(TWO_MEMBERS).sessions == ["FIRM->VENUE", "OTHER->VENUE", "FIRM->VENUE"]
    assert read(TWO_MEMBERS, sender="OTHER").names == ["b"]


def test_an_unknown_sender_gets_the_nearest(read):
    with pytest.raises(InputError, match='--sender "FIRN" sent no orders; did you mean "FIRM"'):
        read(TWO_MEMBERS, sender="FIRN")


def test_a_member_that_only_logged_on_is_not_suggested(read):
    with pytest.raises(InputError, match=r"use one of: FIRM$"):
        read(lines(message(order("a")), message(LOGON, sender="IDLE")), sender="X")


@pytest.mark.parametrize("gap_ms", [1, 900, 60_000])
@pytest.mark.parametrize("at_once", [1, 3])
def test_a_log_with_the_newest_first_is_refused_and_not_taken_for_one_burst(read, gap_ms, at_once):
    wires = [message(order(seq), seq // at_once * gap_ms, seq) for seq in range(1, 50)]
    with pytest.raises(InputError, match="the newest messages come first"):
        read(lines(*reversed(wires)))


def test_threads_that_keep_overtaking_each_other_are_no_such_log(read):
    times = [start + late for start in range(0, 300, 10) for late in (3, 2, 2, 1)]
    assert len(read(lines(*(message(order(seq), ms, seq) for seq, ms in enumerate(times, 1)))).names) == 120


def test_a_log_of_only_the_venues_messages_says_which_is_wanted(read):
    with pytest.raises(InputError, match="give the log of its outgoing messages"):
        read(from_venue(accepted("a")))


def test_rotated_files_are_put_in_order_however_they_are_named(read):
    oldest = lines(message(order("a"), 0, 1), message(order("b"), 5, 2))
    middle = lines(message(cancel("c", "b"), 5, 3), message(order("d"), 9, 4))
    newest = lines(message(cancel("e", "d"), 9, 5))
    assert read(newest, middle, gzip.compress(oldest)).names == list("abcde")


def test_rotated_files_that_overlap_count_each_message_once(read):
    wires = [message(order(seq), seq, seq) for seq in range(1, 7)]
    found = read(lines(*wires[2:]), lines(*wires[:4]))
    assert (found.names, found.flaws) == (list("123456"), {"repeats": 2})


def test_a_folder_of_more_files_than_may_be_open_at_once(tmp_path):
    for seq in range(1, 1101):
        (tmp_path / f"fix.log.{1101 - seq}").write_bytes(message(order(seq), seq, seq))
    (tmp_path / "event.log").write_text("started\n")
    recording = Recording([tmp_path])
    times = [utc for utc, *_ in recording.from_members()]
    assert len(set(times)) == 1100
    assert times == sorted(times)
    assert recording.without_fix == [tmp_path / "event.log"]


def test_a_resend_counts_only_if_the_log_missed_the_original(read):
    def resent(name, ms, seq):
        return message(order(name).replace("|", "|43=Y|", 1), ms, seq)

    log = lines(
        *(message(order("a"), 0, 1), message(order("c"), 2, 3)),
        *(resent("a", 3, 1), resent("b", 3, 2), resent("c", 3, 3), resent("b", 4, 2)),
    )
    found = read(log)
    assert (found.names, found.flaws) == (["a", "c", "b"], {"repeats": 3})


def test_numbers_that_begin_again_are_not_repeats(read):
    assert read(lines(message(order("a"), 0, 2), message(order("b"), 9000, 2))).names == ["a", "b"]


def test_a_clock_that_steps_back_does_not_make_a_burst_or_reorder_a_session(read):
    times = (60_000, 59_990, 0, 1000)
    found = read(lines(*(message(order(seq), ms, seq) for seq, ms in enumerate(times, 1))))
    assert found.names == list("1234")
    assert found.ms[3] - found.ms[2] == 1000
    assert found.flaws == {"time_went_back": 1}


def test_administrative_messages_come_only_when_asked_for(tmp_path):
    path = tmp_path / "fix.log"
    path.write_bytes(lines(message(LOGON), message(order("a"), 1, 2), from_venue("35=5|58=bye", 2)))
    for administrative, expected in ((False, [b"D"]), (True, [b"A", b"D", b"5"])):
        assert [each[3] for _, each in Recording([path], None, administrative).both_ways()] == expected
