"""Cancels go first, so each must first withdraw whatever of its own is still waiting."""

from gateway.controls.requests import Entry, Request
from gateway.controls.rules import Breach, Rule
from gateway.fix.dialect import Kind
from gateway.relay.legs import Legs
from gateway.text import quoted


def withdraw_for(cancel: Request, legs: Legs, now: int) -> Request | None:
    """Returns the cancel as it must go to the venue, or None if nothing is left for it to do there."""
    ledger = legs.ledger
    kind = cancel.spec.kind
    targets = [ledger.book.target(entry) for entry in cancel.entries] if kind is Kind.CANCEL else []
    never_sent = bool(targets) and all(
        order and not order.sent and order in ledger.book.working for order in targets
    )
    all_sent = bool(targets) and all(order and order.sent and not order.amendments for order in targets)
    waiting = () if all_sent else ledger.throttle.orders.values()
    caught = [request for request in waiting if _is_caught(request, cancel, legs)]
    if caught:
        by = f"by cancel {quoted(cancel.id)}" if cancel.id else "by a cancel"
        for request in caught:
            legs.refuse(request, Breach(Rule.WITHDRAWN, f"{by} before it was sent"), now)
    if never_sent:
        legs.refuse(cancel, Breach(Rule.WITHDRAWN, "the order was cancelled before it was sent"), now)
        return None
    renames = {
        entry.orig_cl_ord_id: order.name_at_venue()
        for entry, order in zip(cancel.entries, targets, strict=False)
        if order is not None and ledger.book.is_unknown_to_venue(order, entry.orig_cl_ord_id)
    }
    if not renames:
        return cancel
    original = legs.settings.dialect.tags.orig_cl_ord_id
    fields = [
        (tag, renames.get(value, value) if tag == original else value)
        for tag, value in cancel.message.fields()
    ]
    return ledger.read(cancel.message.having(fields), now)


def _is_caught(waiting: Request, cancel: Request, legs: Legs) -> bool:
    kind = waiting.spec.kind
    if cancel.spec.kind is Kind.CANCEL:
        return any(
            _is_about(waiting, entry, each, legs) for entry in waiting.entries for each in cancel.entries
        )
    if kind is not Kind.QUOTE if cancel.spec.kind is Kind.QUOTE_CANCEL else kind in (Kind.OTHER, Kind.RFQ):
        return False
    # A scope that the gateway cannot judge catches everything: the sender is told, and no order slips past.
    if cancel.message.get(cancel.spec.scope_tag) not in cancel.spec.one_instrument or not cancel.entries:
        return True
    return not waiting.entries or any(
        _may_match(entry, each, legs) for entry in waiting.entries for each in cancel.entries
    )


def _is_about(waiting: Request, entry: Entry, cancel: Entry, legs: Legs) -> bool:
    if waiting.spec.kind not in (Kind.ORDER, Kind.AMEND):
        return False
    book = legs.ledger.book
    order = book.target(cancel)
    if order is not None:
        return book.named(entry.cl_ord_id) is order and (waiting.spec.kind is Kind.AMEND or not order.sent)
    return cancel.orig_cl_ord_id is not None and cancel.orig_cl_ord_id in (
        entry.cl_ord_id,
        entry.orig_cl_ord_id,
    )


def _may_match(entry: Entry, cancel: Entry, legs: Legs) -> bool:
    order = legs.ledger.book.target(entry)
    terms = entry.terms if order is None else order.terms
    if cancel.terms.direction * terms.direction < 0:
        return False
    ours, theirs = (legs.ledger.checks.limits_of(each.identity) for each in (terms, cancel.terms))
    if ours and theirs and ours.instrument.file and theirs.instrument.file:
        return ours.key == theirs.key
    return not any(a and b and a != b for a, b in zip(terms.identity, cancel.terms.identity, strict=True))
