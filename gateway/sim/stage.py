"""A simulated venue and a gateway to play against, each in its own process so that none slows another."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractContextManager
from multiprocessing.connection import Connection
from pathlib import Path

import attrs
import trio

from gateway.errors import run_plainly
from gateway.journal.journal import JournalSettings
from gateway.rulebook.universe import Universe
from gateway.server import sockets
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.settings import ANY_LOOPBACK_PORT, Address, SessionSettings, Settings
from gateway.sim.casting import stand_in
from gateway.sim.children import Child, child
from gateway.sim.member import Score
from gateway.sim.player import Performance, play
from gateway.sim.venue import Tally, VenueRules
from gateway.sim.venue_server import VenueServer


@attrs.frozen
class Result:
    score: Score
    venue: dict[str, Tally] = attrs.Factory(dict)  # empty if the venue was someone else's


def play_direct(performance: Performance, fill_every: int = 0) -> Result:
    with _serving("the venue", _be_venue, performance.sessions, fill_every) as venue:
        return Result(play(performance, venue.receive()), venue.finish())


def play_through_gateway(
    performance: Performance, universe: Universe, state_dir: Path, fill_every: int = 0
) -> Result:
    with _serving("the venue", _be_venue, performance.sessions, fill_every) as venue:
        address = venue.receive()
        sessions = tuple(
            stand_in(each, each.sender_comp_id, each.target_comp_id, address) for each in performance.sessions
        )
        settings = Settings(JournalSettings(state_dir), sessions, universe)
        with _serving("the gateway", _be_gateway, settings) as gateway:
            score = play(performance, gateway.receive())
            gateway.finish()
        return Result(score, venue.finish())


def _serving(
    name: str, role: Callable[..., Awaitable[object]], *arguments: object
) -> AbstractContextManager[Child]:
    """The first thing that it sends is its address."""
    return child(name, lambda pipe: run_plainly(trio.run, role, pipe, *arguments), seconds_to_end=5)


async def _be_venue(
    pipe: Connection, sessions: Sequence[SessionSettings], fill_every: int
) -> dict[str, Tally]:
    rules = {
        each.name: VenueRules(
            each.dialect, each.tps + sum(each.allowances[0].bulk_quotes.values()), fill_every
        )
        for each in sessions
    }
    server = VenueServer(lambda name: rules.get(name) or rules[sessions[0].name])
    with sockets.listen(ANY_LOOPBACK_PORT) as listener:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(server.serve, listener)
            pipe.send(Address(*listener.getsockname()))
            await trio.lowlevel.wait_readable(pipe)
            nursery.cancel_scope.cancel()
    return server.tallies()


async def _be_gateway(pipe: Connection, settings: Settings) -> None:
    gateway = Gateway(settings, Log(None), stays_close=True)
    async with trio.open_nursery() as nursery:
        await nursery.start(gateway.run)
        pipe.send(gateway.bound[ANY_LOOPBACK_PORT])
        await trio.lowlevel.wait_readable(pipe)
        gateway.stop()
