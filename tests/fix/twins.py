"""Holds each function written in C to its twin. Each check says whether the C took the input."""

import importlib.util
import subprocess
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import gateway.native
from gateway.fix.framer import Framer
from gateway.fix.message import Parser
from tests.journal.files import packed
from tests.support.wire import frame

SOURCES = Path(__file__).parents[2] / "gateway" / "native"
DATA_FIELDS = {95: 96, 354: 355}


def build(folder, *compiler):
    """The C parts, compiled afresh, under the names that gateway.native gives them."""
    names = {}
    for source in SOURCES.glob("*.c"):
        binary = folder / f"{source.stem}.so"
        options = ["-shared", "-fPIC", "-O1", f"-I{sysconfig.get_path('include')}"]
        subprocess.run([*compiler, *options, source, "-o", binary], check=True)
        spec = importlib.util.spec_from_file_location(source.stem, binary)
        names |= vars(importlib.util.module_from_spec(spec))
    return SimpleNamespace(**{name: names.get(name) for name in gateway.native.__all__})


class Twins:
    def __init__(self, in_c):
        self._in_c = in_c
        self._scanner = in_c.Scanner(lambda tags: None if DATA_FIELDS.keys() & set(tags) else tags)
        self._parser = Parser(DATA_FIELDS)
        self._parser.scan = lambda buffer, start: None

    def scan(self, data, start=0):
        found = self._scanner.scan(data, start)
        if found is not None:
            framer = Framer(self._parser)
            framer.feed(data[start:])
            message = framer.next_message()
            end = len(data) - framer.buffered()
            assert found == (end, message.begin_string, message.layout.tags, message.values)
            assert framer.skipped == 0
        return found is not None

    def splice(self, template, values, seq_at, seq, stamp_at, stamp):
        given = list(values)
        wire = self._in_c.splice(b"FIX.4.4", template, values, seq_at, seq, stamp_at, stamp)
        assert values == given
        if wire is not None:
            new = {stamp_at: stamp, seq_at: b"%d" % seq}
            assert wire == frame(template % tuple(new.get(at, value) for at, value in enumerate(values)))
        return wire is not None

    def pack(self, record):
        written = self._in_c.pack_record(record)
        assert written is None or written == packed(record)
        return written is not None
