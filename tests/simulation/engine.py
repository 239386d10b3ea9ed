"""A small FIX engine, written from the standard. It shares no code with the gateway."""

import functools
import time

from tests.simulation.world import MILLISECOND, SECOND

ADMINISTRATIVE = frozenset("012345A")
HEAD = b"8=FIX.4.4\x019="
ASKS_AGAIN_AFTER = 2 * SECOND


@functools.lru_cache(maxsize=256)
def _second(second):
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second))


def stamp(now):
    return f"{_second(now // SECOND)}.{now // MILLISECOND % 1000:03d}"


def show(wire):
    return wire[len(HEAD) : -7].decode("latin-1").replace("\x01", "|").partition("|")[2]


class Engine:
    """Subclasses give `on_logon`, `on_message` and `on_disconnect`. A message is a dict of text by tag."""

    def __init__(self, world, name, ours, theirs, says_next_expected):
        self.world, self.name = world, name
        self._address = f"49={ours}|56={theirs}"
        self.says_next_expected = says_next_expected
        self.holds_early = world.chance(0.6)  # or else drops what comes ahead of its turn
        self.asks_to_infinity = not self.holds_early or world.chance(0.6)
        self.repeats_requests = world.chance(0.2)
        self.connection = None
        self.is_resetting = False
        self.garbles_next = self.misreads_next = False
        self.heartbeat = 0
        self.reset_numbers()
        self._forget_connection()

    def reset_numbers(self):
        self.next_in = self.next_out = 1
        self.store = {}

    def _forget_connection(self):
        self.connection = None
        self.logged_on = self.logging_out = False
        self._buffer = b""
        self._early = {}
        self._gap_through = self._asked_at = self._last_sent = 0

    @property
    def is_in_step(self):
        return self.logged_on and not self.logging_out and self.next_in > self._gap_through

    # Sending

    def send(self, kind, body=""):
        """Numbered and stored even while logged out, to go when the peer asks for it."""
        seq, now = self.next_out, stamp(self.world.now)
        self.next_out += 1
        if kind == "3" or kind not in ADMINISTRATIVE:
            self.store[seq] = (kind, body, now)
            if not self.logged_on or self.logging_out:
                return seq
        self._write(kind, f"34={seq}|{self._address}|52={now}|{body}")
        return seq

    def send_logon(self, resets, next_expected):
        extras = "141=Y|" * resets + f"789={next_expected}|" * self.says_next_expected
        return self.send("A", f"98=0|108={self.heartbeat}|{extras}")

    def log_out(self):
        if self.logged_on and not self.logging_out:
            self.send("5")
            self.logging_out = True
            self.world.after(5 * SECOND, self.lost, self.connection)

    def ask(self, first, last=0):
        self.send("2", f"7={first}|16={last}|")

    def probe(self):
        """A message each way shows up a last one that was garbled."""
        if self.logged_on and not self.logging_out:
            self.send("1", "112=probe|")
            self._ask_if_due()

    def _write(self, kind, fields):
        if self.connection is None:
            return
        body = f"35={kind}|{fields}".replace("|", "\x01").encode()
        wire = b"%b%d\x01%b" % (HEAD, len(body), body)
        wire += b"10=%03d\x01" % (sum(wire) % 256)
        if self.world.trace:
            self.world.say(self.name, f"sends {show(wire)}")
        if self.garbles_next and self.logged_on:
            self.garbles_next = False
            self.world.count("garbled on the way in")
            at = self.world.between(0, len(wire) - 1)
            wire = wire[:at] + bytes([wire[at] ^ 1 << self.world.between(0, 7)]) + wire[at + 1 :]
        self._last_sent = self.world.now
        self.connection.write(wire)

    def _resend(self, first, last):
        last = min(last or self.next_out, self.next_out - 1)
        now = stamp(self.world.now)
        again = f"{self._address}|52={now}|43=Y|122="
        for seq in [*(each for each in range(first, last + 1) if each in self.store), last + 1]:
            if first < seq:
                self._write("4", f"34={first}|{again}{now}|123=Y|36={seq}|")
            if seq <= last:
                kind, body, first_sent = self.store[seq]
                self._write(kind, f"34={seq}|{again}{first_sent}|{body}")
            first = seq + 1

    def _beat(self, connection):
        if connection is self.connection:
            interval = self.heartbeat * SECOND
            if self.world.now >= self._last_sent + interval:
                self.send("0")
            self.world.at(self._last_sent + interval, self._beat, connection)

    # Receiving

    def lost(self, connection):
        if connection is self.connection and connection is not None:
            self.world.say(self.name, "is disconnected")
            connection.hang_up()
            self._forget_connection()
            self.on_disconnect()

    def receive(self, connection, data, recorded):
        """`recorded` is how much the gateway had written to its disk when these bytes left it."""
        if connection is not self.connection:
            return
        buffer = self._buffer + data
        while connection is self.connection:
            body_at = buffer.find(b"\x01", len(HEAD)) + 1
            end = body_at and body_at + int(buffer[len(HEAD) : body_at - 1])
            if not body_at or len(buffer) < end + 7:
                self._buffer = buffer
                return
            wire, buffer = buffer[: end + 7], buffer[end + 7 :]
            if not wire.startswith(HEAD) or wire[end:] != b"10=%03d\x01" % (sum(wire[:end]) % 256):
                self.world.breaks("session", f"{self.name} received a garbled message: {wire}")
            if self.world.trace:
                self.world.say(self.name, f"  gets {show(wire)}")
            fields = wire[body_at : end - 1].decode("latin-1").split("\x01")
            message = dict([field.split("=", 1) for field in fields])
            self.on_arrival(message, wire, recorded)
            if self.misreads_next and self.logged_on:
                self.misreads_next = False
                self.world.count("garbled on the way out")
            else:
                self._sequence(message)

    def on_arrival(self, message, wire, recorded):
        """Any message, whatever its number."""

    def _sequence(self, message):
        kind, seq = message["35"], int(message["34"])
        if kind == "A" and not self.logged_on:
            self.on_logon(message)
        elif seq < self.next_in and message.get("43") != "Y":
            self.too_low(seq)
        elif kind == "5" or not self.logged_on:
            self._part(kind, seq)
        elif seq >= self.next_in:
            if kind == "2":  # out of turn too, since each side may be waiting for the other
                self._resend(int(message["7"]), int(message["16"]))
            if seq == self.next_in:
                self._consume(message)
                self._drain()
            else:
                self._hold(seq, message)

    def too_low(self, seq):
        if not self.is_resetting:
            self.world.breaks("session", f"{self.name} expected {self.next_in}, and received {seq}")
        self.lost(self.connection)

    def _part(self, kind, seq):
        if kind != "5":
            self.world.breaks("session", f"{self.name} received 35={kind} before a Logon")
        self.next_in += seq == self.next_in
        self.log_out()
        self.lost(self.connection)

    def accept(self, logon, our_logon_seq):
        """Both Logons have been sent."""
        self.logged_on = True
        seq, expected = int(logon["34"]), int(logon.get("789", 0))
        if expected > self.next_out:
            self.world.breaks("session", f"{self.name} has not sent {expected - 1}, as 789 claims")
        if 0 < expected < our_logon_seq:
            self._resend(expected, our_logon_seq)
        if seq == self.next_in:
            self.next_in += 1
        else:
            self._asked_at = self.world.now if expected else 0
            self._hold(seq, logon)
        if self.heartbeat:
            self._beat(self.connection)

    def _hold(self, seq, message):
        if self.holds_early:
            self._early[seq] = message
        self._gap_through = max(self._gap_through, seq)
        if self.repeats_requests and message["35"] not in "24" and self.world.chance(0.2):
            self._asked_at = 0
        self._ask_if_due()

    def _ask_if_due(self):
        if self.next_in <= self._gap_through and self.world.now > self._asked_at + ASKS_AGAIN_AFTER:
            self._asked_at = self.world.now
            self.ask(self.next_in, 0 if self.asks_to_infinity else min(self._early) - 1)

    def _drain(self):
        if self._early:
            while self.next_in in self._early:
                self._consume(self._early.pop(self.next_in))
            self._early = {seq: each for seq, each in self._early.items() if seq > self.next_in}
        if self._gap_through:
            self._asked_at = self.world.now if self.next_in <= self._gap_through else 0

    def _consume(self, message):
        kind = message["35"]
        self.next_in += 1
        if kind == "4":
            self.next_in = max(self.next_in, int(message["36"]))
        elif kind == "1":
            self.send("0", f"112={message['112']}|")
        elif kind == "3" or kind not in ADMINISTRATIVE:
            self.on_message(message)
