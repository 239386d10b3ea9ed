"""Reloads that no command line can bring about: at midnight, and with a reader that crashes."""

import contextlib
from datetime import date

import attrs
import pytest
import trio

from gateway.config.load import load_settings
from gateway.errors import RunError
from gateway.relay.halts import Operator
from gateway.server.console import Console
from gateway.server.gateway import Gateway
from gateway.server.log import Log
from gateway.server.service import follow_the_date
from tests.support.process import PATIENCE, write_config
from tests.support.virtual import session_table

LONG_AGO = date(2024, 6, 4)


@contextlib.asynccontextmanager
async def running(settings, load):
    with contextlib.closing(Log(None)) as log:
        gateway = Gateway(settings, log)
        async with trio.open_nursery() as nursery:
            await nursery.start(gateway.run)
            yield gateway, Console(gateway, load, log)
            gateway.stop()


async def test_the_limits_are_worked_out_again_on_a_new_day(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.server.service._SECONDS_BETWEEN_LOOKS_AT_THE_DATE", 0.01)
    stale = load_settings(write_config(tmp_path, session_table(), as_of=LONG_AGO))
    config = write_config(tmp_path, session_table())
    async with (
        running(attrs.evolve(stale, follows_today=True), lambda: load_settings(config)) as (gateway, console),
        trio.open_nursery() as nursery,
    ):
        nursery.start_soon(follow_the_date, gateway, console)
        with trio.fail_after(PATIENCE):
            while gateway.settings.universe is stale.universe:
                await trio.sleep(0.01)
        nursery.cancel_scope.cancel()
    assert gateway.state.relays.tape.universe.resolver.rulebook.as_of > LONG_AGO


async def test_a_reader_that_crashes_does_not_take_the_gateway_with_it(tmp_path):
    def crash():
        raise MemoryError

    async with running(load_settings(write_config(tmp_path, session_table())), crash) as (gateway, console):
        with pytest.raises(RunError, match=r"nothing has changed.*MemoryError"):
            await console.reload(Operator("anna", "new prices"))
        assert gateway.trouble is None
