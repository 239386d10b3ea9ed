"""A small FIX engine on real sockets, to play member and venue. None of this uses the gateway's own code."""

import contextlib
import select
import socket
import ssl
import time

from tests.support.process import PATIENCE
from tests.support.virtual import ADMINISTRATIVE
from tests.support.wire import Fix, frame, stamp, take_wires, with_header

WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
REPORT = "35=8|37=V-{0}|11={0}|17={1}|150=0|39=0|55=ENI|54=1|38=100|151=100|14=0|6=0"


class Engine:
    """It keeps its numbers across connections, asks for gaps, and resends. A number used twice fails."""

    def __init__(self, ours, theirs):
        self.header = {"49": ours, "56": theirs}
        self.sent = []
        self.received = []  # as it came
        self.business = []  # in order, each once
        self.next_in = 1
        self.reads = True
        self.socket = None
        self.logged_on = False

    def attach(self, sock):
        self.close()
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self._incoming, self._outgoing = sock, bytearray(), bytearray()
        self._asked_through, self._logging_out = 0, False

    def close(self):
        if self.socket is not None:
            self.socket.close()
        self.socket, self.logged_on = None, False

    def send(self, text):
        """What cannot go now is kept for a resend."""
        self.sent.append(text)
        if self.logged_on or text.startswith("35=A|"):
            self._write(text, len(self.sent))

    def log_out(self):
        self._logging_out = True
        self.send("35=5")

    def of_type(self, message_type):
        return [message for message in self.received if message[35] == message_type]

    def names(self):
        return [message[11] for message in self.business]

    def turn(self):
        if self.socket is None:
            return
        with contextlib.suppress(OSError):  # if it has gone, reading will say so
            del self._outgoing[: self.socket.send(self._outgoing) if self._outgoing else 0]
        try:
            data = self.socket.recv(1 << 20) if self.reads else None
        except WOULD_BLOCK:
            return
        except OSError:
            data = b""
        if data == b"":
            self.close()
        elif data:
            self._incoming += data
            at = time.time_ns()
            for wire in take_wires(self._incoming):
                self._receive(Received(wire, at))

    def on_logon(self, logon):
        self.logged_on = True

    def on_business(self, message):
        self.business.append(message)

    def _write(self, text, seq):
        header = {"34": seq, **self.header, "52": stamp(time.time_ns())}
        self._outgoing += frame(with_header(text, header))

    def _receive(self, message):
        self.received.append(message)
        seq, kind = int(message[34]), message[35]
        if seq < self.next_in:
            assert message[43] == "Y", f"expecting {self.next_in}: {message}"
            return
        if kind == "A":
            self.on_logon(message)
        elif kind == "2":
            self._resend(int(message[7]))
        elif kind == "5" and self.logged_on and not self._logging_out:
            self.log_out()
        if seq == self.next_in:
            self.next_in = int(message[36]) if kind == "4" else seq + 1
            if kind not in ADMINISTRATIVE:
                self.on_business(message)
        elif self.logged_on and self.next_in > self._asked_through:
            self._asked_through = seq
            self.send(f"35=2|7={self.next_in}|16=0")

    def _resend(self, first):
        again = f"43=Y|122={stamp(time.time_ns() - 10**9)}"
        for seq, text in enumerate(self.sent[first - 1 :], first):
            kind, _, body = text.partition("|")
            if kind[3:] in ADMINISTRATIVE:
                kind, body = "35=4", f"123=Y|36={seq + 1}"
            self._write(f"{kind}|{again}|{body}", seq)


class Received(Fix):
    """Quicker than simplefix, for messages without data fields."""

    def __init__(self, wire, at):
        fields = (field.split("=", 1) for field in wire.decode("latin-1").split("\x01")[:-1])
        self.pairs, self.wire, self.at = [(int(tag), value) for tag, value in fields], wire, at


class Member(Engine):
    def connect(self, port, logon="35=A|98=0|108=0", tls=None, source="127.0.0.1"):
        sock = socket.create_connection(("127.0.0.1", port), PATIENCE, (source, 0))
        self.attach(sock if tls is None else tls.wrap_socket(sock, server_hostname="127.0.0.1"))
        self.send(logon)


class Venue(Engine):
    """It acknowledges every order."""

    def __init__(self, ours, theirs, tls=None):
        super().__init__(ours, theirs)
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.tls = tls
        self.refuses_logon_with = None

    def turn(self):
        if self.socket is None and select.select([self.listener], [], [], 0)[0]:
            sock = self.listener.accept()[0]
            sock.settimeout(PATIENCE)
            with contextlib.suppress(OSError):  # a handshake that a test means to fail
                self.attach(sock if self.tls is None else self.tls.wrap_socket(sock, server_side=True))
        super().turn()

    def on_logon(self, logon):
        self.logged_on = True
        if self.refuses_logon_with is None:
            self.send("35=A|98=0|108=0")
        else:
            self._logging_out = True
            self.send(f"35=5|58={self.refuses_logon_with}")

    def on_business(self, message):
        super().on_business(message)
        self.report(message[11])

    def report(self, name, more=""):
        self.send(REPORT.format(name, f"E{len(self.sent)}") + more)

    def reports_sent(self):
        return [f"E{at}" for at, text in enumerate(self.sent) if text.startswith("35=8")]
