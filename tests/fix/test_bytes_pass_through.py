"""Whatever a body holds, the other side gets the same bytes: at first, and on a resend after a restart."""

import pytest

from gateway.fix.values import read_time
from tests.support.wire import utc

FRACTIONS = ["", ".123", ".123456", ".123456789", ".123456789012"]


def body_of(message):
    return [pair for pair in message.pairs if pair[0] not in (8, 9, 10, 34, 43, 49, 52, 56, 122)]


@pytest.mark.parametrize(
    ("fields", "tag", "value"),
    [
        ("354=8|355=a|10=1|b", 355, "a\x0110=1\x01b"),
        ("354=9|355=x|38=9999", 355, "x\x0138=9999"),
        ("58=\xa3", 58, "\xa3"),
        ("58=\xc2\xa3", 58, "\xc2\xa3"),
        ("58=a=b %s \x00\x1b[2J\xff", 58, "a=b %s \x00\x1b[2J\xff"),
    ],
)
def test_odd_bytes_pass_unchanged_at_every_split(leg, fields, tag, value):
    splits = range(1, len(leg.peer.encode(leg.business("000", fields + "|34=100"))))
    for at in splits:
        wire = leg.peer.encode(leg.business(f"{at:03}", fields))
        leg.peer.send_bytes(wire[:at])
        leg.peer.send_bytes(wire[at:])
    first = leg.other.take()
    assert [message[tag] for message in first] == [value] * len(splits)

    leg.restart()
    leg.link.log_on()
    leg.other.send("35=2|7=2|16=0")
    assert list(map(body_of, leg.other.application())) == list(map(body_of, first))


@pytest.mark.parametrize(("text", "logged"), [("\xa3", "£"), ("\xc2\xa3", "£"), ("\x1b[2J\n", r"\x1b[2J\n")])
def test_a_logout_of_any_text_is_passed_on_and_logged(leg, text, logged):
    leg.send(f"35=5|58={text}")
    assert leg.other.of_type("5")[0][58] == text
    assert f'logged out: "{logged}"' in leg.link.gateway.logged[-1]


@pytest.mark.parametrize("fraction", FRACTIONS)
def test_times_of_any_precision_are_accepted_and_transact_time_is_untouched(leg, fraction):
    time = f"20240604-09:00:00{fraction}"
    leg.send(leg.business("a", f"52={time}|60={time}"), leg.business("b", f"52={time}|43=Y|122={time}"))
    assert [(each[11], each[60]) for each in leg.other.take()] == [("a", time), ("b", None)]
    leg.hears()


@pytest.mark.parametrize(
    ("fraction", "nanoseconds"),
    list(zip(FRACTIONS, [0, 123_000_000, 123_456_000, 123_456_789, 123_456_789], strict=True)),
)
def test_a_time_is_read_to_the_nanosecond(fraction, nanoseconds):
    assert read_time(f"20240604-09:00:00{fraction}".encode()) == utc("2024-06-04T09:00:00") + nanoseconds


def test_a_leap_second_is_a_time():
    assert read_time(b"20161231-23:59:60") == utc("2017-01-01T00:00:00")


@pytest.mark.parametrize(
    "text",
    ["", "20240604", "20240230-09:00:00", "20240604-24:00:00", "20240604-09:00:61", "00000101-00:00:00"],
)
def test_what_is_no_time_is_not_read_as_one(text):
    assert read_time(text.encode()) is None


def test_a_megabyte_passes_and_a_byte_more_ends_the_session(leg):
    short = leg.peer.encode(leg.business("big", "58=|34=2"))
    room = (1 << 20) - int(short.split(b"\x01")[1][2:])
    leg.send(leg.business("big", "58=" + "x" * room))
    assert [len(each[58]) for each in leg.other.take()] == [room]
    leg.peer.send_bytes(b"8=FIX.4.4\x019=1048577\x0135=D")
    leg.is_logged_out("a message of 1,048,577 bytes is over the limit of 1,048,576")


def test_a_hundred_thousand_fields_pass_and_one_more_ends_the_session(leg):
    def send(count):
        wire = leg.peer.encode(leg.business("long") + "|34=0")
        own = wire.count(b"\x01") - 3  # all but 8, 9 and 10
        leg.send(leg.business("long") + "|5000=a" * (count - own))

    leg.other.socket.send = lambda data: passed.append(data.count(b"\x01")) or len(data)
    passed = []
    send(100_000)
    assert passed == [100_003]
    send(100_001)
    leg.is_logged_out("more fields than the limit of 100,000")
