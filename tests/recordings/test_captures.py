import gzip
import struct

import pytest

from gateway.errors import InputError
from tests.recordings.logs import accepted, ethernet, message, order, packet, pcap, pcapng
from tests.support.wire import frame

STREAM = b"".join(message(order(name), seq, seq) for seq, name in enumerate("abcd", 1))
SYN = 0x02


def segments(first=1000, size=70, **options):
    return [packet(STREAM[at : at + size], first + at, **options) for at in range(0, len(STREAM), size)]


FRAMES = [ethernet(each) for each in segments()]
CAPTURES = {
    "pcap": pcap(FRAMES),
    "big-endian": pcap(FRAMES, order=">"),
    "nanoseconds": pcap(FRAMES, magic=0xA1B23C4D),
    "pcapng": pcapng(FRAMES),
    "gzip": gzip.compress(pcapng(FRAMES)),
    "vlan": pcap([ethernet(each, vlan=True) for each in segments()]),
    "ipv6": pcap([ethernet(each) for each in segments(version=6)]),
    "raw ip": pcap(segments(), link=101),
    "bsd loopback": pcap([struct.pack("<I", 2) + each for each in segments()], link=0),
    "linux any": pcap([bytes(14) + b"\x08\x00" + each for each in segments()], link=113),
    "linux any, second form": pcap([b"\x08\x00" + bytes(18) + each for each in segments()], link=276),
    "interfaces of two kinds": pcapng(
        [each if at % 2 else ethernet(each) for at, each in enumerate(segments())], links=(1, 101)
    ),
    "numbers that wrap": pcap([ethernet(each) for each in segments(first=2**32 - 100)]),
    "out of order and sent twice": pcap([FRAMES[0], *FRAMES[:0:-1], *FRAMES]),
    "the first out of order": pcap([ethernet(packet(b"", 999, flags=SYN)), *FRAMES[::-1]]),
    "other traffic": pcap([bytes(12) + b"\x08\x06" + bytes(28), b"\x00", *FRAMES]),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_messages_are_put_together_from_packets(read, name):
    found = read(CAPTURES[name])
    assert (found.names, found.ms, found.flaws) == (list("abcd"), [1, 2, 3, 4], {})


def test_the_two_directions_are_kept_apart(read):
    report = message(accepted("a"), 2, 1, "VENUE", "FIRM")
    back = [ethernet(packet(report[at : at + 50], at, (9880, 40000))) for at in (0, 50, 100)]
    found = read(pcap([FRAMES[0], back[0], FRAMES[1], back[1], back[2], *FRAMES[2:]]))
    assert (found.names, found.flaws) == (list("abcd"), {})


def test_a_second_connection_from_the_same_port(read):
    again = [packet(b"", 7, flags=SYN), packet(message(order("e"), 9, 5), 8)]
    assert read(pcap([*FRAMES, *map(ethernet, again)])).names == list("abcde")


def test_a_lost_packet_loses_only_its_own_message_and_is_counted(read):
    found = read(pcap(FRAMES[:2] + FRAMES[3:]))
    assert found.names == ["a", "c", "d"]
    assert found.flaws["lost_packets"] == 1


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_capture_that_was_cut_off_gives_what_it_has(read, write):
    found = read(write(FRAMES)[:-40])
    assert found.names == list("abc")
    assert found.flaws["cut_off"]


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_without_sending_time_the_packet_gives_it(read, write):
    first = frame(order("a"))
    packets = [packet(first, 0), packet(frame(order("b")), len(first))]
    assert read(write([ethernet(each) for each in packets])).ms == [0, 1000]


@pytest.mark.parametrize(
    ("capture", "complaint"),
    [(pcap(FRAMES, link=105), "link type 105"), (pcap([])[:10], "damaged"), (pcapng([])[:20], "damaged")],
    ids=["wireless", "pcap", "pcapng"],
)
def test_a_capture_that_cannot_be_read_says_why(read, capture, complaint):
    with pytest.raises(InputError, match=complaint):
        read(capture)
