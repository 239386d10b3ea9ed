"""One non-blocking socket, and the bytes that it has not yet taken."""

import contextlib
import os
import socket
import ssl
from collections.abc import Callable
from typing import Final, Protocol

READ_BYTES: Final = 16 << 10  # about a hundred orders: one member's flood holds the others up only so long
_read: Final = os.read
_write: Final = os.write
_WOULD_BLOCK: Final = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Socket(Protocol):
    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytes | bytearray, /) -> int: ...

    def shutdown(self, how: int, /) -> None: ...

    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Link:
    __slots__ = ("_descriptor", "backlog", "can_write", "socket")

    def __init__(self, sock: Socket) -> None:
        self.backlog = bytearray()
        self.can_write = True
        self.use(sock)

    def use(self, sock: Socket) -> None:
        self.socket = sock
        # Its own methods cost twice as much as the bare calls. A closed socket's descriptor is -1.
        self._descriptor: Callable[[], int] | None = sock.fileno if type(sock) is socket.socket else None

    def receive(self) -> bytes | None:
        """Empty once the peer has gone, and None if nothing has come."""
        try:
            if self._descriptor is not None:
                return _read(self._descriptor(), READ_BYTES)
            return self.socket.recv(READ_BYTES)
        except _WOULD_BLOCK:
            return None
        except OSError:
            return b""

    def send(self, data: bytes) -> None:
        """A write that fails ends only the writing: what the peer said before it went is still to be read."""
        if not self.can_write:
            return
        if self.backlog:
            self.backlog += data
            del self.backlog[: self._send_some(self.backlog)]
        elif data:
            sent = self._send_some(data)
            if sent < len(data):
                self.backlog += data[sent:]

    def end_writing(self) -> None:
        self.can_write = False
        with contextlib.suppress(OSError):  # already gone, as reading will find
            if isinstance(self.socket, ssl.SSLSocket):
                socket.socket.shutdown(self.socket, socket.SHUT_WR)  # its own would end the decrypting too
            else:
                self.socket.shutdown(socket.SHUT_WR)

    def _send_some(self, data: bytes | bytearray) -> int:
        try:
            if self._descriptor is not None:
                return _write(self._descriptor(), data)
            return self.socket.send(data)
        except _WOULD_BLOCK:
            return 0
        except OSError:
            self.can_write = False
            return len(data)
