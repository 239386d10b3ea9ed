import pytest

from tests.support.virtual import ORDER
from tests.support.wire import SECOND, stamp

REPORT = "35=8|37=V1|11={}|17=E1|150=0|39=0|55=ENI|54=1|38=100|151=100|14=0|6=0"


class Leg:
    """A link seen from one side. `peer` is the one under test, and `other` is beyond the gateway."""

    def __init__(self, link, side):
        self.link = link
        self.is_venue = side == "venue"
        self.peer, self.other = (link.venue, link.member) if self.is_venue else (link.member, link.venue)
        self._ours, self._theirs = (REPORT, ORDER) if self.is_venue else (ORDER, REPORT)
        self.send, self.advance = self.peer.send, link.advance

    def business(self, name, more=""):
        return self._ours.format(name) + (more and f"|{more}")

    def again(self, text, seq):
        return f"{text}|34={seq}|43=Y|122={self.stamp()}"

    def gap_fill(self, seq, next_seq):
        return self.again("35=4", seq) + f"|123=Y|36={next_seq}"

    def stamp(self, seconds=0):
        return stamp(self.link.gateway.time + round(seconds * SECOND))

    def other_sends(self, *names):
        self.other.send(*map(self._theirs.format, names))

    def passed(self):
        return [message[11] for message in self.other.application()]

    def hears(self, *expected):
        """Exactly these messages have come since the last call."""
        heard = self.peer.take()
        assert len(heard) == len(expected), heard
        assert all(message.has(text) for message, text in zip(heard, expected, strict=True)), heard
        return heard

    def is_logged_out(self, why, after=()):
        assert why in self.hears(*after, "35=5")[-1][58]
        assert not self.peer.connected
        self.advance(seconds=3)
        assert not self.other.connected

    def starts_logon(self, logon, ordinary="35=A|98=0|108=0"):
        """The peer's first message is `logon`, and the other's is ordinary."""
        self.link.member_connects(ordinary if self.is_venue else logon)
        if self.link.venue.connected:
            self.link.venue_sends(logon if self.is_venue else ordinary)

    def restart(self):
        self.link.gateway.restart()
        self.peer.take()
        self.other.take()


@pytest.fixture(params=["member", "venue"])
def open_leg(request, open_link):
    return lambda **keys: Leg(open_link(**keys), request.param)


@pytest.fixture
def leg(open_leg):
    """Logged on, so that each side's next number is 2."""
    return open_leg()
