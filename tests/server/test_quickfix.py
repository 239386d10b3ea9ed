"""QuickFIX C++ as the member and as the venue."""

import contextlib
import shutil
import socket
import subprocess
import threading
from pathlib import Path

import pytest

from tests.server.engine import REPORT
from tests.support.process import Running, free_port, wait_for, write_config
from tests.support.virtual import session_table
from tests.support.wire import Fix, begin_string_of

ORDER = "35=D|11={}|21=1|55=ENI|54=1|60=20240604-09:00:00|38={}|40=2|44=14.5"
SETTINGS = """[DEFAULT]
ReconnectInterval=1
[SESSION]
BeginString={begin_string}
DefaultApplVerID=9
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
HeartBtInt=30
LogonTimeout=30
LogoutTimeout=30
SocketNodelay=Y
"""


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    if not (shutil.which("g++") and Path("/usr/include/quickfix/Session.h").exists()):
        pytest.skip("needs g++ and Debian's libquickfix-dev")
    program = tmp_path_factory.mktemp("quickfix") / "peer"
    source = Path(__file__).with_name("quickfix_peer.cpp")
    subprocess.run(["g++", "-std=c++14", "-w", source, "-o", program, "-lquickfix", "-pthread"], check=True)
    return program


class QuickFix:
    def __init__(self, program, path, dialect, listener=None, **keys):
        settings = SETTINGS.format(begin_string=begin_string_of(dialect))
        path.write_text(settings + "".join(f"{key}={value}\n" for key, value in keys.items()))
        descriptors = [listener.fileno()] if listener else []
        self._process = subprocess.Popen(
            [program, path, *map(str, descriptors)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=descriptors,
        )
        self._lines, self._expected = [], []
        self._reader = threading.Thread(target=lambda: self._lines.extend(self._process.stdout))
        self._reader.start()

    def close(self):
        with self._process:
            self._process.kill()
            self._reader.join()

    def said(self, what):
        lines = (line[:-1].partition(b" ") for line in self._lines[:])
        return [text for kind, _, text in lines if kind == what.encode()]

    def messages(self, what):
        return list(map(Fix, self.said(what)))

    def names(self):
        return [message[11] or message[117] or message[379] for message in self.messages("app")]

    def do(self, command, argument):
        done = len(self.said("done"))
        self._process.stdin.write(f"{command} {argument}\n".encode())
        self._process.stdin.flush()
        wait_for(lambda: len(self.said("done")) > done)

    def wait_for(self, *names):
        """The application has been handed exactly these since the last call."""
        self._expected += names
        wait_for(lambda: len(self.said("app")) >= len(self._expected))
        assert self.names() == self._expected


@pytest.mark.parametrize("dialect", ["fix42", "fix44", "fix50sp2"])
def test_refusals_a_crash_and_resends_pass_without_a_session_level_reject(program, tmp_path, dialect):
    with contextlib.ExitStack() as stack:

        def start(name, **keys):
            return stack.enter_context(
                contextlib.closing(QuickFix(program, tmp_path / name, dialect, **keys))
            )

        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        venue = start(
            "venue",
            listener=listener,
            ConnectionType="acceptor",
            SenderCompID="VENUE",
            TargetCompID="MEMBER1",
        )
        session = session_table(
            listen=f"127.0.0.1:{free_port()}",
            venue=f"127.0.0.1:{listener.getsockname()[1]}",
            dialect=dialect,
            max_quantity=1000,
        )
        config = write_config(tmp_path, session)
        gateway = stack.enter_context(Running("run", config))
        member = start(
            "member",
            ConnectionType="initiator",
            SenderCompID="MEMBER1",
            TargetCompID="VENUE",
            SocketConnectHost="127.0.0.1",
            SocketConnectPort=gateway.port,
        )
        wait_for(lambda: member.said("logon"))

        # Each kind of refusal, after which the two legs' numbers differ.
        member.do("send", ORDER.format("first", 100))
        venue.wait_for("first")
        venue.do("send", REPORT.format("first", "E1"))
        member.wait_for("first")
        member.do("send", ORDER.format("big", 5000))
        member.do("send", ORDER.format("bigger", 5000).replace("35=D", "35=G|41=first"))
        member.do("send", "35=S|117=quote|55=ENI|132=14|134=5000")
        member.do("send", "35=ZZ|11=odd")
        member.do("send", ORDER.format("second", 100))
        member.wait_for("big", "bigger", "quote", "odd")
        venue.wait_for("second")
        quote_answer = "b" if dialect == "fix42" else "AI"
        assert [each[35] for each in member.messages("app")] == ["8", "8", "9", quote_answer, "j"]

        # While the gateway is dead, each engine sends something that it will have to resend.
        gateway.kill()
        wait_for(lambda: member.said("logout") and venue.said("logout"))
        member.do("send", ORDER.format("meanwhile", 100))
        venue.do("send", REPORT.format("second", "E2"))
        gateway = stack.enter_context(Running("run", config))
        venue.wait_for("meanwhile")
        member.wait_for("second")

        # Each engine forgets what it has received, and the gateway resends it from the journal.
        venue.do("send", REPORT.format("meanwhile", "E3"))
        member.wait_for("meanwhile")
        venue.do("expect", 2)
        member.do("send", ORDER.format("last", 100))
        venue.wait_for("first", "second", "meanwhile", "last")
        member.do("expect", 2)
        venue.do("send", REPORT.format("last", "E4"))
        member.wait_for("first", "big", "bigger", "quote", "odd", "second", "meanwhile", "last")
        assert [each[43] for each in venue.messages("app")] == [None] * 3 + ["Y"] * 3 + [None]

        member.do("logout", "goodnight")
        wait_for(lambda: all(engine.messages("in")[-1][35] == "5" for engine in (member, venue)))
        assert venue.messages("in")[-1][58] == "goodnight"
        for engine in (member, venue):
            for way in ("in", "out"):
                types = {message[35] for message in engine.messages(way)}
                assert "2" in types
                assert "3" not in types
        assert gateway.stop() == 0
