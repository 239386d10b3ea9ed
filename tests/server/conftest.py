import contextlib
import select
import time

import pytest

from tests.server.engine import Member, Venue
from tests.server.forked import Forked
from tests.support.process import PATIENCE, Running, write_config
from tests.support.virtual import ORDER, session_table


class Floor:
    """Members and venues, and the gateway's real process between them."""

    def __init__(self, folder, cleanup):
        self.folder = folder
        self.state_dir = folder / "state"
        self.engines = []
        self.sessions = []
        self.gateway = None
        self._cleanup = cleanup

    def add(self, name="MEMBER1", venue_speaks=None, **keys):
        """One more session. Returns its member and its venue."""
        member, venue = Member(name, "VENUE"), Venue("VENUE", name, venue_speaks)
        for close in (member.close, venue.close, venue.listener.close):
            self._cleanup.callback(close)
        self.engines += [member, venue]
        self.sessions.append(session_table(**{"sender_comp_id": name, "venue": venue.address} | keys))
        return member, venue

    def start(self, **top):
        self.config = write_config(self.folder, *self.sessions, **top)
        self.gateway = self._cleanup.enter_context(Running("run", self.config))
        return self.gateway

    def prepare_forks(self):
        self.config = write_config(self.folder, *self.sessions)
        self.gateway = self._cleanup.enter_context(contextlib.closing(Forked(self.config)))
        return self.gateway

    def turn(self):
        select.select([each.socket for each in self.engines if each.socket and each.reads], [], [], 0.002)
        for engine in self.engines:
            engine.turn()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.gateway.log
            self.turn()

    def log_on(self, member, **how):
        """Whether it was let in."""
        member.connect(self.gateway.port, **how)
        self.until(lambda: member.logged_on or member.socket is None)
        return member.logged_on

    def trades(self, member):
        """Whether an order comes back acknowledged by the venue."""
        name = f"order-{len(member.sent)}"
        member.send(ORDER.format(name))
        self.until(lambda: name in member.names())
        return member.business[member.names().index(name)][37] == f"V-{name}"

    def until_all_have_gone(self):
        self.until(lambda: not any(engine.socket for engine in self.engines))


@pytest.fixture
def floor(tmp_path):
    with contextlib.ExitStack() as cleanup:
        yield Floor(tmp_path, cleanup)
