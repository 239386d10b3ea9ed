"""Every short cut gives what the long way gives, or declines. The C is tested on a pure install too."""

import gc
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import native
from gateway.fix.header import GoodMinute
from gateway.fix.message import from_fields
from gateway.fix.values import read_time
from tests.fix.twins import DATA_FIELDS, Twins, build
from tests.support.wire import SECOND, frame, utc

ORDER = "35=D|34=2|49=M|56=V|52=20240604-09:00:00.000|11=a=b|55=ENI|38=100|58="
tags = st.one_of(st.integers(1, 60), st.integers(1, 999_999_999)).filter(lambda tag: tag not in DATA_FIELDS)
values = st.binary(max_size=30).map(lambda value: value.replace(b"\x01", b"%"))
fields = st.lists(st.tuples(tags, values), max_size=40)


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    if native.BUILD == "compiled":
        return native
    if not (shutil.which("cc") and Path(sysconfig.get_path("include"), "Python.h").exists()):
        pytest.skip("needs a C compiler and Python's headers")
    return build(tmp_path_factory.mktemp("native"), "cc")


@pytest.fixture(scope="module")
def twins(in_c):
    return Twins(in_c)


@given(st.lists(fields, min_size=1, max_size=4), st.sampled_from(["FIX.4.2", "FIX.4.4", "FIXT.1.1"]))
def test_ordinary_messages_are_scanned_wherever_they_start(twins, messages, begin_string):
    bodies = [b"35=D\x01" + b"".join(b"%d=%b\x01" % field for field in each) for each in messages]
    wires = [frame(body, begin_string) for body in bodies * 2]
    for at in range(len(wires)):
        assert twins.scan(b"".join(wires), sum(map(len, wires[:at])))


def test_a_message_cut_short_or_with_any_one_byte_wrong_is_declined(twins):
    wire = frame(ORDER)
    assert twins.scan(wire)
    for at in range(len(wire)):
        assert not twins.scan(wire[:at])
        assert not twins.scan(wire, at + 1)
        for byte in set(b"\x00\x010=9\xff") - {wire[at]}:
            assert not twins.scan(wire[:at] + bytes([byte]) + wire[at + 1 :])


def test_any_one_byte_wrong_under_a_sound_checksum_is_read_alike(twins):
    body = ORDER.replace("|", "\x01").encode() + b"\x01"
    changed = [body[:at] + bytes([byte]) + body[at + 1 :] for at in range(len(body)) for byte in range(256)]
    assert {twins.scan(frame(each)) for each in changed} == {True, False}


@pytest.mark.parametrize(
    "more", ["354=3|355=a|b", "354=6|355=a|58=b", "038=1", "=1", "38", "|1=a", "1234567890=a", "4294967334=9"]
)
def test_a_data_field_or_an_odd_tag_is_left_to_python(twins, more):
    assert not twins.scan(frame(f"{ORDER}|{more}"))


def test_long_messages_are_scanned_or_declined_but_never_cut(twins):
    assert {twins.scan(frame("35=D" + "|1=a" * count)) for count in range(300)} == {True, False}
    sizes = [*range(8170, 8200), *range(65_520, 65_540)]
    assert {twins.scan(frame(f"35=D|58={'x' * size}|1=a")) for size in sizes} == {True, False}


def test_more_shapes_than_are_remembered_are_all_read_rightly_and_leak_nothing(in_c, twins):
    wires = [frame(f"35=D|{tag}=value {tag}|{tag % 7 + 1}=x") for tag in range(1000, 4000)]
    assert all(map(twins.scan, wires * 2))

    scanner, blocks = in_c.Scanner(lambda order: None if order[1] % 2 else order), []
    for _ in range(3):
        for wire in wires:
            found = scanner.scan(wire, 0)
            in_c.pack_record((found, wire * 30))
            in_c.splice(b"FIX.4.4", b"34=%b\x0152=%b\x0158=%b\x01", [b"", b"", wire + b"x"], 0, 1000, 1, wire)
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    assert blocks[2] - blocks[1] < len(wires) // 10
    assert gc.isenabled()


