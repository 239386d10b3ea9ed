"""fixgate as a user runs it: a real process on loopback."""

import json
import re
import socket
import subprocess
import sys
import threading
import time
from datetime import date

COMMAND = [sys.executable, "-m", "gateway"]
PATIENCE = 30


def fixgate(*arguments, expect=0, **options):
    """Run a command to its end."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return done


def fixgate_json(*arguments, **options):
    return json.loads(fixgate(*arguments, "--json", **options).stdout)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.01)
    return result


def write_config(folder, *sessions, **top):
    """Write fixgate.toml from dicts."""

    def value(each):
        if isinstance(each, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {value(item)}" for key, item in each.items()) + "}"
        if isinstance(each, list | tuple):
            return "[" + ", ".join(map(value, each)) + "]"
        return str(each) if isinstance(each, date) else json.dumps(each)

    path = folder / "fixgate.toml"
    path.write_text(
        "".join(f"{key} = {value(each)}\n" for key, each in (top | {"session": sessions}).items())
    )
    return path


class Running:
    """`fixgate run` or `fixgate venue`, once it is listening. Leaving the `with` block kills it."""

    def __init__(self, *arguments, **options):
        self.process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options
        )
        self.log = ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        try:
            wait_for(lambda: "listening" in self.log or not self._reader.is_alive())
            assert "listening" in self.log, self.log
        except BaseException:
            self.kill()
            raise
        self.port = int(re.search(r"listening on \S*:(\d+)", self.log)[1])

    def _read(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log)

    def wait(self):
        status = self.process.wait(PATIENCE)
        self._reader.join()
        return status

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        return self.wait()

    def kill(self):
        self.process.kill()
        self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self.kill()
        assert "Traceback" not in self.log, self.log
