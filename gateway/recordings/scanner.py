"""Finds FIX messages in a log, whatever stands around them and between their fields."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Final

from gateway.fix.framer import MAX_MESSAGE_BYTES
from gateway.fix.message import SOH, checksum

WRONG_CHECKSUM: Final = "wrong_checksum"
WRONG_LENGTH: Final = "wrong_length"
CUT_OFF: Final = "cut_off"
LOST_PACKETS: Final = "lost_packets"
OTHER_LINES: Final = "other_lines"

# BeginString (empty if the log has none), the body with SOH between its fields, and the rest of the line.
Found = tuple[bytes, bytes, bytes]

_SEPARATOR: Final = rb"(\x01 ?| ?\| ?|\^A|[;,] ?|\t|\\x01|\\u0001|\\001|<SOH>|\xe2\x90\x81)"
_START: Final = re.compile(
    rb"8=(FIXT?\.[0-9]\.[0-9])" + _SEPARATOR + rb"(?:9=([0-9]{1,9})\2)?"
    rb"|35=(?<![0-9]35=)[0-9A-Za-z]{1,4}" + _SEPARATOR + rb"(?=[0-9]{1,9}=)"
)
_END: Final = re.compile(rb"[\r\n]|8=FIXT?\.[0-9]\.[0-9]" + _SEPARATOR + rb"(?:9|35)=")
# A whole message with SOH that follows the last at once, or on the next line after a prefix with no field.
_PLAIN: Final = re.compile(
    rb"\x01(?:\r?\n)?([^\r\n=]*)8=(FIXT?\.[0-9]\.[0-9])\x019=([0-9]{1,7})\x01(?=35=)"
).match
_TRAILERS: Final = [b"\x0110=%03d" % total for total in range(256)]
_FIELD: Final = re.compile(rb"[0-9]{1,9}=")
_SUFFIX: Final = re.compile(rb"[\s)\]}>\"',].*", re.DOTALL)
_CONTEXT: Final = 300  # bytes on each side of a message, for the line's own time
_LOOKAHEAD: Final = 64  # more than any start, so that one is never judged from half of it


class Scanner:
    def __init__(self, flaws: Counter[str]) -> None:
        self._flaws = flaws
        self._data = b""
        self._line_has_message = False
        self._line_has_text = False

    def feed(self, chunk: bytes) -> Iterator[Found]:
        """An empty chunk ends the log."""
        data, done, is_last = self._data + chunk, 0, not chunk
        while (start := _START.search(data, done)) is not None:
            at = start.start()
            cut = self._by_length(data, start) if start[3] else None
            if cut is None:
                cut = self._by_looks(data, start, done, is_last)
            if cut is None:
                break
            body, end = cut
            before = data[done:at]
            if b"\n" in before or b"\r" in before:
                before = self._count_lines(before)
            self._line_has_message, done = True, end
            if body:
                yield start[1] or b"", body, self._line(before, body, data, end)
            while (plain := _PLAIN(data, done)) is not None:  # the same, in fewer steps
                before, begin_string, length = plain.groups()
                at, body_at = plain.end(1), plain.end()
                end = body_at + int(length)
                if data[end - 1 : end + 6] != _TRAILERS[checksum(data[at:end])]:
                    break
                body, done = data[body_at:end], end + 6
                yield begin_string, body, self._line(before, body, data, done)
        keep = len(data) if is_last else max(done, (start.start() if start else len(data)) - 16 * _CONTEXT)
        self._count_lines(data[done:keep] + b"\n" * is_last)
        self._data = data[keep:]

    def _line(self, before: bytes, body: bytes, data: bytes, end: int) -> bytes:
        if body.find(b"\x0152=") >= 0:
            return before
        return before[-_CONTEXT:] + b" " + data[end : end + _CONTEXT].partition(b"\n")[0]

    def _count_lines(self, text: bytes) -> bytes:
        """Count the finished lines that held no message, and return the unfinished one."""
        *finished, unfinished = text.replace(b"\r", b"\n").split(b"\n")
        for line in finished:
            if not self._line_has_message and (self._line_has_text or line.strip()):
                self._flaws[OTHER_LINES] += 1
            self._line_has_message = self._line_has_text = False
        self._line_has_text = self._line_has_text or bool(unfinished.strip())
        return unfinished

    def _by_length(self, data: bytes, start: re.Match[bytes]) -> tuple[bytes, int] | None:
        separator, body_at = start[2], start.end()
        body_end = body_at + int(start[3])
        declared = data[body_end + 3 : body_end + 6]
        if not (
            data.startswith(separator + b"10=", body_end - 1) and len(declared) == 3 and declared.isdigit()
        ):
            return None
        whole = data[start.start() : body_end]
        if separator == SOH and checksum(whole) == int(declared):
            return data[body_at:body_end], body_end + 6
        return self._checked(start, data[body_at:body_end], declared), body_end + 6

    def _by_looks(
        self, data: bytes, start: re.Match[bytes], done: int, is_last: bool
    ) -> tuple[bytes, int] | None:
        """Where there is no length, or it is wrong: up to a CheckSum, the line's end or the next message."""
        separator = start[2] or start[4]
        body_at = start.end() if start[1] else start.start()
        stop, trailer = _end_or_trailer(separator).search(data, body_at, body_at + MAX_MESSAGE_BYTES), -1
        if stop is not None and stop["trailer"]:
            trailer = stop.start()
            stop = _END.search(data, trailer, trailer + _LOOKAHEAD)
        end = len(data) if stop is None else stop.start()
        may_span_lines = start[3] and trailer < 0 and body_at + int(start[3]) + _LOOKAHEAD > len(data)
        if not is_last and len(data) - body_at < MAX_MESSAGE_BYTES:
            ends_here = stop is not None or 0 <= trailer < len(data) - _LOOKAHEAD
            if may_span_lines or not ends_here:
                return None
        before = (
            b"" if start[1] else _fields_before(data[max(done, body_at - 8 * _CONTEXT) : body_at], separator)
        )
        if trailer >= 0:
            body_end = trailer + len(separator)
            declared = data[body_end + 3 : body_end + 6]
            return self._checked(start, data[body_at:body_end] + before, declared), min(end, body_end + 6)
        body = _joined(_without_suffix(data[body_at:end], separator) + before, separator)
        if end - body_at >= MAX_MESSAGE_BYTES or (start[3] and len(body) < int(start[3])):
            self._flaws[CUT_OFF] += 1  # half an order may have half a price
            return b"", end
        return self._typed(body), end

    def _checked(self, start: re.Match[bytes], text: bytes, declared: bytes) -> bytes:
        body = _joined(text, start[2] or start[4])
        if start[3]:
            head = b"8=%b\x019=%b\x01" % (start[1], start[3])
            if len(body) != int(start[3]):
                self._flaws[WRONG_LENGTH] += 1
            if b"%03d" % checksum(head + body) != declared:
                self._flaws[WRONG_CHECKSUM] += 1
        return self._typed(body)

    def _typed(self, body: bytes) -> bytes:
        """With MsgType(35) first. Some logs print a message's fields in the order of their tags."""
        if body.startswith(b"35="):
            return body
        before, found, rest = body.partition(b"\x0135=")
        if not found:
            self._flaws[CUT_OFF] += 1
            return b""
        message_type, _, after = rest.partition(SOH)
        return b"35=%b\x01%b\x01%b" % (message_type, before, after)


