"""The journal's files as docs/journal.md describes them. None of this uses the gateway's own code."""

import struct
import zlib

import msgpack


def record_of(payload):
    return struct.pack(">III", len(payload), len(payload) ^ 0xFFFF_FFFF, zlib.crc32(payload)) + payload


def packed(*records):
    return b"".join(record_of(msgpack.packb(record)) for record in records)


def records_in(path):
    """Each record, by its offset."""
    data, records, at = path.read_bytes(), {}, 0
    while at < len(data):
        length = int.from_bytes(data[at : at + 4])
        payload = data[at + 12 : at + 12 + length]
        assert data[at : at + 12 + length] == record_of(payload)
        records[at] = msgpack.unpackb(payload, strict_map_key=False)
        at += 12 + length
    return records


def segments_in(state_dir):
    return sorted((state_dir / "journal").glob("*.journal"))


def events_in(state_dir):
    records = [record for path in segments_in(state_dir) for record in records_in(path).values()]
    return [event for record in records if isinstance(record, list) for event in record[3]]


def flip(path, offset):
    with path.open("r+b") as file:  # in place, since a gateway may be appending
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0x40]))
