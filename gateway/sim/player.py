"""Plays a script over real sockets, as one member for each session."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Final

import attrs
import trio

from gateway.errors import RunError, run_plainly
from gateway.fix.message import Field
from gateway.fix.sender import Clock
from gateway.fix.session import LOGOUT_PATIENCE, State
from gateway.server import sockets
from gateway.server.gateway import utc_offset
from gateway.server.link import Link
from gateway.settings import Address, SessionSettings
from gateway.sim.member import Score, SimulatedMember
from gateway.sim.script import Cue
from gateway.units import SECOND

_LOGON_SECONDS: Final = 15
_STALL_SECONDS: Final = 60
_MESSAGES_BETWEEN_READS: Final = 32
_LOOK_SECONDS: Final = 0.01

_now: Final = time.monotonic_ns


@attrs.frozen
class Performance:
    sessions: Sequence[SessionSettings]  # only their CompIDs and dialects matter
    script: Iterable[Cue]
    logon: Sequence[Field] = ()
    patience: int = 5 * SECOND  # with no answer for this long after the last message, the rest are unanswered
    progress: Callable[[Score], None] = lambda score: None


def play(performance: Performance, to: Address) -> Score:
    return run_plainly(lambda: trio.run(_play, performance, to))


class _Player:
    def __init__(self, member: SimulatedMember, link: Link) -> None:
        self.member = member
        self.link = link

    async def listen(self) -> None:
        while self.member.session.state is not State.OFF:
            data = None
            with trio.move_on_after(0.5):
                data = await sockets.receive(self.link)
            if data == b"":
                self.member.end("disconnected", _now())
            else:
                self.member.receive(data or b"", _now())
            self.push()

    def push(self) -> None:
        outbox = self.member.session.outbox
        self.link.send(b"".join(outbox))
        outbox.clear()

    async def flush(self) -> None:
        self.push()
        with trio.move_on_after(_STALL_SECONDS):
            await sockets.flush(self.link)
            return
        self.member.end(f"took no bytes for {_STALL_SECONDS} s", _now())
        self.link.backlog.clear()


async def _play(performance: Performance, to: Address) -> Score:
    score, clock = Score(), Clock(utc_offset())
    players: dict[str, _Player] = {}
    try:
        async with trio.open_nursery() as nursery:
            for each in performance.sessions:
                ours, theirs = each.sender_comp_id.encode(), each.target_comp_id.encode()
                member = SimulatedMember(each.name, each.dialect, ours, theirs, clock, score)
                player = players[each.name] = _Player(member, await _connect(to))
                member.log_on(performance.logon, _now())
                await player.flush()
                nursery.start_soon(player.listen)
            await _until(lambda: not _any_in(players, State.LOGGING_ON), _LOGON_SECONDS)
            for name, player in players.items():
                if player.member.session.state is not State.ACTIVE:
                    why = score.logged_out.get(name, f"no answer in {_LOGON_SECONDS} s")
                    raise RunError(
                        f"{name} could not log on at {to}: {why}; check the CompIDs and the dialect, "
                        "or take them from a gateway's file with --config"
                    )
            await _perform(performance, players, score)
            for player in players.values():
                player.member.session.log_out("", _now())
                player.push()
            await _until(lambda: not _any_in(players, State.LOGGING_OUT), 3 * LOGOUT_PATIENCE / SECOND)
            nursery.cancel_scope.cancel()
    finally:
        for player in players.values():
            player.link.socket.close()
    return score


async def _perform(performance: Performance, players: dict[str, _Player], score: Score) -> None:
    start = None
    unflushed: set[_Player] = set()

    async def flush() -> None:
        while unflushed:
            await unflushed.pop().flush()
        performance.progress(score)
        await trio.lowlevel.checkpoint()

    for count, (offset, name, message) in enumerate(performance.script):
        start = start or _now()
        if count % _MESSAGES_BETWEEN_READS == 0 or start + offset > _now():
            await flush()
        while (wait := start + offset - _now()) > 0 and len(score.logged_out) < len(players):
            await trio.sleep(min(wait / SECOND, 0.25))
            performance.progress(score)
        now = _now()
        players[name].member.send(message, start + offset if offset else now, now)
        unflushed.add(players[name])
    await flush()
    sent_all = _now()
    while score.awaited:
        if (
            _now() - max(sent_all, *(each.member.last_answer for each in players.values()))
            > performance.patience
        ):
            break
        await trio.sleep(_LOOK_SECONDS)
        performance.progress(score)
    score.seconds = (
        max(sent_all, *(each.member.last_answer for each in players.values())) - (start or sent_all)
    ) / SECOND


async def _connect(to: Address) -> Link:
    try:
        return Link(await sockets.dial(to, None))
    except OSError as error:
        raise RunError(
            f"cannot connect to {to}: {sockets.why_failed(error)}; start the gateway or venue first"
        ) from None


def _any_in(players: dict[str, _Player], state: State) -> bool:
    return any(player.member.session.state is state for player in players.values())


async def _until(condition: Callable[[], bool], seconds: float) -> None:
    with trio.move_on_after(seconds):
        while not condition():
            await trio.sleep(_LOOK_SECONDS)
