"""A real gateway process between a member and a venue that keep it busy."""

import contextlib
import os
import re
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

BATCH = 200  # orders in flight; few enough that no socket fills
CONFIG = """state_dir = "state"
instruments = "instruments.csv"
[[session]]
listen = "127.0.0.1:0"
venue = "127.0.0.1:{venue}"
sender_comp_id = "MEMBER1"
target_comp_id = "VENUE"
dialect = "fix44"
tps = 1000000
reset = "never"
[session.rules]
market_closed = "off"
"""


def fields(text: str) -> bytes:
    return text.replace("|", "\x01").encode()


TERMS = "55=ENI|54=1|38=100|"
LOGON = fields("98=0|108=0|")
ORDER = fields(f"11=N%(n)d|{TERMS}40=2|44=14.5|60=%(now)b|")
CANCEL = fields(f"11=C%(n)d|41=N%(n)d|{TERMS}60=%(now)b|")
ACCEPTED = fields(f"37=V%(n)d|11=N%(n)d|17=A%(n)d|150=0|39=0|{TERMS}151=100|14=0|6=0|")
CANCELLED = fields(f"37=V%(n)d|11=C%(n)d|41=N%(n)d|17=X%(n)d|150=4|39=4|{TERMS}151=0|14=0|6=0|")


class Peer:
    def __init__(self, ours: str, theirs: str) -> None:
        self._header = fields(f"35=%b|34=%d|49={ours}|56={theirs}|52=%b|")
        self._seq = 0
        self.socket = socket.socket()

    def attach(self, sock: socket.socket) -> None:
        self.socket.close()
        self.socket = sock
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.settimeout(120)

    def send(self, kind: bytes, body: bytes, numbers: range) -> None:
        now, wires = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime()).encode(), []
        for number in numbers:
            self._seq += 1
            rest = self._header % (kind, self._seq, now) + body % {b"n": number, b"now": now}
            wire = b"8=FIX.4.4\x019=%d\x01%b" % (len(rest), rest)
            wires.append(b"%b10=%03d\x01" % (wire, zlib.adler32(wire, 0) & 0xFF))  # a sum, up to 256 bytes
        self.socket.sendall(b"".join(wires))

    def expect(self, kind: bytes, count: int) -> None:
        data = b""
        while data.count(b"\x0110=") < count or data[-8:-4] != b"\x0110=":
            more = self.socket.recv(1 << 20)
            if not more:
                sys.exit(f"the gateway hung up after {data[-300:]!r}")
            data += more
        if data.count(b"\x0135=%b\x01" % kind) != count or b"fixgate:" in data:
            sys.exit(f"expected {count} of type {kind.decode()}, and got {data[-300:]!r}")


class Trading:
    def __init__(self, folder: Path, listener: socket.socket) -> None:
        self._config = folder / "fixgate.toml"
        self._listener = listener
        self._member, self._venue = Peer("MEMBER1", "VENUE"), Peer("VENUE", "MEMBER1")
        self.orders = self.messages = 0
        (folder / "instruments.csv").write_text("symbol,class,reference_price\nENI,ftse-mib-share,14.5\n")
        self._config.write_text(CONFIG.format(venue=listener.getsockname()[1]))

    @contextlib.contextmanager
    def gateway(self, fixgate: list[str]) -> Iterator[int]:
        """Start it, log on and give its process id. It ends by kill -9."""
        command = [*fixgate, "run", str(self._config)]
        with subprocess.Popen(command, cwd=self._config.parent, stderr=subprocess.PIPE, text=True) as process:
            try:
                self._log_on(_port_of(process))
                yield process.pid
            finally:
                process.kill()
                self._member.socket.close()
                self._venue.socket.close()

    def trade(self, cancel: bool) -> None:
        """Enter a batch of orders, and cancel them or leave them working."""
        numbers = range(self.orders, self.orders + BATCH)
        self.orders += BATCH
        self._exchange(b"D", ORDER, ACCEPTED, numbers)
        if cancel:
            self._exchange(b"F", CANCEL, CANCELLED, numbers)

    def segments(self) -> list[Path]:
        return sorted((self._config.parent / "state" / "journal").glob("*.journal"))

    def _exchange(self, kind: bytes, request: bytes, answer: bytes, numbers: range) -> None:
        self._member.send(kind, request, numbers)
        self._venue.expect(kind, len(numbers))
        self._venue.send(b"8", answer, numbers)
        self._member.expect(b"8", len(numbers))
        self.messages += 2 * len(numbers)

    def _log_on(self, port: int) -> None:
        self._member.attach(socket.create_connection(("127.0.0.1", port)))
        self._member.send(b"A", LOGON, range(1))
        if not select.select([self._listener], [], [], 30)[0]:
            sys.exit("the gateway did not dial the venue")
        self._venue.attach(self._listener.accept()[0])
        self._venue.expect(b"A", 1)
        self._venue.send(b"A", LOGON, range(1))
        self._member.expect(b"A", 1)


@contextlib.contextmanager
def trading() -> Iterator[Trading]:
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as listener:
        yield Trading(Path(folder), listener)


def command_for(fixgate: str | None) -> list[str]:
    return (
        [os.path.abspath(shutil.which(fixgate) or fixgate)] if fixgate else [sys.executable, "-m", "gateway"]
    )


def _port_of(process: "subprocess.Popen[str]") -> int:
    assert process.stderr is not None
    said = ""
    for line in process.stderr:
        said += line
        if listening := re.search(r"listening on \S*:(\d+)", line):
            return int(listening[1])
    sys.exit(f"the gateway did not start: {said}")
