"""A real redis-server on loopback, and enough of its protocol to call it without the gateway's client."""

import socket
import subprocess

from tests.support.process import PATIENCE, free_port, wait_for


class RedisServer:
    def __init__(self, folder, options=(), port=None):
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self._stream = None
        listens = ["--bind", "127.0.0.1", "--port", str(self.port)]
        self.process = subprocess.Popen(
            ["redis-server", *listens, "--save", "", "--dir", str(folder), *map(str, options)],
            stdout=subprocess.DEVNULL,
        )
        wait_for(self._connect)

    def _connect(self):
        assert self.process.poll() is None, "redis-server did not start"
        try:
            with socket.create_connection(("127.0.0.1", self.port), PATIENCE) as sock:
                self._stream = sock.makefile("rwb")
        except ConnectionRefusedError:
            return False
        return True

    def call(self, *words):
        words = [each if isinstance(each, bytes) else str(each).encode() for each in words]
        self._stream.write(b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(w), w) for w in words))
        self._stream.flush()
        line = self._stream.readline()
        assert not line.startswith(b"-"), line
        return self._stream.read(int(line[1:]) + 2)[:-2] if line.startswith(b"$") else line[1:-2]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._stream.close()
