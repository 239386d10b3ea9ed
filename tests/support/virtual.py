"""The real relay, line and journal, on virtual time and sockets. The test plays member and venue."""

from gateway.config.load import read_settings
from gateway.fix.sender import Clock
from gateway.journal.segments import list_segments
from gateway.relay.halts import Operator, Scope
from gateway.server.line import Line
from gateway.server.link import Link
from gateway.server.state import open_state
from gateway.tables import Table
from gateway.units import NEVER
from tests.support.wire import SECOND, Fix, begin_string_of, frame, stamp, take_wires, utc, with_header

A_TRADING_MORNING = "2024-06-04T09:00:00"  # a Tuesday, 11:00 in Milan
ORDER = "35=D|11={}|55=ENI|54=1|38=100|40=2|44=14.5"
ADMINISTRATIVE = set("012345A")
OPERATOR = Operator("alice", "a drill")


class VirtualSocket:
    def __init__(self, peer):
        self.peer = peer
        self.incoming = bytearray()
        self.outgoing = bytearray()
        self.stalled = False
        self.peer_has_gone = False
        self.closed = False
        self.shut = False
        self.on_readable = self.on_writable = None

    def recv(self, size):
        data = bytes(self.incoming[:size])
        del self.incoming[:size]
        if not (data or self.peer_has_gone):
            raise BlockingIOError
        return data

    def send(self, data):
        if self.peer_has_gone:
            raise BrokenPipeError
        if self.stalled:
            raise BlockingIOError
        self.outgoing += data
        self.peer.received += [Fix(wire, self.peer.host.now()) for wire in take_wires(self.outgoing)]
        return len(data)

    def shutdown(self, how):
        self.shut = True

    def close(self):
        self.closed = True


class Peer:
    """The member or the venue. It numbers what it sends, and answers nothing by itself."""

    def __init__(self, host, ours, theirs, begin_string):
        self.host = host
        self.header = {"49": ours, "56": theirs}
        self.begin_string = begin_string
        self.next_out = 1
        self.received = []
        self.socket = None

    @property
    def connected(self):
        return self.socket is not None and not self.socket.closed

    def encode(self, text):
        """A message that gives its own 34 does not use up a number."""
        header = {"34": self.next_out, **self.header, "52": stamp(self.host.now())}
        self.next_out += "|34=" not in text
        return frame(with_header(text, header), self.begin_string)

    def send(self, *texts):
        self.send_bytes(b"".join(map(self.encode, texts)))

    def send_bytes(self, data):
        self.socket.incoming += data
        self.host.settle()

    def drop(self):
        self.socket.peer_has_gone = True
        self.host.settle()

    def stall(self, stalled=True):
        self.socket.stalled = stalled
        self.host.settle()

    def application(self):
        return [message for message in self.received if message[35] not in ADMINISTRATIVE]

    def of_type(self, message_type):
        return [message for message in self.received if message[35] == message_type]

    def take(self):
        """Everything received since the last call."""
        taken, self.received = self.received, []
        return taken


