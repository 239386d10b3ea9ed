"""The socket in the state folder."""

import contextlib
import json
import os
import socket
import stat

import pytest
import trio

from gateway.server.admin import admin_listener, serve_admin
from gateway.server.admin_client import ask
from gateway.server.identity import Caller
from gateway.server.visitors import MAX_VISITORS
from tests.support.process import PATIENCE


def connect(desk):
    sock = socket.socket(socket.AF_UNIX)
    sock.settimeout(PATIENCE)
    with contextlib.chdir(desk.state_dir):
        sock.connect("admin.sock")
    return sock


def test_it_is_private_in_a_folder_of_any_depth_and_goes_with_the_gateway(desk):
    desk.add()
    deep = "deep" * 60
    path = desk.folder / deep / "admin.sock"
    desk.start(state_dir=deep).kill()
    assert "no gateway is running" in desk.say("status", expect=1)  # though its socket is still there
    desk.start(state_dir=deep)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert desk.json("status")["pid"] == desk.gateway.process.pid
    assert desk.gateway.stop() == 0
    assert not path.exists()


def test_bad_requests_are_refused_and_idle_connections_keep_nobody_out(desk):
    desk.add()
    desk.start()
    for request in (
        *(b"status", b"[]", b"{}", b"\xff", b"[" * 50_000, b" " * 70_000 + b"{}"),
        *(b'{"command": "shutdown"}', b'{"command": "halt", "sender": 5}', b'{"command": []}'),
        *(b'{"command": "seq", "venue_in": true}', b'{"command": "halt", "reason": "%s"}' % (b"x" * 1001)),
    ):
        with connect(desk) as sock, sock.makefile() as answers:
            sock.sendall(request + b"\n")
            assert json.loads(answers.readline())["bad_input"] is True
    assert desk.actions() == []
    with contextlib.ExitStack() as idle:
        oldest, *_ = [idle.enter_context(connect(desk)) for _ in range(MAX_VISITORS)]
        assert desk.json("halt")["scope"] == "everything"
        assert oldest.recv(1) == b""


@pytest.mark.parametrize("is_owner", [True, False])
async def test_who_is_the_kernels_word_and_only_the_owner_is_obeyed(tmp_path, monkeypatch, is_owner):
    async def obey(request, who):
        return {"who": who}

    def try_it():
        try:
            return ask(tmp_path, {"who": "someone else"}, PATIENCE)["who"]
        except Exception as error:
            return str(error)

    if not is_owner:
        stranger = os.geteuid() + 1
        monkeypatch.setattr(Caller, "of_peer", lambda sock: Caller(stranger, stranger))
    with admin_listener(tmp_path) as listener:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(serve_admin, listener, obey)
            answer = await trio.to_thread.run_sync(try_it)
            nursery.cancel_scope.cancel()
    me = Caller.of_this_process()
    assert answer in (me.name(), me.name(look_up=False)) if is_owner else "only its owner" in answer


def test_under_sudo_both_users_are_named():
    assert Caller(uid=0, login_uid=4_000_000).name() == "uid 4000000 as root"