@cache
def _end_or_trailer(separator: bytes) -> re.Pattern[bytes]:
    return re.compile(_END.pattern + b"|(?P<trailer>%b10=)" % re.escape(separator))


def _joined(text: bytes, separator: bytes) -> bytes:
    """SOH for each separator, except one that is only part of a value, as in `58=slow down; try later`."""
    if separator == SOH:
        return text
    body = text.replace(separator, SOH)
    if body.count(SOH) == body.count(b"=") or b"\x01354=" in body:
        return body
    first, *pieces = body[:-1].split(SOH)
    return first + b"".join((SOH if _FIELD.match(each) else separator) + each for each in pieces) + SOH


def _without_suffix(text: bytes, separator: bytes) -> bytes:
    fields, _, last = text.rstrip().rpartition(separator)
    if not _FIELD.match(last):
        return fields + separator
    last = last if last.startswith(b"58=") else _SUFFIX.sub(b"", last.removesuffix(separator.strip()))
    return (fields + separator if fields else b"") + last + separator


def _fields_before(prefix: bytes, separator: bytes) -> bytes:
    """What a headerless message has in front of its MsgType(35)."""
    if not prefix.endswith(separator):
        return b""
    pieces, fields = prefix.rpartition(b"\n")[2].split(separator)[:-1], []
    while pieces:
        piece = pieces.pop()
        field = _FIELD.search(piece)
        if field is None:
            break
        if field[0] not in (b"8=", b"9=", b"10="):
            fields.append(piece[field.start() :] + separator)
        if field.start():
            break
    return b"".join(reversed(fields))
