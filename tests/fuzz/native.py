"""Fuzzes the C against its Python twins, under AddressSanitizer and UndefinedBehaviorSanitizer. Needs clang.

pip install atheris
export LD_PRELOAD=$(python -c "import atheris; print(atheris.path())")/asan_with_fuzzer.so
PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 python -m tests.fuzz.native -max_total_time=600
"""

import os
import sys
import tempfile
from pathlib import Path

import atheris
import msgpack

from tests.fix.twins import Twins, build
from tests.support.wire import frame

CLANG = ["clang", "-g", "-fsanitize=address,undefined,fuzzer-no-link", "-fsanitize-trap=undefined"]
ORDER = b"35=D\x0134=2\x0149=M\x0156=V\x0152=20240604-09:00:00.000\x0111=a\x0138=100\x01"
SEEDS = [
    frame(ORDER) * 2,
    ORDER + b"354=3\x01355=a\x01b\x01",
    ORDER + b"1=a\x01" * 88,
    ORDER + b"58=" + b"x" * 8120 + b"\x01",
    b"34=%b\x0152=%b\x0158=%b\x01\n1\nthen\ntext",
    msgpack.packb([2**60, "A->B", [0, 200, 70_000], [["forwarded", frame(ORDER), None, True]]]),
]


def run_one(data, twins):
    twins.scan(data)
    twins.scan(data, len(data) // 2)
    twins.scan(frame(data))  # a fuzzer seldom guesses a CheckSum
    template, *values = data.split(b"\n")
    twins.splice(template, values, len(data) % 3, len(data) ** 5, len(data) % 4, data[-21:])
    try:
        record = msgpack.unpackb(data)
    except (ValueError, TypeError):
        record = values
    twins.pack(record)
    twins.pack([bytes(65_530 - len(data) % 512), record])  # at the end of its room


def main():
    os.environ.pop("LD_PRELOAD", None)  # not for the compiler
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as corpus:
        twins = Twins(build(Path(folder), *CLANG))
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], lambda data: run_one(data, twins))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
