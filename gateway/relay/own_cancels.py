"""The cancels that the gateway sends in the member's name, and what the member hears of their answers.

An engine drops, or chokes on, a report under a ClOrdID that it never used. So each report on such a cancel
becomes what a venue sends when it cancels unasked: the order's own ClOrdID, and no OrigClOrdID.
"""

from gateway.controls.order import Order
from gateway.controls.requests import Entry
from gateway.controls.terms import Terms
from gateway.fix import tags
from gateway.fix.dialect import Kind
from gateway.fix.message import Field, Message, from_fields
from gateway.relay.legs import Legs
from gateway.rulebook.universe import NO_IDENTITY, Identity
from gateway.text import plain, quoted


class OwnCancels:
    """Each method gives None if the dialect has no such request, or it cannot be filled in."""

    def __init__(self, legs: Legs) -> None:
        self._legs = legs
        self._dialect = legs.settings.dialect
        self._last_id = 0
        self.now = 0

    def of_all(self) -> Message | None:
        return self._write("cancel_all", NO_IDENTITY, {})

    def of_instrument(self, identity: Identity) -> Message | None:
        return self._write("cancel_instrument", identity, {})

    def of_all_quotes(self) -> Message | None:
        return self._write("cancel_all_quotes", NO_IDENTITY, {})

    def of_quotes(self, identity: Identity) -> Message | None:
        return self._write("cancel_quotes", identity, {})

    def of_order(self, order: Order) -> Message | None:
        quantity = order.terms.quantity
        given = {
            "order_name": order.name_at_venue(),
            "order_id": order.order_id,
            "side": order.side,
            "quantity": None if quantity is None else plain(quantity).encode(),
        }
        return self._write("cancel_order", order.terms.identity, given)

    def _write(self, name: str, identity: Identity, given: dict[str, bytes | None]) -> Message | None:
        venue, template = self._legs.venue, self._dialect.requests.get(name)
        if template is None:
            return None
        # The time in nanoseconds: new after any restart, and a number, as some venues want a ClOrdID to be.
        self._last_id = max(self._last_id + 1, self.now + venue.clock.utc_offset)
        model = self._model(identity)
        fields = template.fill(model, given | {"id": b"%d" % self._last_id, "now": venue.stamp(self.now)})
        if fields is None:
            return None
        parties = [field for field in model.fields() if field[0] in self._dialect.party_tags]
        return venue.draft(template.message_type, fields + parties, self.now)

    def _model(self, identity: Identity) -> Message:
        """A message of the member's on this instrument; or else any other, as if it were."""
        dialect, models = self._dialect, self._legs.ledger.trail.models
        if identity in models:
            return dialect.parser.reparse(models[identity])
        other = dialect.parser.reparse(next(iter(models.values()))) if models else None
        fields: list[Field] = [(tags.MSG_TYPE, dialect.type_of(Kind.ORDER) or b"")]
        fields += [
            each for each in (other.fields()[1:] if other else []) if each[0] not in dialect.identity.tags
        ]
        fields += [
            (tag, value) for tag, value in zip(dialect.tags.identity(), identity, strict=True) if value
        ]
        return from_fields(dialect.begin_string, fields)


def pass_on_answer(message: Message, legs: Legs, now: int) -> None:
    """Any application message from the venue, once the gateway has sent cancels of its own."""
    translated = _as_the_member_knows_it(message, legs)
    if translated is not None:
        legs.to_member(translated, now)
        return
    dialect, ledger = legs.settings.dialect, legs.ledger
    ledger.confirm(ledger.in_flight.get(message.get(dialect.tags.cl_ord_id) or b"", 0))
    if message.type in dialect.values.cancel_reject:
        order = quoted(message.get(dialect.tags.orig_cl_ord_id) or b"")
        ledger.note("warning", f"the venue refused the halt's cancel of {order}{legs.text_of(message)}")


def _as_the_member_knows_it(message: Message, legs: Legs) -> Message | None:
    """None for an answer that says nothing of any order of the member's."""
    dialect, ledger = legs.settings.dialect, legs.ledger
    names, name = dialect.tags, message.get(dialect.tags.cl_ord_id)
    if name is None or name not in ledger.trail.own_cancels:
        return message
    exec_type = message.get(names.exec_type)
    is_news = exec_type not in dialect.values.pending_cancel and exec_type not in dialect.values.rejected
    if message.type not in dialect.values.execution_report or not is_news:
        return None
    original = message.get(names.orig_cl_ord_id) or ledger.trail.own_cancels[name]
    if original is None or original == name:
        about = Entry(message, Terms(NO_IDENTITY, 0, None, None))
        about.order_id = message.get(names.order_id)
        order = ledger.book.target(about)
        if order is None:
            return message
        original = order.name
    return message.replacing(names.cl_ord_id, original).without(names.orig_cl_ord_id)
