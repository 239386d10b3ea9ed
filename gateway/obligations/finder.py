"""From a message's tags and numbers to the instrument, and the amounts, that they mean."""

from collections.abc import Callable
from decimal import Decimal

from gateway.fix.dialect import Dialect
from gateway.obligations.standing import Standing
from gateway.rulebook.universe import Identity


class Finder:
    """One session's."""

    def __init__(self, session: str, dialect: Dialect, find: Callable[[Identity], Standing | None]) -> None:
        self.session = session
        self.dialect = dialect
        self.touched: set[Standing] = set()  # every instrument that the session has named
        self._find = find
        self._found: dict[Identity, Standing | None] = {}

    def find(self, identity: Identity) -> Standing | None:
        if identity not in self._found:
            standing = self._found[identity] = self._find(identity)
            if standing is not None:
                self.touched.add(standing)
        return self._found[identity]

    def price(self, standing: Standing, number: Decimal | None) -> Decimal | None:
        decimals = standing.limits.instrument.price_decimals
        return number.scaleb(-decimals) if number and decimals and self.dialect.scaled_numbers else number

    def size(self, standing: Standing, number: Decimal) -> Decimal:
        decimals = standing.limits.instrument.quantity_decimals
        return number.scaleb(-decimals) if decimals and self.dialect.scaled_numbers else number
