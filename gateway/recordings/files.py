"""The messages in one file, whether it is plain, compressed, in a Windows encoding, or a packet capture."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, Final

from gateway.errors import InputError
from gateway.recordings.scanner import CUT_OFF, Found, Scanner
from gateway.tables import wide_encoding

STANDARD_INPUT: Final = Path("-")

_CHUNK: Final = 128 << 10
_DECOMPRESSORS: Final[dict[bytes, Callable[[Any], Any]]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OTHER_ARCHIVES: Final = (
    b"PK\x03\x04",
    b"7z\xbc\xaf",
    b"\x28\xb5\x2f\xfd",
    b"\x04\x22\x4d\x18",
)  # and zstd, lz4
_CAPTURES: Final = (
    *(b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1"),
    b"\x0a\x0d\x0d\x0a",
)


def read_file(path: Path, flaws: Counter[str]) -> Iterator[Found]:
    try:
        with contextlib.nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb") as file:
            source = Source(file)
            for magic, decompress in _DECOMPRESSORS.items():
                if source.head.startswith(magic):
                    source = Source(decompress(source))
            if source.head.startswith(_OTHER_ARCHIVES):
                raise InputError(f"{path}: only gzip, bzip2 and xz archives are read; unpack it first")
            if source.head.startswith(_CAPTURES):
                from gateway.recordings.capture import read_capture  # dpkt is slow to import

                yield from read_capture(source, flaws)
            else:
                scanner = Scanner(flaws)
                for chunk in _chunks(source):
                    yield from scanner.feed(chunk)
                yield from scanner.feed(b"")
            if source.was_cut_off:
                flaws[CUT_OFF] += 1
    except (OSError, ValueError, zlib.error, lzma.LZMAError) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({why}); check the path and the file") from None


class Source:
    """A stream whose first bytes can be looked at, even if it is a pipe. It ends where its data does."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.was_cut_off = False
        self._unread = b""
        self.head = self._unread = self.read(256)

    def read(self, size: int) -> bytes:
        pieces = [self._unread[:size]]
        self._unread, size = self._unread[size:], size - len(pieces[0])
        try:
            while size > 0 and (piece := self._stream.read1(min(size, _CHUNK))):  # type: ignore[attr-defined]
                pieces.append(piece)
                size -= len(piece)
        except EOFError:  # an archive that is still being written
            self.was_cut_off = True
        return b"".join(pieces)


def _chunks(source: Source) -> Iterator[bytes]:
    chunks = iter(lambda: source.read(_CHUNK), b"")
    encoding = wide_encoding(source.head)
    if encoding is None:
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
