"""Send one burst straight to a simulated venue, and then the same burst through the gateway."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any, Final

from gateway.cli import options
from gateway.cli.init import STARTER
from gateway.cli.output import print_json, say, table, tell
from gateway.cli.replay import new_folder, summarise
from gateway.cli.report import check_page_path, report
from gateway.config.load import read_settings
from gateway.sim.demo import BURST, BURST_MS, demo_script
from gateway.sim.player import Performance
from gateway.sim.stage import play_direct, play_through_gateway
from gateway.tables import Table

_PAGE: Final = Path("fixgate-demo.html")


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--html", type=Path, metavar="FILE", help=f"the report to write; default {_PAGE}")
    parser.add_argument(
        "--keep",
        type=new_folder,
        metavar="DIR",
        help="keep the configuration and journal, to try other commands",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    page = arguments.html or _default_page()
    check_page_path(page)
    starter = Table.load(STARTER / "fixgate.toml")
    starter.values["session"][0]["rules"]["market_closed"] = "off"  # the demo runs at any hour
    settings = read_settings(starter, STARTER)
    session = settings.sessions[0]
    tell(f"A member that has bought {session.tps} messages a second sends {BURST} orders in {BURST_MS} ms.")
    tell("First straight to a simulated venue...")
    direct = play_direct(Performance([session], demo_script(session)), fill_every=5)
    tell("...and then through fixgate.")
    with tempfile.TemporaryDirectory(prefix="fixgate-") as scratch:
        performance = Performance([session], demo_script(session))
        state_dir = (arguments.keep or Path(scratch)) / "state"
        if arguments.keep:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            for name in ("fixgate.toml", "instruments.csv"):
                shutil.copyfile(STARTER / name, arguments.keep / name)
        gated = play_through_gateway(performance, settings.universe, state_dir, fill_every=5)
        report(state_dir, page)
    results = {"direct": summarise(direct), "gateway": summarise(gated)}
    if arguments.json:
        print_json(results | {"report": str(page.absolute())})
        return
    say()
    columns = [_column(each) for each in results.values()]
    print(
        table(
            ("", ">Direct", ">Through fixgate"),
            [(key, *(each[key] for each in columns)) for key in columns[0]],
        )
    )
    say()
    say("Each refusal reaches the engine as an ordinary ExecutionReport, with the reason in Text(58):")
    for text in gated.score.examples.values():
        say(f"  {text}")
    say()
    say(f"The run is on one page, for a browser: {page.absolute()}")


def _default_page() -> Path:
    can_write_here = os.access(_PAGE if _PAGE.exists() else ".", os.W_OK)
    return _PAGE if can_write_here else Path(tempfile.mkdtemp(prefix="fixgate-"), _PAGE)


def _column(summary: dict[str, Any]) -> dict[str, object]:
    venue = summary["venue"]
    return {
        "Messages to send": summary["sent"] + summary["not_sent"],
        "Forwarded to the venue": venue["received"],
        "Refused by the gateway, with a reason": sum(summary["refused"].values()),
        "Refused by the venue for rate": venue["refused_for_rate"],
        "Unanswered or never sent": summary["unanswered"] + summary["not_sent"],
        "The venue's busiest second": venue["busiest_second"],
        "The session": "cut off by the venue" if summary["logged_out"] else "stayed up",
    }
