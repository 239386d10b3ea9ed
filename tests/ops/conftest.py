import contextlib
import json
import os
import pwd
import re
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.cli.main import main
from gateway.journal.segments import list_segments, read_steps
from tests.server.conftest import Floor
from tests.support.process import PATIENCE, write_config


class Desk(Floor):
    """A floor, and its operator. The gateway is a real process; the commands run in this one, to be quick."""

    user = pwd.getpwuid(os.geteuid()).pw_name

    def __init__(self, folder, cleanup, capsys):
        super().__init__(folder, cleanup)
        self._capsys = capsys

    def say(self, command, *flags, expect=0, at=None):
        """What it printed, on both streams."""
        status = main([command, str(at or self.config), *map(str, flags)])
        printed = self._capsys.readouterr()
        assert status == expect, printed
        return printed.out + printed.err

    def json(self, command, *flags, **how):
        return json.loads(self.say(command, *flags, "--json", **how))

    def session(self):
        return self.json("status")["sessions"][0]

    def rewrite(self, **top):
        self.config = write_config(self.folder, *self.sessions, **top)

    def refusal(self, member, order):
        """The Text(58) with which an order comes back."""
        name = re.search(r"\|11=([^|]+)", order)[1]
        member.send(order)
        self.until(lambda: name in member.names())
        return member.business[member.names().index(name)][58]

    def actions(self):
        """Action, who, why and what, from the journal."""
        steps = read_steps(list_segments(self.state_dir))
        return [tuple(event[1:5]) for step in steps for event in step[3] if event[0] == "operator"]

    @property
    def metrics_port(self):
        return int(re.findall(r"metrics are at http://127.0.0.1:(\d+)", self.gateway.log)[-1])

    def get(self, path, method="GET"):
        request = urllib.request.Request(f"http://127.0.0.1:{self.metrics_port}{path}", method=method)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=PATIENCE) as response:
            return response.read().decode()

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics"))
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


@pytest.fixture
def desk(tmp_path, capsys):
    with contextlib.ExitStack() as cleanup:
        yield Desk(tmp_path, cleanup, capsys)
