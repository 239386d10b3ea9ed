"""The simulated venue on a real socket. It accepts any CompID."""

import contextlib
import re
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator
from typing import Final

import trio

from gateway.fix import tags
from gateway.fix.framer import Framer, PeerError
from gateway.fix.session import State
from gateway.fix.values import read_time
from gateway.server import sockets
from gateway.server.door import first_message
from gateway.server.link import READ_BYTES, Link
from gateway.settings import session_name
from gateway.sim.venue import SimulatedVenue, Tally, VenueRules
from gateway.text import decode
from gateway.units import SECOND

_SO_TIMESTAMPNS: Final = 35  # Linux only, and Python does not name it
_TIMESPEC: Final = struct.Struct("ll")
_BEFORE_EACH_MESSAGE: Final = re.compile(rb"(?<=\x01)(?=8=FIX)")
_SENDING_TIME: Final = re.compile(rb"\x0152=([^\x01]*)")
_MOST_LATE: Final = SECOND // 2


class VenueServer:
    def __init__(
        self, rules_for: Callable[[str], VenueRules], log: Callable[[str], None] = lambda text: None
    ) -> None:
        self._rules_for = rules_for
        self._log = log
        self.sessions: dict[str, SimulatedVenue] = {}

    def tallies(self) -> dict[str, Tally]:
        return {name: venue.tally for name, venue in self.sessions.items()}

    async def serve(self, listener: socket.socket) -> None:
        if sys.platform == "linux":
            listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        async with trio.open_nursery() as nursery:
            while True:
                await trio.lowlevel.wait_readable(listener)
                with contextlib.suppress(BlockingIOError, ConnectionError):
                    nursery.start_soon(self._converse, sockets.tune(listener.accept()[0]))

    async def _converse(self, sock: socket.socket) -> None:
        link = Link(sock)
        with sock, contextlib.suppress(PeerError, EOFError):
            logon, data = await first_message(link, Framer(self._rules_for("").dialect.parser))
            theirs, ours = logon.get(tags.SENDER_COMP_ID) or b"?", logon.get(tags.TARGET_COMP_ID) or b"?"
            name = session_name(decode(theirs), decode(ours))
            if name not in self.sessions:
                self.sessions[name] = SimulatedVenue(self._rules_for(name), ours, theirs)
            venue = self.sessions[name]
            if venue.session.state is not State.OFF:
                self._log(f"{name}: a second connection was turned away")
                return
            venue.session.connect(time.time_ns())
            self._log(f"{name}: connected")
            try:
                await self._relay(venue, link, sock, data)
            finally:
                venue.session.disconnect()
                tally = venue.tally
                self._log(
                    f"{name}: {'logged out for its rate' if tally.cut_off else 'gone'}; "
                    f"{tally.received:,} received, {tally.refused_for_rate:,} refused for rate, "
                    f"{tally.busiest_second:,} in the busiest second"
                )
            await sockets.close_gently(link, lambda: None)

    async def _relay(self, venue: SimulatedVenue, link: Link, sock: socket.socket, data: bytes) -> None:
        now = arrived = time.time_ns()
        while True:
            for piece, at in _spread(data, arrived):
                now = max(now, at)
                venue.receive(piece, now)
            link.send(b"".join(venue.session.outbox))
            venue.session.outbox.clear()
            await sockets.flush(link)
            if venue.session.state is State.OFF:
                return
            with trio.move_on_after(max(0, venue.deadline() - time.time_ns()) / SECOND):
                await trio.lowlevel.wait_readable(sock)
            try:
                data, arrived = _receive_timed(sock)
                if not data:
                    return
            except BlockingIOError:
                data, arrived = b"", time.time_ns()
            except OSError:
                return


def _spread(data: bytes, arrived: int) -> Iterator[tuple[bytes, int]]:
    """Messages that one read finds together share the last one's time of arrival, though some came sooner.

    If the venue was late in reading, that is not the member's fault: up to a point, SendingTime is believed.
    """
    *earlier, last = _BEFORE_EACH_MESSAGE.split(data)
    for piece in earlier:
        sent = _SENDING_TIME.search(piece)
        yield (
            piece,
            min(arrived, max(arrived - _MOST_LATE, (read_time(sent[1]) if sent else None) or arrived)),
        )
    yield last, arrived


def _receive_timed(sock: socket.socket) -> tuple[bytes, int]:
    """With the kernel's time of arrival, where it gives one."""
    data, extras, _, _ = sock.recvmsg(READ_BYTES, socket.CMSG_SPACE(_TIMESPEC.size))
    for _, kind, value in extras:
        if kind == _SO_TIMESTAMPNS and len(value) == _TIMESPEC.size:
            seconds, nanoseconds = _TIMESPEC.unpack(value)
            return data, seconds * SECOND + nanoseconds
    return data, time.time_ns()
