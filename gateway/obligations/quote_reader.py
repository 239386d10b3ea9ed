"""The bids and offers in a Quote or MassQuote. A day holds millions, so each shape is studied once."""

from operator import itemgetter
from typing import Final

from gateway.controls.groups import split
from gateway.fix.dialect import MessageSpec
from gateway.fix.message import Message, from_fields
from gateway.fix.values import read_number
from gateway.obligations.finder import Finder
from gateway.obligations.picker import Getter, Picker
from gateway.obligations.standing import Standing
from gateway.obligations.states import Level

# The instrument, the entry's own name, its bid and its offer.
QuoteEntry = tuple[Standing, bytes | None, Level | None, Level | None]

_SHAPES_KEPT: Final = 2000


class QuoteReader:
    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._dialect = dialect = finder.dialect
        tags = dialect.tags
        self._names = Picker(*dialect.identity.tags)
        self._figures = Picker(
            *(tags.quote_entry_id, tags.bid_price, tags.bid_size, tags.offer_price, tags.offer_size),
            *(tags.default_bid_size, tags.default_offer_size, tags.side, tags.price, tags.quantity),
        )
        self._shapes: dict[tuple[int, ...], list[tuple[Getter, Getter]]] = {}
        self._named: dict[tuple[bytes | None, ...], Standing | None] = {}

    def read(self, message: Message, spec: MessageSpec) -> list[QuoteEntry]:
        values, entries, level = [*message.values, None], [], self._level
        for names, figures in self._shapes.get(message.layout.tags) or self._study(message, spec):
            standing = self._named.get(names(values)) or self._find(names(values))
            if standing is None:
                continue
            name, bid, bid_size, offer, offer_size, usual_bid, usual_offer, side, price, size = figures(
                values
            )
            if price is not None and bid is None and offer is None:  # one side, written as an order is
                bid, offer = (price, None) if side in self._dialect.values.buy else (None, price)
            bid = level(standing, bid, bid_size or usual_bid or size)
            entries.append((standing, name, bid, level(standing, offer, offer_size or usual_offer or size)))
        return entries

    def _level(self, standing: Standing, price_text: bytes | None, size_text: bytes | None) -> Level | None:
        if not (price_text and size_text):
            return None
        price, size = read_number(price_text), read_number(size_text)
        if price and size and self._dialect.scaled_numbers:
            price, size = self._finder.price(standing, price), self._finder.size(standing, size)
        return (price, size) if price and size else None

    def _find(self, names: tuple[bytes | None, ...]) -> Standing | None:
        naming = self._dialect.identity
        fields = [(tag, value) for tag, value in zip(naming.tags, names, strict=True) if value is not None]
        self._named[names] = self._finder.find(naming.pick(from_fields(b"", fields))) if fields else None
        return self._named[names]

    def _study(self, message: Message, spec: MessageSpec) -> list[tuple[Getter, Getter]]:
        """Splits a message that holds, for each value, its position."""
        numbered = message.having([(tag, b"%d" % at) for at, tag in enumerate(message.layout.tags)])
        parts = [numbered]
        if spec.group and spec.group in message.layout.index:
            parts = split(numbered, spec.group, spec.shared, frozenset())[0]

        def getter(picker: Picker, part: Message) -> Getter:
            return itemgetter(*(-1 if at is None else int(at) for at in picker.pick(part)))

        if len(self._shapes) >= _SHAPES_KEPT:
            self._shapes.clear()
        shape = [(getter(self._names, part), getter(self._figures, part)) for part in parts]
        return self._shapes.setdefault(message.layout.tags, shape)
