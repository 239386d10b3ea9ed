import json

import pytest

from gateway.cli.main import main


@pytest.fixture
def command(capsysbinary):
    """Runs a command on a virtual gateway's configuration if it has been written, or else on its state."""

    def command(name, gateway, *options, expect=0):
        status = main(
            [
                name,
                str(gateway.folder / ("" if (gateway.folder / "fixgate.toml").exists() else "state")),
                *map(str, options),
            ]
        )
        out, err = capsysbinary.readouterr()
        assert status == expect, err
        return (err if expect else out).decode()

    return command


@pytest.fixture
def log(command):
    def log(gateway, *options):
        return [json.loads(line) for line in command("log", gateway, "--json", *options).splitlines()]

    return log
