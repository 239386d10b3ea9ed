from itertools import pairwise
from pathlib import Path

import pytest
import simplefix
from hypothesis import given
from hypothesis import strategies as st

from gateway.fix.framer import Framer, PeerError
from gateway.fix.message import checksum
from gateway.rulebook.dialects import load_dialect
from tests.support.wire import Fix, frame

PARSER = load_dialect("fix44", Path()).parser
HEARTBEAT = frame("35=0|34=2")
DATA_FIELDS = [(90, 91), (93, 89), (95, 96), (212, 213), (348, 349), (350, 351), (354, 355), (445, 446)]
MEGABYTE = 1 << 20

tricky = st.sampled_from([b"=", b"10=000", b"8=FIX.4.4", b"%s", b"\xa3", b"\x00", b"35=D"])
texts = st.lists(tricky | st.binary(min_size=1, max_size=40), min_size=1, max_size=8).map(b"".join)
plain_fields = st.tuples(st.sampled_from([1, 11, 38, 44, 55, 58, 448, 9730, 20020]), texts).map(
    lambda field: [(field[0], field[1].replace(b"\x01", b"?"))]
)
data = st.lists(tricky | st.sampled_from([b"\x01", HEARTBEAT]), min_size=1, max_size=6).map(b"".join)
data_fields = st.tuples(st.sampled_from(DATA_FIELDS), data).map(
    lambda each: [(each[0][0], b"%d" % len(each[1])), (each[0][1], each[1])]
)


@st.composite
def wires(draw):
    message = simplefix.FixMessage()
    message.append_pair(8, draw(st.sampled_from(["FIX.4.2", "FIX.4.4", "FIXT.1.1"])))
    message.append_pair(35, draw(st.sampled_from(["D", "8", "AE"])))
    for fields in draw(st.lists(plain_fields | data_fields, max_size=8)):
        for tag, value in fields:
            message.append_pair(tag, value)
    return message.encode()


def read(stream, cuts=()):
    framer, messages = Framer(PARSER), []
    for start, end in pairwise([0, *sorted(cuts), len(stream)]):
        framer.feed(stream[start:end])
        messages += iter(framer.next_message, None)
    return messages


def every_split(stream):
    return [(), range(len(stream)), *([at] for at in range(len(stream)))]


@given(st.lists(wires(), min_size=1, max_size=4), st.data())
def test_any_split_gives_the_fields_that_simplefix_reads_and_the_same_bytes_back(sent, data):
    stream = b"".join(sent)
    messages = read(stream, data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    assert [[(tag, value.decode("latin-1")) for tag, value in each.fields()] for each in messages] == [
        Fix(wire).pairs[2:-1] for wire in sent
    ]
    assert [each.encode() for each in messages] == sent


@given(st.lists(st.binary(max_size=80).filter(lambda noise: b"8=FIX" not in noise), max_size=5), st.data())
def test_noise_between_messages_costs_none_of_them(noises, data):
    stream = b"".join(noise + HEARTBEAT for noise in noises)
    messages = read(stream, data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    assert [each.encode() for each in messages] == [HEARTBEAT] * len(noises)


@pytest.mark.parametrize(("length_tag", "data_tag"), DATA_FIELDS)
@pytest.mark.parametrize("value", [b"a\x0110=1\x01b", b"\x01", b"x\x0138=9", b"\x0110=000\x01", HEARTBEAT])
def test_a_data_field_may_hold_anything_at_every_split(length_tag, data_tag, value):
    wire = frame(b"35=D\x01%d=%d\x01%d=%b\x0138=100\x01" % (length_tag, len(value), data_tag, value))
    for cuts in every_split(wire):
        (message,) = read(wire, cuts)
        assert (message.get(data_tag), message.get(38), message.encode()) == (value, b"100", wire)


def test_a_known_shape_does_not_make_a_data_field_look_like_two_fields():
    apart, inside = read(frame("35=D|354=1|355=a|38=9") + frame("35=D|354=6|355=a|38=9"))
    assert (apart.get(38), inside.get(38)) == (b"9", None)


@pytest.mark.parametrize(
    "field", ["038=5", "3_8=5", "+38=5", " 38=5", "38", "=5", "", "\xb3=5", "354=9|355=a"]
)
def test_what_is_not_tag_and_value_is_kept_whole_and_taken_for_no_tag(field):
    wire = frame(f"35=D|{field}|55=ENI")
    (message,) = read(wire)
    assert (message.get(38), message.get(355), message.encode()) == (None, None, wire)


def test_any_one_wrong_byte_costs_only_its_own_message():
    wire = frame("35=D|34=1|11=a|38=100")
    for at in range(len(wire)):
        garbled = wire[:at] + bytes([wire[at] ^ 4]) + wire[at + 1 :]
        assert [each.encode() for each in read(garbled + HEARTBEAT * 4)] == [HEARTBEAT] * 4, garbled


@pytest.mark.parametrize("size", [0, 1, 255, 256, 257, 258, 70_000])
def test_the_checksum_is_the_sum_of_the_bytes_at_any_length(size):
    assert checksum(b"\xff" * size) == 255 * size % 256


def test_a_body_of_exactly_a_megabyte_is_read():
    wire = frame("35=B|58=".ljust(MEGABYTE - 1, "x"))
    assert [each.encode() for each in read(wire, range(0, len(wire), 1400))] == [wire]


@pytest.mark.parametrize("length", [MEGABYTE + 1, 10**19])
def test_a_longer_one_is_refused_as_soon_as_its_length_is_known(length):
    with pytest.raises(PeerError, match="over the limit of 1,048,576"):
        read(b"8=FIX.4.4\x019=%d\x0135=D" % length)


@pytest.mark.parametrize("noise", [b"x", b"8=FIX", b"8=FIX.4.4\x019=1", b"9"])
def test_endless_noise_is_not_kept(noise):
    framer = Framer(PARSER)
    for _ in range(50):
        framer.feed(noise * 1000)
        assert framer.next_message() is None
    assert framer.buffered() < 100