@given(fields, st.integers(0, 2**62), values, st.randoms(use_true_random=False))
def test_a_splice_changes_the_number_and_the_time_and_frames_the_rest(twins, others, seq, stamp, chance):
    message = from_fields(b"FIX.4.4", [(35, b"D"), (34, b"1"), (52, b"then"), *others])
    seq_at, stamp_at = chance.sample(range(len(message.values)), 2)
    assert twins.splice(message.layout.template, message.values, seq_at, seq, stamp_at, stamp)


@pytest.mark.parametrize(
    ("template", "seq"),
    [(b"%b", 1), (b"%b%b%b", 1), (b"%b%s", 1), (b"%b%b%", 1), (b"%b%b", -1), (b"%b%b", 2**64)],
)
def test_a_splice_that_does_not_fit_is_declined(twins, template, seq):
    assert not twins.splice(template, [b"a", b"b"], 0, seq, 1, b"now")


def records(*leaves):
    return st.recursive(st.one_of(*leaves), lambda inner: st.lists(inner, max_size=20), max_leaves=40)


@given(
    records(st.none(), st.booleans(), st.integers(-5, 2**64 - 1), st.just(0.5), st.text("a£"), st.binary())
)
def test_any_record_is_packed_as_msgpack_packs_it_or_declined(twins, record):
    twins.pack(record)
    assert twins.pack((1, "A->B", (0, 1, 2), [("note", None, True, b"8=FIX")]))


def test_each_size_at_which_msgpack_changes_form_is_packed(twins):
    for edge in (2**4, 2**5, 2**7, 2**8, 2**10, 2**16, 2**32, 2**62):
        for size in range(edge - 4, edge + 2):
            assert twins.pack(size)
            if size < 2000:
                assert all(map(twins.pack, (b"\xff" * size, "x" * size, [None] * size, (7,) * size)))


def test_a_record_is_declined_rather_than_overrun_its_room(twins):
    for tail in ([], [2**40] * 3, ["x" * 20], [[[]]]):
        assert {twins.pack([b"x" * size, *tail]) for size in range(65_480, 65_560)} == {True, False}
    endless = []
    endless.append(endless)
    assert not twins.pack(endless)


@pytest.mark.parametrize("learnt", [b"20240604-09:00:00.000", b"20240604-09:00:59", b"20240604-09:00:60.5"])
def test_a_good_minute_holds_only_times_that_are_readable_and_within_two_minutes(learnt):
    minute, start = GoodMinute(), utc("2024-06-04T09:00:00")
    assert not minute.holds(learnt, start)
    minute.learn(learnt)
    whole = b"20240604-09:00:59.9999999999999"
    stamps = {b"20240604-09:00:00", b"20240604-09:00:60", *(whole[:size] for size in range(len(whole) + 1))}
    stamps |= {
        each[:at] + bytes([byte]) + each[at + 1 :]
        for each in list(stamps)
        for at in range(len(each))
        for byte in b"/069:.-\x00"
    }
    for offset in (-120 * SECOND - 1, -60 * SECOND - 2, -60 * SECOND, 0, 120 * SECOND, 120 * SECOND + 1):
        for stamp in stamps:
            if minute.holds(stamp, start + offset):
                assert abs(read_time(stamp) - (start + offset)) <= 120 * SECOND
    for decimals in (b"", b".1", b".123", b".123456789012"):
        assert minute.holds(b"20240604-09:00:31" + decimals, start)


@pytest.mark.parametrize("count", [6, 254, 255, 256, 300])
def test_a_tag_is_found_at_its_first_place_however_long_the_message_or_high_the_tag(count):
    order = [35, 0, 2047, 2048, 35, *range(2046, 2052 - count, -1), 999_999_999]
    message = from_fields(b"FIX.4.4", [(tag, b"%d" % at) for at, tag in enumerate(order)])
    for tag in (*range(2100), 999_999_998, 999_999_999, 10**9):
        assert message.get(tag) == (b"%d" % order.index(tag) if tag and tag in order else None)
