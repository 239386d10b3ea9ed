"""TCP between the gateway and a peer: ordered, late, in pieces, stalled or cut."""

from tests.simulation.world import MICROSECOND, MILLISECOND


class Connection:
    """To the gateway it is a non-blocking socket. The peer calls `write` and `hang_up`."""

    def __init__(self, world, process, peer, jitter, choppy):
        self.world, self.process, self.peer = world, process, peer
        self.jitter, self.choppy = jitter, choppy
        self.inbox = bytearray()
        self.at_end = False  # the gateway will read end of file
        self.is_cut = False
        self.is_closed = False
        self.takes_from = 0  # the socket takes no bytes before this
        self.on_readable = self.on_writable = None
        self._reaches_gateway = self._reaches_peer = 0

    def _arrival(self, not_before):
        return max(not_before, self.world.now + 100 * MICROSECOND + self.world.between(0, self.jitter))

    # The gateway's end

    def recv(self, size):
        if not (self.inbox or self.at_end):
            raise BlockingIOError
        if self.choppy and self.world.chance(0.3):
            size = self.world.between(1, 150)
        data = bytes(self.inbox[:size])
        del self.inbox[:size]
        return data

    def send(self, data):
        world = self.world
        self.process.may_die("before a send")
        if self.is_cut and self.at_end:
            raise BrokenPipeError
        if world.now < self.takes_from:
            raise BlockingIOError
        if self.choppy and world.chance(0.2):
            data = data[: world.between(1, len(data))]
            world.tally["split write"] += 1
            self.stall(world.pick(0, MILLISECOND, 30 * MILLISECOND))
        self._reaches_peer = self._arrival(self._reaches_peer)
        world.at(self._reaches_peer, self._reach_peer, bytes(data), len(self.process.disk.written))
        self.process.may_die("after a send")
        return len(data)

    def shutdown(self, how):
        self.world.at(self._arrival(self._reaches_peer), self.peer.lost, self)

    def close(self):
        self.is_closed = True
        self.on_readable = self.on_writable = None
        self.shutdown(None)

    def _reach_peer(self, data, recorded):
        if not self.is_cut:
            self.peer.receive(self, data, recorded)

    # The peer's end

    def write(self, data):
        self._reaches_gateway = self._arrival(self._reaches_gateway)
        self.world.at(self._reaches_gateway, self._reach_gateway, data)

    def hang_up(self):
        self.world.at(self._arrival(self._reaches_gateway), self._end)

    def _reach_gateway(self, data):
        if not (self.is_cut or self.is_closed):
            self.inbox += data
            self.process.poll()

    def _end(self):
        self.at_end = True
        self.process.poll()

    # Faults

    def stall(self, span):
        self.takes_from = max(self.takes_from, self.world.now + span)
        self.world.at(self.takes_from, self.process.poll)

    def delay_peer(self, span):
        self._reaches_gateway = max(self._reaches_gateway, self.world.now + span)

    def cut(self):
        """Whatever is on its way is lost, and each end finds out in its own time."""
        world = self.world
        self.is_cut = True
        for notice in (self._end, lambda: self.peer.lost(self)):
            world.after(world.pick(0, 0, 50, 700) * MILLISECOND, notice)
