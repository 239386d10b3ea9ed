"""A simulated venue and a gateway to play against, each in its own process so that none slows another."""

import contextlib
import multiprocessing
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import attrs
import trio

from gateway.errors import InputError, RunError, run_plainly
from gateway.journal.journal import JournalSettings
from gateway.rulebook.universe import Universe
from gateway.server import sockets
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.settings import ANY_LOOPBACK_PORT, Address, SessionSettings, Settings
from gateway.sim.casting import stand_in
from gateway.sim.member import Score
from gateway.sim.player import Performance, play
from gateway.sim.venue import Tally, VenueRules
from gateway.sim.venue_server import VenueServer


@attrs.frozen
class Result:
    score: Score
    venue: dict[str, Tally] = attrs.Factory(dict)  # empty if the venue was someone else's


def play_direct(performance: Performance, fill_every: int = 0) -> Result:
    with _child(_be_venue, performance.sessions, fill_every) as venue:
        return Result(play(performance, venue.address), venue.finish())


def play_through_gateway(
    performance: Performance, universe: Universe, state_dir: Path, fill_every: int = 0
) -> Result:
    with _child(_be_venue, performance.sessions, fill_every) as venue:
        sessions = tuple(
            stand_in(each, each.sender_comp_id, each.target_comp_id, venue.address)
            for each in performance.sessions
        )
        with _child(_be_gateway, Settings(JournalSettings(state_dir), sessions, universe)) as gateway:
            score = play(performance, gateway.address)
            gateway.finish()
        return Result(score, venue.finish())


class _Child:
    """It sends its address, serves until it is spoken to or its parent has gone, and sends its result."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self.address: Address = self._receive()

    def finish(self) -> Any:
        with contextlib.suppress(OSError):  # it has failed, and has said why
            self._pipe.send(None)
        return self._receive()

    def _receive(self) -> Any:
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise RunError("the simulated venue or its gateway ended unexpectedly") from None
        if isinstance(answer, InputError | RunError):
            raise answer
        return answer


@contextlib.contextmanager
def _child(role: Callable[..., Awaitable[object]], *arguments: object) -> Iterator[_Child]:
    def main() -> None:
        ours.close()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with contextlib.suppress(BrokenPipeError):
            try:
                theirs.send(run_plainly(trio.run, role, theirs, *arguments))
            except (InputError, RunError) as error:
                theirs.send(error)

    context = multiprocessing.get_context("fork")  # so that the instruments are not loaded twice
    ours, theirs = context.Pipe()
    process = context.Process(target=main, daemon=True)
    sys.stdout.flush()
    process.start()
    theirs.close()
    try:
        yield _Child(ours)
    finally:
        ours.close()
        process.join(5)
        process.kill()
        process.join()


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
