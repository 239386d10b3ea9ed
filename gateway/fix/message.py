"""A FIX message as its raw values, and a layout that it shares with every message of the same shape.

An engine sends a handful of shapes all day. Whatever depends only on the tags (where each one is,
whether any is repeated or ill-formed, how to write them back) is worked out once for each shape.
Values are never decoded or reordered, so a message is written back byte for byte.
"""

import re
import zlib
from collections.abc import Sequence
from typing import Any, Final

from gateway import native
from gateway.fix import tags

SOH: Final = b"\x01"
NO_TAG: Final = 0  # stands for bytes that are not tag=value; they are kept whole, as the value

Field = tuple[int, bytes]

_write_in_c: Final = native.splice
_TAG: Final = re.compile(rb"[1-9][0-9]{0,8}")
_ALL_BUT_DELIMITERS: Final = bytes([byte for byte in range(256) if byte not in b"=\x01"])
_LAYOUTS_KEPT: Final = 2048
_LONGEST_LAYOUT_KEPT: Final = 256
_HIGHEST_TAG_TABLED: Final = 2047
_ADLER_IS_A_SUM_UP_TO: Final = 256  # bytes; past that its sum can wrap at 65,521


class Layout:
    def __init__(self, order: tuple[int, ...]) -> None:
        self.tags = order
        self.index: dict[int, int] = {}
        self.repeated: set[int] = set()
        for position, tag in enumerate(order):
            if self.index.setdefault(tag, position) != position:
                self.repeated.add(tag)
        self.template = b"".join([b"%d=%%b\x01" % tag if tag else b"%b\x01" for tag in order])
        self.may_hold_secret = NO_TAG in self.index or not tags.SECRETS.isdisjoint(self.index)
        # Complete, and with nothing to rewrite but the number and the time.
        self.has_plain_header = (
            all(tag in self.index for tag in tags.ADDRESSING)
            and self.repeated.isdisjoint(tags.ADDRESSING)
            and self.index.keys().isdisjoint(tags.FRAMING + tags.OF_ONE_HOP)
        )
        self.has_repeats = bool(self.repeated)
        self.has_junk = NO_TAG in self.index
        self.highest_tag = max(order)
        self.places = _tabulate(self.index) if len(order) < 256 else b"\0"


def _tabulate(index: dict[int, int]) -> bytes:
    """By tag, one more than its position, or else zero. Far quicker than a dict, once compiled."""
    places = bytearray(min(max(index), _HIGHEST_TAG_TABLED) + 1)
    for tag, position in index.items():
        if NO_TAG < tag < len(places):
            places[tag] = position + 1
    return bytes(places)


_layouts: Final[dict[tuple[int, ...], Layout]] = {}


def layout_of(order: tuple[int, ...]) -> Layout:
    layout = _layouts.get(order)
    if layout is None:
        layout = Layout(order)
        _remember(_layouts, order, layout)
    return layout


def _remember(cache: dict[Any, Layout], key: object, layout: Layout) -> None:
    if len(layout.tags) <= _LONGEST_LAYOUT_KEPT:
        if len(cache) >= _LAYOUTS_KEPT:
            cache.clear()
        cache[key] = layout


class Message:
    """The fields between BodyLength(9) and CheckSum(10). The first is MsgType(35)."""

    __slots__ = ("begin_string", "layout", "seq", "type", "values")

    def __init__(self, begin_string: bytes, layout: Layout, values: list[bytes]) -> None:
        self.begin_string = begin_string
        self.layout = layout
        self.values = values
        self.type = values[0]
        self.seq = 0  # MsgSeqNum(34), once a session has accepted it

    def __repr__(self) -> str:
        return repr(self.masked().encode().replace(SOH, b"|"))

    def get(self, tag: int) -> bytes | None:
        """The first value of this tag. NO_TAG has none."""
        position = self.position(tag)
        return None if position < 0 else self.values[position]

    def position(self, tag: int) -> int:
        layout = self.layout
        if tag < len(layout.places):
            return layout.places[tag] - 1
        return -1 if tag > layout.highest_tag else layout.index.get(tag, -1)

    def whole(self, tag: int) -> int | None:
        """The value as a number that is not negative, or None if it is missing or anything else."""
        return whole_number(self.get(tag))

    def fields(self) -> list[Field]:
        return list(zip(self.layout.tags, self.values, strict=True))

    def having(self, fields: Sequence[Field]) -> "Message":
        """The same message with these fields in place of its own."""
        message = from_fields(self.begin_string, fields)
        message.seq = self.seq
        return message

    def replacing(self, tag: int, value: bytes) -> "Message":
        return self.having([(each, value if each == tag else old) for each, old in self.fields()])

    def without(self, *unwanted: int) -> "Message":
        return self.having([field for field in self.fields() if field[0] not in unwanted])

    def masked(self) -> "Message":
        """The message with each password blanked, as it may be stored."""
        if not self.layout.may_hold_secret:
            return self
        fields = self.fields()
        has_secret = not tags.SECRETS.isdisjoint(self.layout.index)
        for position, (tag, value) in enumerate(fields):
            if tag in tags.SECRETS:
                fields[position] = (tag, b"***")
                if fields[position - 1][0] == tag - 1 and tag - 1 in _SECRET_LENGTHS:
                    fields[position - 1] = (tag - 1, b"3")
            elif tag == NO_TAG and (has_secret or _MISSPELT_SECRET.search(value)):
                fields[position] = (tag, b"***")
        return self.having(fields)

    def encode(self) -> bytes:
        template = self.layout.template
        wire = _write_in_c(self.begin_string, template, self.values, -1, 0, -1, b"")
        return wire or frame(self.begin_string, template % tuple(self.values))


