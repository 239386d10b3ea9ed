"""A newcomer's first commands, and the process as a supervisor sees it."""

import os
import signal
import socket
import subprocess
import sys

import pytest

from gateway.cli.main import COMMANDS, main
from gateway.config.load import load_settings
from tests.support.process import PATIENCE, Running, fixgate, write_config
from tests.support.virtual import session_table


def test_what_init_writes_runs_as_it_is_and_with_every_comment_switched_on(tmp_path, capsys):
    folder = tmp_path / "new folder"
    assert main(["init", str(folder)]) == 0
    config = folder / "fixgate.toml"
    assert f"fixgate run '{config}'" in capsys.readouterr().out
    (session,) = load_settings(config).sessions
    assert (session.listen.host, session.venues[0].host, session.tps) == ("127.0.0.1", "127.0.0.1", 25)
    text = config.read_text()
    config.write_text(text.replace(":9880", ":0"))
    with Running("run", folder) as gateway:
        assert gateway.stop() == 0
    config.write_text("\n".join(line.removeprefix("# ") for line in text.splitlines()[1:]))
    assert load_settings(config).sessions[0].shadow


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "instruments.csv").write_text("ours")
    assert main(["init", str(tmp_path)]) == 2
    assert "exists already, and nothing was written" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"instruments.csv": "ours"}
    assert main(["init", str(tmp_path / "instruments.csv")]) == 2


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_run_says_when_it_listens_and_stops_cleanly(tmp_path, number):
    config = write_config(tmp_path, session_table())
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        name = f"fixgate-test-{os.getpid()}"
        supervisor.bind(f"\0{name}")
        supervisor.settimeout(PATIENCE)
        with Running("run", config, env=os.environ | {"NOTIFY_SOCKET": f"@{name}"}) as gateway:
            socket.create_connection(("127.0.0.1", gateway.port), PATIENCE).close()
            assert supervisor.recv(100) == b"READY=1"
            assert "only the budget applies" in gateway.log
            gateway.process.send_signal(number)
            assert gateway.wait() == 0


@pytest.mark.parametrize("key", ["listen", "metrics"])
def test_a_port_in_use_is_one_plain_line(tmp_path, key):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        session, top = ({key: address}, {}) if key == "listen" else ({}, {key: address})
        done = fixgate("run", write_config(tmp_path, session_table(**session), **top), expect=1)
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"fixgate: cannot listen on {address}: Address already in use; ")


def test_a_second_gateway_leaves_the_first_its_socket(tmp_path):
    config = write_config(tmp_path, session_table())
    with Running("run", config):
        assert "in use by another fixgate" in fixgate("run", config, expect=1).stderr
        assert main(["status", str(config)]) == 0


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_wrong_file_exits_2_before_anything_is_made(tmp_path, command):
    config = write_config(tmp_path, session_table(dialetc="fix44"))
    expected = f'fixgate: {config}: session 1: key "dialetc" is unknown; did you mean "dialect"?\n'
    assert fixgate(command, config, expect=2).stderr == expected
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ([], "a command is needed"),
        (["stauts"], 'did you mean "status"?'),
        (["halt"], "required: CONFIG; see `fixgate halt --help`"),
        (["run", "none.toml"], "none.toml: cannot be read"),
    ],
)
def test_bad_usage_exits_2(capsys, arguments, problem):
    assert main(arguments) == 2
    assert problem in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: fixgate {command} ")


@pytest.mark.parametrize(
    ("command", "spared"),
    [
        ("halt", {"trio", "msgpack", "ssl", "tabulate", "gateway.settings"}),
        ("run", {"prometheus_client", "h11", "coredis", "jinja2", "openpyxl", "dpkt", "tabulate"}),
    ],
)
def test_a_command_imports_only_what_it_needs(command, spared):
    code = f"import sys, gateway.cli.main, gateway.cli.{command}; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert spared & set(imported.split()) == set()
