"""Arguments that several commands take.

Every command imports this, so the gateway's core is imported only by the arguments that need it.
"""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Final

from gateway.config.keys import BUDGET_KEYS
from gateway.errors import InputError, suggest
from gateway.rulebook.access import MAX_TPS, access_profiles
from gateway.tables import Table
from gateway.text import quoted

if TYPE_CHECKING:
    from gateway.controls.budgets import Allowance
    from gateway.settings import Address

COMMAND_LINE: Final = "the command line"


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", type=config_path, help="fixgate.toml, or its folder")


def config_path(text: str) -> Path:
    path = Path(text)
    return path / "fixgate.toml" if path.is_dir() else path


def add_state(parser: argparse.ArgumentParser) -> None:
    """CONFIG for `load_state_dir`. The state folder itself will do, for when the file is broken."""
    parser.add_argument(
        "config", metavar="CONFIG", type=_state_path, help="fixgate.toml, its folder, or the state folder"
    )


def _state_path(text: str) -> Path:
    config = config_path(text)
    return Path(text) if not config.exists() and Path(text, "journal").is_dir() else config


def add_json(parser: argparse.ArgumentParser, help: str = "print JSON") -> None:
    parser.add_argument("--json", action="store_true", help=help)


def add_sender(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("--sender", metavar="COMPID", help=help)


def add_budget(parser: argparse.ArgumentParser, whose: str) -> None:
    parser.add_argument("--profile", help=f"{whose} access profile; see `fixgate profiles`")
    parser.add_argument("--tps", type=whole(1, MAX_TPS), metavar="N", help=f"or {whose} messages a second")
    parser.add_argument("--instrument-count", type=whole(1), metavar="N", help="for a specialist's profile")
    parser.add_argument(
        "--underlyings", type=_counts, metavar="future=N,option=N", help="for sola-market-maker"
    )


def budget_keys(arguments: argparse.Namespace) -> dict[str, object]:
    return {key: value for key in BUDGET_KEYS if (value := getattr(arguments, key)) is not None}


def budget(arguments: argparse.Namespace) -> "Allowance | None":
    from gateway.config.budgets import read_allowance

    if profile := access_profiles().get(arguments.profile):
        if profile.bulk_quote_groups and not arguments.underlyings:
            raise InputError(f"--profile {profile.name} needs --underlyings, such as future=10,option=7")
        if profile.bands and not arguments.instrument_count:
            raise InputError(f"--profile {profile.name} needs --instrument-count, such as 60")
    return read_allowance(Table(budget_keys(arguments), COMMAND_LINE), "budget")


def whole(least: int, most: int = 10**15) -> Callable[[str], int]:
    def read(text: str) -> int:
        if text.isascii() and text.isdigit() and least <= int(text[:20]) <= most:
            return int(text)
        span = f"from {least:,}" + (f" to {most:,}" if most < 10**15 else " up")
        raise argparse.ArgumentTypeError(f"{quoted(text)} must be a whole number {span}")

    return read


def positive(text: str) -> float:
    try:
        if 1e-9 <= float(text) <= 1e9:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{quoted(text)} must be a number above zero")


def address(least_port: int) -> Callable[[str], "Address"]:
    from gateway.settings import Address

    def read(text: str) -> Address:
        try:
            return Address.parse(text, least_port)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"{quoted(text)} {error}") from None

    return read


def _counts(text: str) -> dict[str, int]:
    pairs = (pair.partition("=") for pair in text.split(","))
    return {group.strip(): whole(0)(count.strip()) for group, _, count in pairs}


def sessions_of(sender: str | None, names: Iterable[str]) -> list[str]:
    """The sessions that a --sender means: every one, those of a CompID, or one named SENDER->TARGET."""
    senders = {name: name.partition("->")[0] for name in names}
    chosen = [name for name, comp_id in senders.items() if sender in (None, name, comp_id)]
    if sender is not None and not chosen:
        raise InputError(
            f"--sender {quoted(sender)} has no session; {suggest(sender, set(senders.values()))}"
        )
    return chosen
