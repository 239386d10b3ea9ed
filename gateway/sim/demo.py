"""The demo's member: an engine that is quiet, bursts at a piece of news, and makes three mistakes."""

from collections.abc import Iterator
from typing import Final

from gateway.fix.message import SOH
from gateway.settings import SessionSettings
from gateway.sim.script import Cue
from gateway.units import MILLISECOND

BURST: Final = 90
BURST_MS: Final = 450

_ORDER: Final = "35=D|11={name}|55={symbol}|54=1|60=now|38={quantity}|40=2|44={price}|"
_PRICES: Final = (("ENI", "14.48"), ("ENEL", "6.79"), ("ISP", "3.59"))
_MISTAKES: Final = (
    _ORDER.format(name="fat-finger", symbol="ENI", quantity=4_000_000, price="14.5"),
    _ORDER.format(name="wrong-price", symbol="ENEL", quantity=100, price="68"),
    _ORDER.format(name="tiny-iceberg", symbol="ISP", quantity=500, price="3.6") + "111=50|",
)


def demo_script(session: SessionSettings) -> Iterator[Cue]:
    times = [
        *range(0, 1500, 125),
        *range(1500, 1500 + BURST_MS, BURST_MS // BURST),
        *range(3000, 4200, 150),
    ]
    lines = []
    for number, at in enumerate(times, 1):
        symbol, price = _PRICES[number % len(_PRICES)]
        lines.append((at, _ORDER.format(name=f"order-{number}", symbol=symbol, quantity=100, price=price)))
    lines += zip((300, 600, 900), _MISTAKES, strict=True)
    lines.append((1500 + BURST_MS, "35=F|11=cancel-1|41=order-1|55=ENEL|54=1|60=now|"))
    dialect = session.dialect
    for at, text in sorted(lines):
        yield (
            at * MILLISECOND,
            session.name,
            dialect.parser.parse(dialect.begin_string, text.encode().replace(b"|", SOH)),
        )
