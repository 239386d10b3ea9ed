"""FIX as the tests write and read it. None of this uses the gateway's own code."""

from datetime import UTC, datetime

import simplefix

SECOND = 1_000_000_000
BEGIN_STRINGS = {"fix42": "FIX.4.2", "sola": "FIX.4.2", "fix44": "FIX.4.4"}


def begin_string_of(dialect):
    return BEGIN_STRINGS.get(dialect, "FIXT.1.1")


def utc(text):
    """Nanoseconds, from an ISO time. Without a zone it is UTC."""
    moment = datetime.fromisoformat(text)
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000) * 1_000_000


def stamp(nanoseconds):
    moment = datetime.fromtimestamp(nanoseconds // SECOND, UTC)
    return f"{moment:%Y%m%d-%H:%M:%S}.{nanoseconds % SECOND // 1_000_000:03d}"


def frame(body, begin_string="FIX.4.4"):
    """`body` is bytes, or text with | for SOH."""
    if isinstance(body, str):
        body = body.removesuffix("|").replace("|", "\x01").encode("latin-1") + b"\x01"
    head = b"8=%b\x019=%d\x01%b" % (begin_string.encode(), len(body), body)
    return head + b"10=%03d\x01" % (sum(head) % 256)


def with_header(text, header):
    """Put the header's fields after 35, except those that `text` gives. An empty value leaves a field out."""
    first, *rest = text.split("|")
    given = dict(field.partition("=")[::2] for field in rest if field.partition("=")[0] in header)
    fields = [f"{tag}={value}" for tag, value in (header | given).items() if value != ""]
    return "|".join([first, *fields, *(field for field in rest if field.partition("=")[0] not in header)])


class Fix:
    """A message that was received. `message[58]` is text, or None."""

    def __init__(self, wire, at=0):
        parser = simplefix.FixParser(allow_empty_values=True)
        parser.append_buffer(wire)
        self.pairs = [(int(tag), value.decode("latin-1")) for tag, value in parser.get_message().pairs]
        self.wire = wire
        self.at = at

    def __getitem__(self, tag):
        return next((value for each, value in self.pairs if each == tag), None)

    def __repr__(self):
        return self.wire.replace(b"\x01", b"|").decode("latin-1")

    def has(self, text):
        """Whether it holds every one of these fields."""
        fields = (field.split("=", 1) for field in text.split("|"))
        return all((int(tag), value) in self.pairs for tag, value in fields)


def take_wires(buffer):
    """Remove each whole message from a bytearray, checking its length and checksum."""
    while buffer.count(b"\x01", 0, 40) >= 2:
        length_at = buffer.index(b"\x019=") + 3
        body_at = buffer.index(b"\x01", length_at) + 1
        end = body_at + int(buffer[length_at : body_at - 1])
        if len(buffer) < end + 7:
            return
        assert buffer[end : end + 7] == b"10=%03d\x01" % (sum(buffer[:end]) % 256), buffer[: end + 7]
        wire = bytes(buffer[: end + 7])
        del buffer[: end + 7]
        yield wire


def busiest_second(times):
    """The most of these times that lie in any one second, wherever it starts."""
    times, first, most = sorted(times), 0, 0
    for last, at in enumerate(times):
        while at - times[first] >= SECOND:
            first += 1
        most = max(most, last - first + 1)
    return most
