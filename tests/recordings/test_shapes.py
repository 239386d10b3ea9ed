"""The same three orders, as different engines and tools write them."""

import bz2
import gzip
import json
import lzma
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.errors import InputError
from gateway.recordings.scanner import Scanner
from tests.recordings.logs import message, order
from tests.support.wire import frame

SOH = b"\x01"
WIRES = [
    message(order(name), ms, seq) for seq, (name, ms) in enumerate((("a", 0), ("b", 250), ("c", 2000)), 1)
]
LOG = b"\n".join(WIRES) + b"\n"
LAST = "35=D|34=3|49=FIRM|52=20240604-09:00:02.000|56=VENUE|11=c|55=ENI|54=1|38=100|40=2|44=14.5|"


def is_whole(found):
    return (found.names, found.ms, found.bodies[2], found.flaws) == (
        ["a", "b", "c"],
        [0, 250, 2000],
        LAST,
        {},
    )


@pytest.mark.parametrize(
    "separator", [SOH, b"|", b"^A", b";", b",", b"\t", b" | ", b"<SOH>", b"\\u0001", "␁".encode()]
)
@pytest.mark.parametrize(
    "line",
    [
        b"%b\n",
        b"%b\r\n",
        b"%b\r",
        b"%b",
        b"20240604-11:00:00.123 : %b\n",
        b"<20240604-09:00:00, FIX.4.4:FIRM->VENUE, outgoing> (%b)\r\n",
        b"2024-06-04 11:00:00,001 INFO [id=38|thread=8] sent %b in 35 us; ok\n",
        b'7,OUT,"%b",done\n',
    ],
)
def test_any_prefix_suffix_and_separator(read, line, separator):
    assert is_whole(read(b"".join(line % wire.replace(SOH, separator) for wire in WIRES)))


def test_a_log_of_json_lines(read):
    assert is_whole(read("".join(json.dumps({"fix": wire.decode()}) + "\n" for wire in WIRES).encode()))