class VirtualGateway:
    """`config` is the configuration file as a dict. The wall clock and the steady clock read the same."""

    def __init__(self, folder, config, at=A_TRADING_MORNING):
        self.folder = folder
        self.config = config
        self.time = utc(at)
        self.logged = []
        self.failure = None
        self._start()
        self.links = [VirtualLink(self, session) for session in config["session"]]

    def settings(self):
        return read_settings(Table(self.config, "fixgate.toml"), self.folder)

    def _start(self):
        self.sockets, self.dialling = [], set()
        self.state = open_state(self.settings(), Clock(), self.time)
        relays = self.state.relays.by_name
        self.lines = {name: Line(relay, self.state.journal, self) for name, relay in relays.items()}

    def restart(self):
        """As after kill -9."""
        for sock in self.sockets:
            sock.close()
        self.state.journal.close()
        self._start()

    def reload(self):
        self.state.reload(self.settings(), OPERATOR, self.time)
        for name, relay in self.state.relays.by_name.items():
            self.lines.setdefault(name, Line(relay, self.state.journal, self))
        self.tick()

    def halt(self, sender=None, instrument=None):
        reach = self.state.halt(Scope(sender, instrument), OPERATOR, self.time)
        self.tick()
        return reach

    def resume(self, sender=None, instrument=None):
        lifted = self.state.resume(Scope(sender, instrument), OPERATOR, self.time)
        self.tick()
        return lifted

    def tick(self):
        for line in self.lines.values():
            line.tick()
        self.settle()

    def stop(self):
        for line in self.lines.values():
            line.stop("the gateway is stopping")
        self.settle()

    def events(self, *kinds):
        """Those of these kinds that the journal holds, in order."""
        segments = list_segments(self.state.journal.settings.state_dir)
        steps = [record for segment in segments for _, record in segment.records() if type(record) is list]
        return [event for step in steps for event in step[3] if event[0] in kinds]

    def connect(self, peer):
        peer.socket = VirtualSocket(peer)
        self.sockets.append(peer.socket)
        return Link(peer.socket)

    def advance(self, seconds):
        end = self.time + round(seconds * SECOND)
        while (due := min(line.wakes_at for line in self.lines.values())) <= end:
            self.time = max(self.time, due)
            self.settle()
        self.time = end

    def settle(self):
        for _ in range(1_000_000):
            ready = [each.on_writable for each in self.sockets if each.peer_has_gone or not each.stalled]
            ready += [each.on_readable for each in self.sockets if each.peer_has_gone or each.incoming]
            ready += [line.tick for line in self.lines.values() if line.wakes_at <= self.time]
            handler = next(filter(None, ready), None)
            if handler is None:
                return
            handler()
            if self.failure is None and self.state.journal.is_due_to_roll(self.time):
                self.state.roll(self.time)
        raise AssertionError("the gateway never comes to rest")

    # As the host of its lines

    def now(self):
        return self.time

    def watch(self, link, on_readable, on_writable):
        link.socket.on_readable, link.socket.on_writable = on_readable, on_writable

    def close(self, link):
        self.watch(link, None, None)
        link.socket.close()
        self.sockets.remove(link.socket)

    def dial(self, line):
        self.dialling.add(line)

    def abandon_dial(self, line):
        self.dialling.discard(line)

    def wake_at(self, line, when):
        assert when < NEVER

    def log(self, session, level, text):
        self.logged.append(f"{level}: {text}")

    def journal_failed(self, error):
        self.failure = error
        self.state.journal.note_failure()
        for line in self.lines.values():
            line.abort(f"the journal cannot be written ({error.strerror})")


class VirtualLink:
    """One session's member and venue."""

    def __init__(self, gateway, session):
        firm, market = session["sender_comp_id"], session["target_comp_id"]
        self.gateway = gateway
        self.name = f"{firm}->{market}"
        self.member = Peer(gateway, firm, market, begin_string_of(session["dialect"]))
        self.venue = Peer(gateway, market, firm, begin_string_of(session["dialect"]))
        self.member_sends, self.venue_sends = self.member.send, self.venue.send
        self.advance = gateway.advance

    @property
    def line(self):
        return self.gateway.lines[self.name]

    def member_connects(self, logon="35=A|98=0|108=0"):
        """The gateway dials the venue and passes the Logon on, unless it refuses it."""
        self.line.member_connected(self.gateway.connect(self.member), self.member.encode(logon))
        if self.line in self.gateway.dialling:
            self.gateway.dialling.remove(self.line)
            self.line.venue_connected(self.gateway.connect(self.venue))
        self.gateway.settle()

    def log_on(self, logon="35=A|98=0|108=0"):
        """The venue echoes the Logon."""
        if "141=Y" in logon:
            self.member.next_out = self.venue.next_out = 1
        self.member_connects(logon)
        self.venue_sends(logon)

    def spend_budget(self):
        count = self.line.relay.settings.tps
        self.member_sends(*(ORDER.format(f"spent-{self.member.next_out + each}") for each in range(count)))
        self.venue.take()

    def venue_received(self, tag):
        return [message[tag] for message in self.venue.application()]

    def member_received(self, tag):
        return [message[tag] for message in self.member.application()]

    def verdict(self, text):
        """The rule that refuses a message, or None if the venue receives it."""
        self.venue.take()
        self.member.take()
        self.member_sends(text)
        if self.venue.application():
            assert not self.member.application()
            return None
        return self.member.received[0][58].split()[0].removeprefix("fixgate:")


def session_table(**keys):
    budget = {} if keys.keys() & {"profile", "budgets"} else {"tps": 1000}
    names = {"sender_comp_id": "MEMBER1", "target_comp_id": "VENUE", "dialect": "fix44"}
    return {"listen": "127.0.0.1:0", "venue": "127.0.0.1:1", **names, **budget, **keys}