_SECRET_LENGTHS: Final = frozenset({95, 1401, 1403})
_MISSPELT_SECRET: Final = re.compile(b"|".join(b"%d" % tag for tag in tags.SECRETS))


class Parser:
    """Splits message bodies into fields. `data_fields` maps each length tag to its data tag."""

    def __init__(self, data_fields: dict[int, int]) -> None:
        self._data_fields = data_fields
        self._simple: dict[bytes, Layout] = {}
        lengths = frozenset(data_fields)
        self.scan = native.Scanner(lambda order: layout_of(order) if lengths.isdisjoint(order) else None).scan

    def parse(self, begin_string: bytes, body: bytes) -> Message:
        """`body` starts with MsgType(35) and ends with SOH."""
        parts = body.replace(SOH, b"=").split(b"=")
        shape = SOH.join(parts[::2])
        layout = self._simple.get(shape)
        # One split is right only if the delimiters alternate, and no data field can hide others.
        alternates = body.translate(None, _ALL_BUT_DELIMITERS) == b"=\x01" * (len(parts) // 2)
        if layout is not None and alternates:
            return Message(begin_string, layout, parts[1::2])
        message = from_fields(begin_string, self._split(body))
        index = message.layout.index
        if alternates and NO_TAG not in index and index.keys().isdisjoint(self._data_fields):
            _remember(self._simple, shape, message.layout)
        return message

    def reparse(self, wire: bytes) -> Message:
        """A whole message that has been framed before, such as one from the journal."""
        found = self.scan(wire, 0)
        if found is not None:
            return Message(found[1], found[2], found[3])
        first = wire.index(SOH)
        return self.parse(wire[2:first], wire[wire.index(SOH, first + 1) + 1 : -len(b"10=000\x01")])

    def _split(self, body: bytes) -> list[Field]:
        fields: list[Field] = []
        start, data_tag, data_length = 0, NO_TAG, None
        while start < len(body):
            end = body.index(SOH, start)
            name, equals, value = body[start:end].partition(b"=")
            tag = int(name) if equals and _TAG.fullmatch(name) else NO_TAG
            if tag and tag == data_tag:
                value_at = start + len(name) + 1
                if data_length is not None and body.startswith(SOH, value_at + data_length):
                    end = value_at + data_length
                    value = body[value_at:end]
                else:
                    tag = NO_TAG
            fields.append((tag, value if tag else body[start:end]))
            data_tag = self._data_fields.get(tag, NO_TAG)
            data_length = whole_number(value) if data_tag else None
            start = end + 1
        return fields


def from_fields(begin_string: bytes, fields: Sequence[Field]) -> Message:
    order = tuple([tag for tag, _ in fields])
    return Message(begin_string, layout_of(order), [value for _, value in fields])


def whole_number(value: bytes | None) -> int | None:
    return int(value) if value is not None and value.isdigit() and len(value) <= 18 else None


def checksum(data: bytes) -> int:
    if len(data) <= _ADLER_IS_A_SUM_UP_TO:
        return zlib.adler32(data, 0) & 0xFF
    return sum(data) & 0xFF


def frame(begin_string: bytes, body: bytes) -> bytes:
    head = b"8=%b\x019=%d\x01%b" % (begin_string, len(body), body)
    return b"%b10=%03d\x01" % (head, checksum(head))
