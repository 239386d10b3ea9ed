"""`fixgate run` again and again, forked from a process that has imported it. Importing is most of a start."""

import os
import re
import signal
import subprocess
import sys

from tests.support.process import wait_for

PARENT = """
import os, sys
import gateway.cli.run
from gateway.cli.main import main
while sys.stdin.readline():
    if not (pid := os.fork()):
        sys.exit(main(["run", sys.argv[1]]))
    print(pid, flush=True)
    sys.stdin.readline()
    print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
"""


class Forked:
    def __init__(self, config):
        self._log = config.with_name("stderr")
        self._pid = None
        with self._log.open("a") as stderr:
            self._parent = subprocess.Popen(
                [sys.executable, "-c", PARENT, config],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
            )

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        self._log.write_text("")
        self._pid = self._ask()
        self.port = int(wait_for(lambda: re.search(r"listening on \S*:(\d+) ", self.log))[1])

    def kill(self):
        pid, self._pid = self._pid, None
        os.kill(pid, signal.SIGKILL)
        assert self._ask() == -signal.SIGKILL, self.log

    def close(self):
        with self._parent:
            if self._pid is not None:
                self.kill()

    def _ask(self):
        print(file=self._parent.stdin, flush=True)
        return int(self._parent.stdout.readline())
