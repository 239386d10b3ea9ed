"""The connection to Redis, on a thread of its own.

The client takes several turns of trio's scheduler for each call. On the gateway's own scheduler, either those
would wait behind the sessions, or sessions that share nothing would wait behind them.
"""

import logging
import math
import secrets
import ssl
import threading
from collections.abc import Callable, Iterator
from typing import Final

import trio
from coredis import exceptions
from coredis.connection import TCPConnection, TCPLocation

from gateway.controls.pooled import LEASE
from gateway.server import sockets
from gateway.server.redis_script import DIGEST, SCRIPT, Answer, Call, decode, encode
from gateway.settings import Redis
from gateway.units import SECOND

HEARTBEAT: Final = SECOND // 10
_CONNECT_SECONDS: Final = 1  # under the time for which a Redis that has returned waits for its gateways
TOO_SLOW: Final = "it did not answer in time"


class RedisClient:
    """Make one call at a time.

    `deliver`, on the client's thread, gets its answer or why there is none; and None when a heartbeat is due.
    """

    def __init__(self, settings: Redis, deliver: Callable[[Answer | str | None], None]) -> None:
        self.settings = settings  # a change applies from the next connection
        self._deliver = deliver
        self._calls, self._inbox = trio.open_memory_channel[Call](math.inf)
        self._owes_answer = False
        self._life = trio.CancelScope()
        self._started = threading.Event()
        self._thread = threading.Thread(target=trio.run, args=(self._run,), name="redis", daemon=True)
        logging.getLogger("coredis").disabled = True  # it writes tracebacks, which may quote the password
        self._thread.start()
        self._started.wait()

    def call(self, call: Call) -> None:
        self._token.run_sync_soon(self._calls.send_nowait, call)

    def close(self) -> None:
        self._token.run_sync_soon(self._life.cancel)
        self._thread.join(_CONNECT_SECONDS)

    async def _run(self) -> None:
        self._token = trio.lowlevel.current_trio_token()
        self._started.set()
        with self._life:
            while True:
                call = await self._next_call()
                patience, why = trio.move_on_after(_CONNECT_SECONDS), TOO_SLOW
                try:
                    with patience:
                        await self._converse(call, patience)
                except Exception as error:  # whatever it is, the gateway must go on alone
                    why = why if patience.cancel_called else self._explain(error)
                self._answer(why)

    def _answer(self, outcome: Answer | str) -> None:
        """Once for each call: a connection may also fail between two."""
        if self._owes_answer:
            self._owes_answer = False
            self._deliver(outcome)

    async def _next_call(self) -> Call:
        while True:
            with trio.move_on_after(HEARTBEAT / SECOND):
                call = await self._inbox.receive()
                self._owes_answer = True
                return call
            self._deliver(None)

    async def _converse(self, call: Call, patience: trio.CancelScope) -> None:
        settings = self.settings
        # A new name for each connection, so that a call still in the network cannot undo a later one.
        name = secrets.token_hex(6)
        connection = TCPConnection(
            TCPLocation(*settings.address),
            db=settings.database,
            username=settings.username,
            password=settings.password,
            ssl_context=settings.tls.context if settings.tls else None,
        )
        async with trio.open_nursery() as nursery:
            await nursery.start(connection.run)
            while True:
                answer = await _exchange(connection, name, call)
                patience.deadline = math.inf
                self._answer(answer)
                call = await self._next_call()
                patience.deadline = trio.current_time() + LEASE / SECOND

    def _explain(self, error: BaseException) -> str:
        """Redis quotes a command that it does not know, and the first command holds the password."""
        causes = list(_causes(error))
        for cause in causes:
            if isinstance(cause, exceptions.AuthenticationError):
                return "it refused the user name or password"
            if isinstance(cause, exceptions.UnknownCommandError):
                return "it lacks a command; use Redis 6.2 or later, or Valkey"
            if isinstance(cause, ssl.SSLError):
                return sockets.why_failed(cause)
            if isinstance(cause, exceptions.ResponseError | exceptions.BusyLoadingError):
                password = self.settings.password
                return f"it said: {str(cause).replace(password, '***') if password else cause}"
        system = next((each for each in reversed(causes) if isinstance(each, OSError) and each.errno), None)
        if system is not None:
            return sockets.why_failed(system)
        if any(isinstance(cause, exceptions.ConnectionError) for cause in causes):
            return "the connection was lost"
        return f"its answer could not be read ({type(causes[-1]).__name__})"


async def _exchange(connection: TCPConnection, name: str, call: Call) -> Answer:
    keys, request = encode(name, call)
    try:
        return decode(await connection.create_request(b"EVALSHA", DIGEST, len(keys), *keys, request, 0))
    except exceptions.NoScriptError:
        return decode(await connection.create_request(b"EVAL", SCRIPT, len(keys), *keys, request, 1))


def _causes(error: BaseException) -> Iterator[BaseException]:
    yield error
    if isinstance(error, BaseExceptionGroup):
        yield from _causes(error.exceptions[0])
    elif error.__cause__ is not None:
        yield from _causes(error.__cause__)
