"""Fuzzes the framer, and the session behind it.

pip install atheris && python -m tests.fuzz.framer -max_total_time=600
"""

import contextlib
import re
import sys
import tempfile
import tomllib
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gateway"]):
    from gateway.fix.framer import Framer, PeerError
    from gateway.fix.sender import Clock
    from gateway.fix.session import Session, State
    from gateway.rulebook.dialects import load_dialect

from tests.support.wire import SECOND, frame, take_wires, utc

SPECS = Path(__file__).parents[2] / "fix_specs"
DIALECT = load_dialect("fix44", Path())
DATA_FIELDS = {
    int(length): data
    for name in ("fix42", "fix44")
    for length, data in tomllib.loads((SPECS / f"{name}.toml").read_text())["data_fields"].items()
}
OF_THE_HEADER = {8, 9, 10, 34, 35, 43, 49, 52, 56, 122, 369}
NOW = utc("2024-06-04T09:00:00")
HEADER = "49=M|56=V|52=20240604-09:00:00.000"
SEEDS = [
    f"35=D|34=1|{HEADER}|11=a|354=8|355=a|10=1|b|38=100\n35=0|34=4|{HEADER}\n35=4|34=2|{HEADER}|123=Y|36=4",
    f"35=2|34=3|{HEADER}|7=1|16=0\n35=1|34=1|{HEADER}|112=x\n35=4|34=9|{HEADER}|36=7\n35=5|34=8|{HEADER}",
    f"35=A|34=1|{HEADER}|108=1|141=Y|95=3|96=a|b|554=pw\n35=8|34=2|{HEADER}|43=Y|122=20240604-08:59:00|369=1",
]


def cut(stream, size):
    framer, messages = Framer(DIALECT.parser), []
    try:
        for at in range(0, len(stream), size):
            framer.feed(stream[at : at + size])
            messages += iter(framer.next_message, None)
    except PeerError:
        return messages, "refused"
    return messages, "read"


def plainly(body):
    """The fields by the standard's own rule, slowly. What is not tag=value is kept whole, under tag 0."""
    fields, pieces = [], body.split(b"\x01")[:-1]
    while pieces:
        piece = pieces.pop(0)
        field = re.fullmatch(rb"([1-9][0-9]{0,8})=(.*)", piece, re.DOTALL)
        tag, value = (int(field[1]), field[2]) if field else (0, piece)
        if fields and DATA_FIELDS.get(fields[-1][0]) == tag:
            length = int(fields[-1][1]) if re.fullmatch(rb"[0-9]{1,18}", fields[-1][1]) else -1
            more = 0
            while len(value) < length and more < len(pieces):
                value, more = value + b"\x01" + pieces[more], more + 1
            tag, value, pieces = (tag, value, pieces[more:]) if len(value) == length else (0, piece, pieces)
        fields.append((tag, value))
    return fields


def travelling(fields):
    return [field for field in fields if field[0] not in OF_THE_HEADER]


def check_any_bytes(stream, size):
    """Where the reads end changes nothing."""
    (whole, end), (split, split_end) = cut(stream, len(stream) + 1), cut(stream, size)
    assert ([each.fields() for each in whole], end) == ([each.fields() for each in split], split_end)


def check_sound_frames(bodies, size):
    """Each is split rightly and written back byte for byte, and none is handed over twice."""
    wires = [frame(body) for body in bodies]
    messages, _ = cut(b"".join(wires), size)
    assert [message.encode() for message in messages] == wires
    for message, body in zip(messages, bodies, strict=True):
        assert message.fields() == plainly(body)
        stored = DIALECT.parser.reparse(message.masked().encode())
        assert {value for tag, value in stored.fields() if tag in (96, 554, 925)} <= {b"***"}

    session = Session(DIALECT, b"V", b"M", Clock(), loses_nothing=bool(size % 2))
    session.state, handed = State.ACTIVE, []
    with contextlib.suppress(PeerError):
        for second, wire in enumerate(wires):
            now = NOW + second * SECOND
            session.feed(wire, now)
            session.tick(now)
            while (message := session.next_message(now)) is not None:
                if message.type != b"5":
                    handed.append((session.numbers.epoch, message.seq))
                    fields, sent = message.fields(), DIALECT.parser.reparse(session.forward(message, now))
                    assert sent.get(34) == b"%d" % (session.numbers.next_out - 1)
                    if not DATA_FIELDS.keys() & dict(fields).keys():  # whose lengths may span the header
                        assert travelling(sent.fields()) == travelling(fields)
    assert len(handed) == len(set(handed))
    assert list(take_wires(bytearray(b"".join(session.outbox)))) == session.outbox


def run_one(data):
    size = 1 + len(data) % 23
    check_any_bytes(data, size)
    # A fuzzer seldom guesses a CheckSum, so each line also goes in under a sound one.
    lines = data.split(b"\n")
    check_sound_frames([line + b"\x01" for line in lines if line[:3] == b"35=" and line[3:4] > b"\x01"], size)


def main():
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, f"lines-{number}").write_bytes(seed.replace("|", "\x01").encode())
            Path(corpus, f"wire-{number}").write_bytes(b"".join(map(frame, seed.split("\n"))))
        atheris.Setup([*sys.argv, corpus], run_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
