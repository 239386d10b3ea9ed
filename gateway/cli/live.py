"""What the commands that operate a gateway have in common."""

import argparse
from collections.abc import Iterable
from typing import Any, Final

from gateway.cli import options
from gateway.cli.output import say
from gateway.config.state_dir import load_state_dir
from gateway.errors import InputError
from gateway.server.admin_client import NotRunning, ask

PATIENCE_SECONDS: Final = 30


def declare_action(parser: argparse.ArgumentParser) -> None:
    options.add_state(parser)
    parser.add_argument("--reason", metavar="TEXT", help="why; journalled with your user name and the time")
    options.add_json(parser)


def declare_switch(parser: argparse.ArgumentParser) -> None:
    """For `halt` and `resume`."""
    declare_action(parser)
    options.add_sender(parser, "only this CompID, or one session as 'SENDER->TARGET'")
    parser.add_argument("--instrument", metavar="NAME", help="only this symbol, ISIN or security ID")
    parser.add_argument(
        "--offline", action="store_true", help="if no gateway is running, act on its next start"
    )


def send(
    arguments: argparse.Namespace,
    request: dict[str, Any],
    offline: bool = False,
    patience: float = PATIENCE_SECONDS,
) -> dict[str, Any]:
    """To the running gateway; or, if `offline` allows and there is none, to its state."""
    request = {"reason": getattr(arguments, "reason", None) or None, **request}
    try:
        state_dir = load_state_dir(arguments.config)
    except InputError as error:
        raise InputError(f"{error}; or give the state folder in place of CONFIG") from None
    try:
        return {**ask(state_dir, request, patience), "running": True}
    except NotRunning:
        if not offline:
            raise
    if arguments.config.is_dir():
        raise InputError(
            f"no gateway is running on {state_dir}; to act on a stopped one, give its fixgate.toml"
        )
    # Only now, since they take longer to import than a running gateway takes to halt.
    from gateway.config.load import load_settings
    from gateway.server.offline import act_offline

    return {**act_offline(load_settings(arguments.config), request), "running": False}


def switch(command: str, arguments: argparse.Namespace) -> dict[str, Any]:
    request = {"command": command, "sender": arguments.sender, "instrument": arguments.instrument}
    try:
        return send(arguments, request, arguments.offline)
    except NotRunning as error:
        raise NotRunning(f"{error}; add --offline to {command} it from its next start") from None


def say_reach(result: dict[str, Any]) -> None:
    """Whether a halt or a resume has reached the firm's other gateways."""
    if "redis" not in result:
        return
    address, error = result["redis"]["address"], result["redis"]["error"]
    if error is None:
        say(f"Shared with every gateway that reaches Redis at {address}.")
    else:
        say(
            f"NOT yet shared: Redis at {address} is unreachable ({error}); repeat this on the other gateways."
        )


def halt_line(halt: dict[str, Any]) -> str:
    why = f": {halt['why']}" if halt["why"] else ""
    return f"{halt['scope']}, by {halt['who']} at {to_the_second(halt['since'])}{why}"


def say_halts(title: str, halts: Iterable[dict[str, Any]]) -> None:
    for halt in halts:
        say(f"{title}: {halt_line(halt)}")


def to_the_second(time: str) -> str:
    return f"{time[:10]} {time[11:19]} UTC"
