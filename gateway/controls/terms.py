"""What an order trades, and how an amendment changes that."""

from decimal import Decimal

from gateway.rulebook.universe import NO_IDENTITY, Identity


class Terms:
    """What an order trades, with its numbers as they are on the wire. None is "not given"."""

    __slots__ = ("at_market", "direction", "displayed", "identity", "price", "quantity", "stop_price")

    def __init__(
        self,
        identity: Identity,
        direction: int,
        quantity: Decimal | None,
        price: Decimal | None,
        displayed: Decimal | None = None,
        at_market: bool | None = None,
        stop_price: Decimal | None = None,
    ) -> None:
        self.identity = identity
        self.direction = direction  # 1 buys, -1 sells, 0 is neither or unknown
        self.quantity = quantity
        self.price = price
        self.displayed = displayed
        self.at_market = at_market
        self.stop_price = stop_price

    def given(self) -> int:
        """One bit for each amendable field that has a value."""
        return self.differences(Terms(self.identity, 0, None, None))

    def differences(self, other: "Terms") -> int:
        return (
            (self.quantity != other.quantity)
            | (self.price != other.price) << 1
            | (self.displayed != other.displayed) << 2
            | (self.at_market != other.at_market) << 3
            | (self.stop_price != other.stop_price) << 4
        )

    def over(self, order: "Terms") -> "Terms":
        """The order as this amendment would leave it. No amendment changes instrument or side."""
        price = self.price if self.price is not None or self.at_market else order.price
        return Terms(
            self.identity if order.identity == NO_IDENTITY else order.identity,
            order.direction or self.direction,
            order.quantity if self.quantity is None else self.quantity,
            price,
            order.displayed if self.displayed is None else self.displayed,
            order.at_market if self.at_market is None else self.at_market,
            order.stop_price if self.stop_price is None else self.stop_price,
        )
