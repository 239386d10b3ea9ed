"""Work done in a forked process, so that it has a core of its own and loads nothing twice."""

import contextlib
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

from gateway.errors import InputError, RunError


class Child:
    def __init__(self, name: str, pipe: Connection) -> None:
        self._name = name
        self._pipe = pipe

    def receive(self) -> Any:
        """What it sent next; the last is its result. A failure that is meant for the user is raised here."""
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise RunError(f"the process for {self._name} ended unexpectedly") from None
        if isinstance(answer, InputError | RunError | OSError):
            raise answer
        return answer

    def finish(self) -> Any:
        """For one that serves until it is spoken to, or its parent has gone."""
        with contextlib.suppress(OSError):  # it has failed, and has said why
            self._pipe.send(None)
        return self.receive()


@contextlib.contextmanager
def child(name: str, work: Callable[[Connection], object], seconds_to_end: float = 0) -> Iterator[Child]:
    def main() -> None:
        ours.close()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            answer = work(theirs)
        except (InputError, RunError, OSError) as error:
            answer = error
        with contextlib.suppress(BrokenPipeError):
            theirs.send(answer)

    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=main, daemon=True)
    sys.stdout.flush()
    process.start()
    theirs.close()
    try:
        yield Child(name, ours)
    finally:
        ours.close()
        process.join(seconds_to_end)
        process.kill()
        process.join()
