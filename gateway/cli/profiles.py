"""List the access profiles of the Guide to the Parameters."""

import argparse

from gateway.cli import options
from gateway.cli.output import print_json, table
from gateway.rulebook.access import Profile, access_profiles
from gateway.text import plain


def declare(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    profiles = access_profiles().values()
    if arguments.json:
        print_json({"profiles": [_as_json(profile) for profile in profiles]})
    else:
        rows = [(each.name, each.platform, each.description, _rate(each)) for each in profiles]
        print(table(("Profile", "Platform", "Access", "Messages a second"), rows))


def _as_json(profile: Profile) -> dict[str, object]:
    return {
        "name": profile.name,
        "platform": profile.platform,
        "description": profile.description,
        "tps": profile.tps,
        "bands": [{"instruments_from": band.instruments_from, "tps": band.tps} for band in profile.bands],
        "bulk_quote_percent": profile.bulk_quote_percent and plain(profile.bulk_quote_percent),
    }


def _rate(profile: Profile) -> str:
    if profile.bulk_quote_percent:
        return f"bulk quotes: {plain(profile.bulk_quote_percent)}% of underlyings; others: {profile.tps}"
    if profile.bands:
        first, *rest = profile.bands
        steps = ", ".join(f"{band.tps} from {band.instruments_from}" for band in rest)
        return f"{first.tps}; {steps} instruments"
    return str(profile.tps)
