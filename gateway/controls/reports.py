"""What the venue's ExecutionReports say, beyond the few fields that every one of them is read for."""

from decimal import Decimal

from gateway.controls.terms import Terms
from gateway.fix.dialect import Dialect
from gateway.fix.message import Message
from gateway.fix.values import read_number
from gateway.units import ZERO


class Reports:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._tags = dialect.tags
        self._values = dialect.values

    def direction(self, report: Message) -> int:
        side = _field(report, self._tags.side)
        return (side in self._values.buy) - (side in self._values.sell)

    def terms(self, report: Message) -> Terms:
        tags = self._tags
        order_type = _field(report, tags.order_type)
        displayed = _number(report, tags.displayed)
        return Terms(
            self._dialect.identity.pick(report),
            self.direction(report),
            _number(report, tags.quantity) or None,
            _number(report, tags.price) or None,
            _number(report, tags.max_floor) if displayed is None else displayed,
            None if order_type is None else order_type in self._values.unpriced,
            _number(report, tags.stop_price) or None,
        )

    def traded(self, report: Message) -> Decimal:
        """What it adds to the quantity filled. A bust takes away, and a status report adds nothing."""
        values = self._values
        quantity = _number(report, self._tags.last_quantity) or ZERO
        exec_type, transaction = (
            _field(report, self._tags.exec_type),
            _field(report, self._tags.exec_transaction),
        )
        if exec_type in values.busted or transaction in values.transaction_busts:
            return -quantity
        if transaction in values.transaction_corrects or transaction in values.transaction_repeats:
            return ZERO
        return quantity if exec_type is None or exec_type in values.traded else ZERO

    def revises_a_trade(self, report: Message) -> bool:
        values = self._values
        exec_type, transaction = (
            _field(report, self._tags.exec_type),
            _field(report, self._tags.exec_transaction),
        )
        return (
            exec_type in values.busted
            or exec_type in values.corrected
            or transaction in values.transaction_busts
            or transaction in values.transaction_corrects
        )

    def trade_price(self, report: Message) -> Decimal | None:
        return _number(report, self._tags.last_price) if self.traded(report) > 0 else None

    def is_of_one_leg(self, report: Message) -> bool:
        return _field(report, self._tags.multileg_reporting) in self._values.one_leg


def _field(report: Message, tag: int) -> bytes | None:
    return report.get(tag) if tag else None


def _number(report: Message, tag: int) -> Decimal | None:
    value = _field(report, tag)
    return None if value is None else read_number(value)
