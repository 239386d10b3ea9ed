"""A running gateway: its listeners, its lines, its housekeeping, and its way out."""

import contextlib
import socket
import time
from collections.abc import Callable, Iterable
from typing import Final, TypeVar

import trio

from gateway.errors import InputError, RunError
from gateway.fix.sender import Clock
from gateway.journal.journal import sync_and_close
from gateway.relay.halts import Operator
from gateway.server import sockets
from gateway.server.door import Door
from gateway.server.line import Handler, Line
from gateway.server.link import Link
from gateway.server.log import Log
from gateway.server.poller import Poller
from gateway.server.state import open_state
from gateway.settings import Address, Settings
from gateway.text import counted
from gateway.units import MILLISECOND

T = TypeVar("T")
HOUSEKEEPING_SECONDS: Final = 0.2  # also the most that a power cut can take from the journal, plus one fsync


def utc_offset() -> int:
    """The best of three readings: being descheduled between the two clocks can only make one too small."""
    return max(time.time_ns() - time.monotonic_ns() for _ in range(3))


class Gateway:
    """Creating one opens its state and its ports. It is the `Host` of its lines."""

    now = staticmethod(time.monotonic_ns)

    def __init__(self, settings: Settings, log: Log, stays_close: bool = False) -> None:
        self.settings = settings
        self._log = log
        self.state = open_state(settings, Clock(utc_offset()), self.now())
        try:
            self._unserved = _listen_on({session.listen for session in settings.sessions})
        except RunError:
            self.state.journal.close()
            raise
        self.bound = _bound(self._unserved)
        self.lines = {
            name: Line(relay, self.state.journal, self) for name, relay in self.state.relays.by_name.items()
        }
        self._poller = Poller(self._roll_if_due, stays_close)
        self._poller.spins = settings.busy_poll
        self._door = Door(self._lines_on, self.log)
        self._listeners: dict[Address, trio.CancelScope] = {}
        self._dials: dict[Line, trio.CancelScope] = {}
        self._closing_links = 0
        self._stopping = trio.Event()
        self._failure: str | None = None

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Serve until `stop`. Raises RunError if the journal fails."""
        try:
            async with trio.open_nursery() as self._nursery:
                self._nursery.start_soon(self._poller.run)
                self._nursery.start_soon(self._keep_house)
                self._serve(self._unserved)
                self._announce()
                task_status.started()
                await self._stopping.wait()
                while self._closing_links or any(line.member or line.venue for line in self.lines.values()):
                    await trio.sleep(0.01)
                self._nursery.cancel_scope.cancel()
            if self._failure is None:
                self._write_last_steps()
        finally:
            for line in self.lines.values():
                for link in filter(None, (line.member, line.venue)):
                    link.socket.close()
            self.state.journal.close()
        if self._failure is not None:
            folder = self.settings.journal.state_dir
            raise RunError(f"{folder}: {self._failure}; free space or mend the disk, and start again")

    def stop(self, why: str = "the gateway is stopping") -> None:
        self._stopping.set()
        for scope in self._listeners.values():
            scope.cancel()
        for line in self.lines.values():
            line.stop(why)

    @property
    def trouble(self) -> str | None:
        """Why it takes no more orders, if it does not."""
        return self._failure or ("the gateway is stopping" if self._stopping.is_set() else None)

    def operate(self, change: Callable[[int], T]) -> T:
        """Make a change to the state, given the time, and carry out what follows from it."""
        if self.trouble is not None:
            raise RunError(f"{self.trouble}, so nothing was done")
        try:
            result = change(self.now())
        except OSError as error:
            self.journal_failed(error)
            raise RunError(f"{self._failure}, so the gateway is stopping") from None
        for name, relay in self.state.relays.by_name.items():
            if name not in self.lines:
                self.lines[name] = Line(relay, self.state.journal, self)
        for line in self.lines.values():
            line.tick()
        return result

    def reload(self, settings: Settings, operator: Operator | None) -> None:
        """Apply all of the new settings, or raise and apply none."""
        if settings.journal.state_dir.resolve() != self.settings.journal.state_dir.resolve():
            raise InputError("state_dir cannot change while the gateway runs; restart it")
        if settings.redis != self.settings.redis:
            raise InputError("redis cannot name another server while the gateway runs; restart it")
        for session in settings.sessions:
            line = self.lines.get(session.name)
            if line is not None and line.relay.settings.dialect.name != session.dialect.name:
                raise InputError(
                    f"the dialect of {session.name} cannot change while the gateway runs; restart it"
                )
        wanted = {session.listen for session in settings.sessions}
        with contextlib.ExitStack() as on_failure:
            opened = _listen_on(wanted - self._listeners.keys())
            for listener in opened.values():
                on_failure.callback(listener.close)
            self.operate(lambda now: self.state.reload(settings, operator, now))
            on_failure.pop_all()
        self.settings, self._poller.spins = settings, settings.busy_poll
        for name in self.lines.keys() - {session.name for session in settings.sessions}:
            self.lines[name].stop("the session was removed from the configuration")
        for address in self._listeners.keys() - wanted:
            self._listeners.pop(address).cancel()
            del self.bound[address]
        self.bound |= _bound(opened)
        self._serve(opened)
        self._warn_of_weak_settings()

    # As the host of its lines

    def watch(self, link: Link, on_readable: Handler | None, on_writable: Handler | None) -> None:
        self._poller.watch(link, on_readable, on_writable)

    def wake_at(self, line: Line, when: int) -> None:
        self._poller.wake_at(line, when)

    def close(self, link: Link) -> None:
        self._poller.watch(link, None, None)
        self._closing_links += 1
        self._nursery.start_soon(sockets.close_gently, link, self._link_closed)

    def dial(self, line: Line) -> None:
        self._dials[line] = trio.CancelScope()
        self._nursery.start_soon(self._dial, line, self._dials[line])

    def abandon_dial(self, line: Line) -> None:
        if line in self._dials:
            self._dials.pop(line).cancel()

    def log(self, session: str, level: str, text: str) -> None:
        self._log.write(session, level, text)

    def journal_failed(self, error: OSError) -> None:
        if self._failure is None:
            self._failure = f"the journal cannot be written ({error.strerror})"
            self.state.journal.note_failure()
            for line in self.lines.values():
                line.abort(self._failure)
            self.stop()

    def _link_closed(self) -> None:
        self._closing_links -= 1

    async def _dial(self, line: Line, scope: trio.CancelScope) -> None:
        settings, failures = line.relay.settings, []
        with scope:
            for address in settings.venues:
                try:
                    sock = await sockets.dial(address, settings.venue_tls)
                except OSError as error:
                    failures.append(f"{address}: {sockets.why_failed(error)}")
                    continue
                if scope.cancel_called:
                    sock.close()
                    return
                if failures:
                    self.log(settings.name, "warning", f"using {address}, after {'; '.join(failures)}")
                line.venue_connected(Link(sock))
                return
        if not scope.cancel_called:
            line.venue_unreachable("; ".join(failures))

    # Listening

    def _lines_on(self, address: Address) -> dict[str, Line]:
        sessions = () if self._stopping.is_set() else self.settings.sessions
        return {each.name: self.lines[each.name] for each in sessions if each.listen == address}

    def _serve(self, listeners: dict[Address, socket.socket]) -> None:
        async def serve(listener: socket.socket, address: Address, scope: trio.CancelScope) -> None:
            with scope:
                await self._door.serve(listener, address, self._nursery)

        for address, listener in listeners.items():
            self._listeners[address] = trio.CancelScope()
            self._nursery.start_soon(serve, listener, address, self._listeners[address])

    def _announce(self) -> None:
        if self.state.torn:
            self.log("", "warning", self.state.torn)
        self._warn_of_weak_settings()
        for halt in self.state.relays.halts.in_force:
            self._log.always("", "warning", f"{halt}; it stays so until `fixgate resume`")
        ports = ", ".join(sorted(map(str, self.bound.values())))
        self._log.always("", "info", f"listening on {ports} for {counted(len(self.lines), 'session')}")

    def _warn_of_weak_settings(self) -> None:
        for warning in self.settings.warnings:
            self.log("", "warning", warning)
        for session in self.settings.sessions:
            if not session.policy.checks_orders:
                self.log(
                    session.name,
                    "info",
                    "only the budget applies: no instruments, default_class or cap is set",
                )
            if session.shadow:
                self.log(
                    session.name, "warning", "shadow mode: everything is forwarded, even over the budget"
                )

    # Housekeeping

    def _roll_if_due(self, now: int) -> None:
        if self._failure is None and self.state.journal.is_due_to_roll(
            now + self.state.relays.clock.utc_offset
        ):
            try:
                self.state.roll(now)
            except OSError as error:
                self.journal_failed(error)

    async def _keep_house(self) -> None:
        clock = self.state.relays.clock
        while self._failure is None:
            offset = utc_offset()
            if abs(offset - clock.utc_offset) > MILLISECOND:  # the wall clock has stepped
                clock.utc_offset = offset
            self._log.end_periods()
            self._roll_if_due(self.now())
            try:
                if descriptors := self.state.journal.take_unsynced():
                    await trio.to_thread.run_sync(sync_and_close, descriptors)
            except OSError as error:
                self.journal_failed(error)
            await trio.sleep(HOUSEKEEPING_SECONDS)

    def _write_last_steps(self) -> None:
        try:
            for line in self.lines.values():
                for step in line.relay.take_last_steps(self.now()):
                    self.state.journal.append(step)
            sync_and_close(self.state.journal.take_unsynced())
        except OSError as error:
            self._failure = f"the journal cannot be written ({error.strerror})"


def _listen_on(addresses: Iterable[Address]) -> dict[Address, socket.socket]:
    with contextlib.ExitStack() as on_failure:
        listeners = {
            address: on_failure.enter_context(sockets.listen(address)) for address in sorted(addresses)
        }
        on_failure.pop_all()
    return listeners


def _bound(listeners: dict[Address, socket.socket]) -> dict[Address, Address]:
    """They differ where a port of 0 left the choice to the system."""
    return {address: Address(*listener.getsockname()[:2]) for address, listener in listeners.items()}
