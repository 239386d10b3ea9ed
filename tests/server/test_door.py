"""The wait for a Logon, on real sockets and a virtual clock."""

import socket
import ssl

import pytest
import trio
import trio.testing

from gateway.server import sockets
from gateway.server.door import Door
from gateway.settings import ANY_LOOPBACK_PORT, Address, Tls


async def until(condition):
    while not condition():
        await trio.testing.wait_all_tasks_blocked(0.01)


@pytest.mark.parametrize("trickle", [b"", b"8=FIX.4.4\x019=70\x0135=A\x01"])
async def test_a_connection_has_ten_seconds_to_log_on_however_it_trickles(
    open_link, mock_clock, nursery, trickle
):
    lines, logged = open_link(logon=None).gateway.lines, []
    door = Door(lambda address: lines, lambda session, level, text: logged.append(text))
    listener = sockets.listen(ANY_LOOPBACK_PORT)
    nursery.start_soon(door.serve, listener, ANY_LOOPBACK_PORT, nursery)
    with socket.create_connection(listener.getsockname()) as caller:
        await trio.testing.wait_all_tasks_blocked(0.05)
        for at in range(0, 18, 2):
            mock_clock.jump(1.1)
            caller.sendall(trickle[at : at + 2])
            await trio.testing.wait_all_tasks_blocked()
        assert logged == []
        mock_clock.jump(0.2)
        await until(lambda: logged)
        assert logged[0].endswith("not logged on in 10 s")
        assert caller.recv(1) == b""


async def test_a_venue_that_accepts_and_never_shakes_hands_is_given_three_seconds(autojump_clock):
    tls = Tls(ssl.create_default_context(), ())
    autojump_clock.autojump_threshold = 0.05
    with socket.create_server(ANY_LOOPBACK_PORT) as silent, pytest.raises(OSError, match="no answer in 3 s"):
        await sockets.dial(Address(*silent.getsockname()), tls)
    assert trio.current_time() == 3
