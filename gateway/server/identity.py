"""Who is operating the gateway, as the kernel says and not as they do."""

import contextlib
import os
import pwd
import socket
import struct
from pathlib import Path
from typing import Final, NamedTuple

import trio

_CREDENTIALS: Final = struct.Struct("iII")  # pid, uid, gid
_NO_LOGIN: Final = 2**32 - 1


class Caller(NamedTuple):
    uid: int
    login_uid: int  # who logged in, which sudo and su do not change

    @classmethod
    def of_this_process(cls) -> "Caller":
        return cls._of(os.getpid(), os.geteuid())

    @classmethod
    def of_peer(cls, sock: trio.socket.SocketType) -> "Caller":
        if not hasattr(socket, "SO_PEERCRED"):  # then the socket's mode is all that is known
            return cls(os.geteuid(), os.geteuid())
        pid, uid, _ = _CREDENTIALS.unpack(
            sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        )
        return cls._of(pid, uid)

    @classmethod
    def _of(cls, pid: int, uid: int) -> "Caller":
        login_uid = _NO_LOGIN
        with contextlib.suppress(OSError, ValueError):
            login_uid = int(Path(f"/proc/{pid}/loginuid").read_text())
        return cls(uid, uid if login_uid == _NO_LOGIN else login_uid)

    @property
    def is_owner(self) -> bool:
        return self.uid in (os.geteuid(), 0)

    def name(self, look_up: bool = True) -> str:
        """Such as "fixgate", or "anna as fixgate". Looking a name up may wait on a directory server."""
        return " as ".join(_user(uid, look_up) for uid in dict.fromkeys((self.login_uid, self.uid)))


def _user(uid: int, look_up: bool) -> str:
    if look_up:
        with contextlib.suppress(KeyError):
            return pwd.getpwuid(uid).pw_name
    return f"uid {uid}"