def test_the_last_separator_may_be_left_out(read):
    assert is_whole(read(b"\n".join(wire.replace(SOH, b"|")[:-1] for wire in WIRES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_windows_encodings(read, encoding):
    assert is_whole(read("".join(f"è inviato €: {wire.decode()}\r\n" for wire in WIRES).encode(encoding)))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_compressed(read, compress, encoding):
    assert is_whole(read(compress(LOG.decode().encode(encoding))))


def test_gzip_files_joined_end_to_end(read):
    assert is_whole(read(b"".join(gzip.compress(wire + b"\n") for wire in WIRES)))


def test_an_archive_still_being_written_gives_what_it_has_and_says_so(read):
    log = b"".join(message(order(number), number, number) + b"\n" for number in range(1, 2001))
    found = read(gzip.compress(log)[:-2000])
    assert found.names == [str(number) for number in range(1, len(found.names) + 1)]
    assert len(found.names) > 1000
    assert found.flaws["cut_off"]


def test_a_damaged_archive_is_named(read):
    with pytest.raises(InputError, match=r"fix-0\.log: cannot be read"):
        read(b"\x1f\x8b" + bytes(range(200)))


def test_a_zip_file_is_named_for_what_it_is(read):
    with pytest.raises(InputError, match="unpack"):
        read(b"PK\x03\x04" + bytes(200))


def test_junk_and_event_lines_are_counted(read):
    found = read(b"starting\n\n" + WIRES[0] + b"\n\xff\xfe\x00 junk 8=FIX\n" + WIRES[1] + b"\nbye")
    assert (found.names, found.flaws) == (["a", "b"], {"other_lines": 3})


@pytest.mark.parametrize("separator", [SOH, b"|"])
def test_a_wrong_checksum_or_length_is_counted_and_the_message_still_used(read, separator):
    log = b"\n".join((WIRES[0][:-4] + b"999\x01", WIRES[1].replace(b"38=100", b"38=1000"), WIRES[2]))
    found = read(log.replace(SOH, separator))
    assert found.names == ["a", "b", "c"]
    assert "|38=1000|" in found.bodies[1]
    assert found.flaws == {"wrong_checksum": 2, "wrong_length": 1}


@pytest.mark.parametrize("after", [b"\n", b""])
def test_half_a_message_is_skipped_since_it_may_have_half_a_price(read, after):
    found = read(WIRES[0] + after + WIRES[1][: -len(b"4.5|10=000|")] + after + WIRES[2])
    assert (found.names, found.flaws) == (["a", "c"], {"cut_off": 1})


def test_a_value_may_hold_a_line_end_or_the_separator(read):
    assert read(message(order("a") + "|58=one\ntwo")).bodies[0].endswith("|58=one\ntwo|")
    semicolons = message(order("a") + "|58=slow; down").replace(SOH, b";")
    assert read(semicolons).bodies[0].endswith("|44=14.5|58=slow; down|")


def test_a_data_field_may_hold_what_looks_like_a_trailer(read):
    found = read(message(order("a") + "|354=10|355=a|10=001|b") + WIRES[1])
    assert found.names == ["a", "b"]
    assert found.bodies[0].endswith("|355=a|10=001|b|")


@pytest.mark.parametrize("line", ["{} 35=D|11={}|55=ENI|44=14.5", "{} out(11={}|35=D|55=ENI|44=14.5) ok"])
def test_messages_without_header_or_trailer(read, line):
    times = ("2024-06-04 09:00:00,000", "2024-06-04 09:00:00,250")
    found = read("\n".join(line.format(time, name) for time, name in zip(times, "ab", strict=True)).encode())
    assert found.ms == [0, 250]
    assert sorted(found.bodies[1].split("|")) == ["", "11=b", "35=D", "44=14.5", "55=ENI"]


@pytest.mark.parametrize(
    "times",
    [
        ("20240604-09:00:00.000", "20240604-09:00:01.500"),
        ("2024/06/04 09:00:00.000000", "2024/06/04 09:00:01.500000"),
        ("2024-06-03T23:59:59.5Z", "2024-06-04T00:00:01Z"),
        ("30/06/2024 23:59:59,500", "01/07/2024 00:00:01,000"),
        ("06/04/2024 23:59:59.500", "06/05/2024 00:00:01.000"),
        ("23:59:59.500", "00:00:01.000"),
        ("Jun  4 23:59:59.500", "Jun  5 00:00:01.000"),
        ("6/4/2024 12:59:59.500 PM", "6/4/2024 1:00:01.000 PM"),
        ("20240604 090059.000", "20240604 090100.500"),
        ("20240603T235959.5Z", "20240604T000001Z"),
        ("20240604090000.000", "20240604090001.500"),
        ("1717491600.25", "1717491601.75"),
        ("1717491600000", "1717491601500"),
    ],
)
def test_without_sending_time_the_line_gives_the_gaps(read, times):
    first, second = read(b"".join(b"%b %b\n" % (time.encode(), frame(order(time))) for time in times)).ms
    assert second - first == 1500


def test_sending_time_outranks_the_line(read):
    assert is_whole(read(b"".join(b"2020-01-01 00:00:00 " + wire + b"\n" for wire in WIRES)))


def test_a_message_with_no_time_is_counted(read):
    found = read(WIRES[1] + b"\n" + frame(order("x") + "|49=FIRM|56=VENUE"))
    assert (found.ms, found.flaws) == ([250, 250], {"untimed": 1})


@pytest.mark.parametrize("never", ["00010101-00:00:00", "99991231-23:59:59.999"])
def test_a_time_that_was_never_set_is_no_time(read, never):
    found = read(WIRES[1] + frame(order("x") + f"|49=FIRM|56=VENUE|52={never}"))
    assert (found.ms, found.flaws) == ([250, 250], {"untimed": 1})


def test_a_store_without_headers_or_line_ends(read):
    assert read(b"".join(b"35=D|11=%d|10=000|" % each for each in range(3))).names == ["0", "1", "2"]


def test_messages_with_no_time_at_the_start_go_with_the_first_that_has_one(read):
    found = read(frame(order("x") + "|49=FIRM|56=VENUE") + b"\n" + WIRES[1])
    assert (found.names, found.ms) == (["x", "b"], [250, 250])


@pytest.mark.parametrize("content", [b"", b"nothing here\n", random.Random(1).randbytes(200_000)], ids=len)
def test_a_file_with_no_fix_says_so(read, content):
    with pytest.raises(InputError, match=r"fix-0\.log: no FIX message was found"):
        read(content)


def scan(*chunks):
    flaws = Counter()
    scanner = Scanner(flaws)
    return [found[:2] for chunk in (*filter(None, chunks), b"") for found in scanner.feed(chunk)], flaws


PIECES = [
    *WIRES,
    *(wire.replace(SOH, b"|") for wire in WIRES),
    *(b"\n", b"\r\n", b"junk ", b"35=D|11=x|55=ENI\n", WIRES[0][:60], WIRES[1].replace(b"9=", b"9=1", 1)),
]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=8), st.integers(1, 150))
def test_where_a_read_ends_makes_no_difference(pieces, size):
    log = b"".join(pieces)
    assert scan(*(log[at : at + size] for at in range(0, len(log), size))) == scan(log)
