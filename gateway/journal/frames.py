"""A record on disk: its length, the length's complement, a CRC-32, and then msgpack.

The complement tells a record that a crash cut short from one whose length was damaged.
"""

import re
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from typing import Any, Final

import msgpack

from gateway import native

HEAD: Final = struct.Struct(">III")
_ALL_ONES: Final = 0xFFFF_FFFF
_LIKE_A_HEAD: Final = re.compile(rb"(?=[\x00-\x0f]...[\xf0-\xff])", re.DOTALL)
_encode_in_c: Final = native.pack_record
_pack: Final = msgpack.Packer().pack


def encode(record: object) -> bytes:
    encoded = _encode_in_c(record)
    if encoded is not None:
        return encoded
    payload: bytes = _pack(record)
    return HEAD.pack(len(payload), len(payload) ^ _ALL_ONES, zlib.crc32(payload)) + payload


def decode(payload: bytes) -> Any:
    return msgpack.unpackb(payload, strict_map_key=False)


def payloads(data: bytes, start: int = 0) -> Iterator[tuple[int, bytes]]:
    """Each sound record and the offset after it, up to the first that is not sound."""
    unpack, crc32, size = HEAD.unpack_from, zlib.crc32, len(data)
    while start + HEAD.size <= size:
        length, complement, crc = unpack(data, start)
        end = start + HEAD.size + length
        if length ^ complement != _ALL_ONES or end > size:
            return
        payload = data[start + HEAD.size : end]
        if crc32(payload) != crc:
            return
        start = end
        yield end, payload


def sound_until(data: bytes) -> int:
    last = deque(payloads(data), maxlen=1)
    return last[0][0] if last else 0


def bytes_wanted(data: bytes, start: int) -> int:
    """The size of the record at `start` if the data ends inside it, or else 0."""
    if start + HEAD.size > len(data):
        return HEAD.size
    length, complement, _ = HEAD.unpack_from(data, start)
    cut_short = length ^ complement == _ALL_ONES and start + HEAD.size + length > len(data)
    return HEAD.size + int(length) if cut_short else 0


def next_sound(data: bytes, damage: int) -> int | None:
    """Where sound records begin again after `damage`, or None if it is only a torn end."""
    if bytes_wanted(data, damage):
        return None
    for match in _LIKE_A_HEAD.finditer(data, damage + 1):
        if next(payloads(data, match.start()), None) is not None:
            return match.start()
    return None
