"""The gateway's process and its disk: the real relays, lines and journal, which can die at any point."""

import errno
import os

from gateway.controls.order import pack_order
from gateway.errors import RunError
from gateway.fix.sender import Clock
from gateway.relay.halts import Operator
from gateway.relay.relay import Phase
from gateway.server.line import Line
from gateway.server.link import Link
from gateway.server.state import open_state
from tests.simulation.network import Connection
from tests.simulation.world import MICROSECOND, MILLISECOND, SECOND, Restless

_os_write = os.write
OPERATOR = Operator("operator", "a drill")


class Killed(BaseException):
    """As kill -9: no handler in the gateway sees it."""


class Disk:
    """`write` stands in for os.write."""

    def __init__(self, world, process):
        self.world, self.process = world, process
        self.written = bytearray()  # every write that was completed
        self.is_full = False

    def write(self, fd, data):
        world, process = self.world, self.process
        process.may_die("before a journal write")
        if self.is_full:
            _os_write(fd, data[: world.pick(0, world.between(0, len(data) - 1))])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if process.is_due_to_die():
            _os_write(fd, data[: world.between(1, len(data) - 1)])
            raise Killed("inside a journal write")
        size = _os_write(fd, data)
        self.written += data
        world.now += 40 * MILLISECOND if world.chance(0.01) else 10 * MICROSECOND
        process.may_die("after a journal write")
        return size


