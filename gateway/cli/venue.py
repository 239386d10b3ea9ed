"""Run a simulated venue. It accepts any CompID, acknowledges and fills orders, and enforces its own rate."""

import argparse
import signal
import socket

import trio

from gateway.cli import options
from gateway.cli.output import tell
from gateway.rulebook.dialects import load_dialect
from gateway.server import sockets
from gateway.settings import Address
from gateway.sim.venue import VenueRules
from gateway.sim.venue_server import VenueServer


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        type=options.address(0),
        default="127.0.0.1:9881",
        metavar="HOST:PORT",
        help="default %(default)s",
    )
    parser.add_argument("--dialect", default="fix44", help="default %(default)s")
    options.add_budget(parser, "each member's")
    parser.add_argument(
        "--fill-every",
        type=options.whole(0),
        default=0,
        metavar="N",
        help="fill every Nth limit order; market orders are always filled",
    )


def run(arguments: argparse.Namespace) -> None:
    budget = options.budget(arguments)
    rules = VenueRules(load_dialect(arguments.dialect), budget.tps if budget else None, arguments.fill_every)
    with sockets.listen(arguments.listen) as listener:
        trio.run(_serve, rules, listener)


async def _serve(rules: VenueRules, listener: socket.socket) -> None:
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        rate = f"{rules.tps:,} messages a second" if rules.tps else "any rate"
        address = Address(*listener.getsockname()[:2])
        tell(f"listening on {address} as a venue that speaks {rules.dialect.name} and allows {rate}")
        async with trio.open_nursery() as nursery:
            nursery.start_soon(VenueServer(lambda session: rules, tell).serve, listener)
            await anext(signals)
            nursery.cancel_scope.cancel()