class Process:
    def __init__(self, world, settings, jitter):
        self.world, self.settings = world, settings
        self.disk = Disk(world, self)
        self.venues = {}  # by session name
        self.state = None
        self.lines = {}
        self.dies_in = 0  # so many chances from now; 0 is never
        self.cannot_dial = False
        self._jitter = jitter
        self._choppy = world.chance(0.5)
        self._connections = []
        self._dials = {}
        self._utc_offset = 0
        self.is_stopping = self._has_failed = False

    # Life and death

    def start(self):
        # The steady clock starts anywhere, as after a reboot.
        self._utc_offset = self.world.now - self.world.between(SECOND, 1000 * SECOND)
        self.is_stopping = self._has_failed = False
        try:
            self.state = open_state(self.settings, Clock(self._utc_offset), self.now())
        except Killed:
            self.world.count("killed while recovering")
            self._end()
        except RunError:
            if not self.disk.is_full:
                raise
            self.disk.is_full = False
            self._end()
        else:
            self.world.say("gateway", "starts")
            relays = self.state.relays.by_name
            self.lines = {name: Line(relay, self.state.journal, self) for name, relay in relays.items()}

    def is_due_to_die(self):
        if not self.dies_in:
            return False
        self.dies_in -= 1
        return not self.dies_in

    def may_die(self, where):
        if self.is_due_to_die():
            raise Killed(where)

    def kill(self, where="between steps"):
        if self.state is not None:
            self.world.count(f"killed {where}")
            for connection in self._connections:
                if self.world.chance(0.5):
                    connection.cut()
            self._end()

    def stop(self):
        self.is_stopping = True
        for line in list(self.lines.values()):
            self._run(line, line.stop, "the gateway is stopping")

    def reload(self, settings):
        self.settings = settings
        self.operate(lambda state: state.reload(settings, OPERATOR, self.now()))

    def operate(self, action):
        """Returns whether the operator was told that it was done."""
        done = []

        def act():
            try:
                action(self.state)
            except OSError as error:
                self.journal_failed(error)
            else:
                for line in self.lines.values():
                    line.tick()
                done.append(True)

        if self.state is not None and not self.is_stopping:
            self._run(None, act)
            self.poll()
        return bool(done)

    def release(self):
        if self.state is not None:
            self.state.journal.close()
        self.state = None

    def _end(self):
        for connection in self._connections:
            connection.close()
        self.release()
        self.lines, self._connections, self._dials = {}, [], {}
        self.world.after(self.world.pick(1, 50, 300, 1200) * MILLISECOND, self.start)

    # Its event loop

    def _run(self, line, handler, *arguments):
        """`line` is None where the handler cannot be one of an earlier process."""
        if line is not None and self.lines.get(line.relay.name) is not line:
            return
        self.world.now += 5 * MICROSECOND
        try:
            handler(*arguments)
            if not self._has_failed and self.state.journal.is_due_to_roll(self.world.now):
                self._roll()
            if self.is_stopping and not any(each.member or each.venue for each in self.lines.values()):
                self._exit()
        except Killed as killed:
            self.kill(str(killed))

    def _roll(self):
        self.world.count("segment rolled", "gateway")
        try:
            self._check_kept_packings()
            self.state.roll(self.now())
        except OSError as error:
            self.journal_failed(error)

    def _check_kept_packings(self):
        for line in self.lines.values():
            for order in line.relay.ledger.book.working:
                kept, order.packed = order.packed, None
                if kept not in (None, pack_order(order)):
                    self.world.breaks("book", f"a snapshot would hold {order.name} as it no longer is")

    def _exit(self):
        try:
            for line in () if self._has_failed else self.lines.values():
                for step in line.relay.take_last_steps(self.now()):
                    self.state.journal.append(step)
        except OSError:
            self._has_failed = True
        self.world.count("stopped", "gateway")
        self.disk.is_full = self.disk.is_full and self.world.chance(0.3)
        self._end()

    def poll(self):
        for _ in range(10_000):
            ready = []
            for each in self._connections:
                if each.on_readable and (each.inbox or each.at_end):
                    ready.append(each.on_readable)
                if each.on_writable and each.takes_from <= self.world.now:
                    ready.append(each.on_writable)
            if not ready:
                return
            self._run(None, self.world.pick(*ready))
        raise Restless("a socket stays ready, whatever the gateway does")

    def _wake(self, line):
        if line.wakes_at <= self.now():
            self._run(line, line.tick)
            self.poll()

    def _connect(self, peer):
        self._connections.append(Connection(self.world, self, peer, self._jitter, self._choppy))
        return self._connections[-1]

    def accept(self, member):
        if self.state is None or self.is_stopping:
            return None
        connection = self._connect(member)
        self.world.after(self._jitter + MILLISECOND, self._admit, connection, 10)
        return connection

    def _admit(self, connection, patience):
        """As the door does: a Logon waits a little for the session's last connection to end."""
        if connection.is_closed:
            return
        line = self.lines[f"{connection.peer.name}->VENUE"]
        if self.is_stopping or not patience:
            self._connections.remove(connection)
            connection.close()
        elif line.relay.phase is not Phase.IDLE or not connection.inbox:
            self.world.after(100 * MILLISECOND, self._admit, connection, patience - 1)
        else:
            data, connection.inbox = bytes(connection.inbox), bytearray()
            self._run(line, line.member_connected, Link(connection), data)
            self.poll()

    def _end_dial(self, line, attempt):
        if self._dials.get(line) is not attempt:
            return
        del self._dials[line]
        if self.cannot_dial:
            self.cannot_dial = False
            self.world.count("venue unreachable")
            self._run(line, line.venue_unreachable, "connection refused")
        else:
            venue = self.venues[line.relay.name]
            venue.connected(self._connect(venue))
            self._run(line, line.venue_connected, Link(venue.connection))
        self.poll()

    # As the host of its lines

    def now(self):
        return self.world.now - self._utc_offset

    def watch(self, link, on_readable, on_writable):
        link.socket.on_readable, link.socket.on_writable = on_readable, on_writable

    def close(self, link):
        self._connections.remove(link.socket)
        link.socket.close()

    def dial(self, line):
        self._dials[line] = attempt = object()
        self.world.after(self.world.pick(1, 1, 200) * MILLISECOND, self._end_dial, line, attempt)

    def abandon_dial(self, line):
        self._dials.pop(line, None)

    def wake_at(self, line, when):
        self.world.at(max(when + self._utc_offset, self.world.now), self._wake, line)

    def log(self, session, level, text):
        self.world.say("gateway", f"{session} {level}: {text}")

    def journal_failed(self, error):
        if not self._has_failed:
            self.world.count("disk full")
            self._has_failed = self.is_stopping = True
            self.state.journal.note_failure()
            for line in self.lines.values():
                line.abort(f"the journal cannot be written ({error.strerror})")
