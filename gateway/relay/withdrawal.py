"""Cancels go first, so each must first withdraw whatever of its own is still waiting."""

from gateway.controls.requests import Entry, Request
from gateway.controls.rules import Breach, Rule
from gateway.fix.dialect import Kind
from gateway.fix.message import Message
from gateway.relay.legs import Legs
from gateway.relay.lineage import renamings
from gateway.text import quoted


def withdraw_for(cancel: Request, legs: Legs, now: int) -> bool:
    """Returns whether anything is left for the cancel to do at the venue."""
    book = legs.ledger.book
    if not legs.ledger.throttle.orders:
        return True
    if cancel.spec.kind is Kind.CANCEL:
        targets = [book.target(entry) for entry in cancel.entries]
        working = [order for order in targets if order is not None and order in book.working]
        all_known = bool(targets) and len(working) == len(targets)
        if all_known and all(order.sent and not order.amendments for order in working):
            return True
        never_sent = all_known and not any(order.sent for order in working)
        caught = _of_its_orders(cancel, legs)
    else:
        never_sent = False
        caught = [each for each in legs.ledger.throttle.orders.values() if _is_in_scope(each, cancel, legs)]
    by = f"by cancel {quoted(cancel.id)}" if cancel.id else "by a cancel"
    for request in caught:
        legs.refuse(request, Breach(Rule.WITHDRAWN, f"{by} before it was sent"), now)
    if never_sent:
        legs.refuse(cancel, Breach(Rule.WITHDRAWN, "the order was cancelled before it was sent"), now)
    return not never_sent


def as_the_venue_knows_it(cancel: Request, legs: Legs) -> Message:
    """The cancel, with each OrigClOrdID(41) that names an unsent amendment pointed at its order."""
    book, replaces = legs.ledger.book, legs.ledger.lineage.replaces
    renames: dict[bytes, bytes] = {}
    for entry in cancel.entries if cancel.spec.kind is Kind.CANCEL else []:
        name, order = entry.orig_cl_ord_id, book.target(entry)
        if name is None:
            continue
        if order is not None and book.is_unknown_to_venue(order, name):
            renames[name] = order.name_at_venue()
        elif name in replaces and book.named(name) is None:
            renames[name] = _names_back_from(name, {}, legs)[-1]
    if not renames:
        return cancel.message
    original = legs.settings.dialect.tags.orig_cl_ord_id
    fields = cancel.message.fields()
    return cancel.message.having(
        [(tag, renames.get(value, value) if tag == original else value) for tag, value in fields]
    )


def _names_back_from(name: bytes, waiting: dict[bytes, bytes], legs: Legs) -> list[bytes]:
    """This name, and each earlier one of its order, back to one that the book or the venue may know."""
    book, replaces = legs.ledger.book, legs.ledger.lineage.replaces
    names = {name: None}
    while book.named(name) is None:
        name = waiting.get(name) or replaces.get(name) or name
        if name in names:
            break
        names[name] = None
    return list(names)


def _of_its_orders(cancel: Request, legs: Legs) -> list[Request]:
    """What waits of the orders that a cancel names: found by the book, or else by following their names."""
    book = legs.ledger.book
    waiting = [
        each
        for each in legs.ledger.throttle.orders.values()
        if each.spec.kind is Kind.ORDER or each.spec.kind is Kind.AMEND
    ]
    renamed = dict(pair for each in waiting for pair in renamings(each))
    names = {
        name
        for entry in cancel.entries
        if entry.orig_cl_ord_id
        for name in _names_back_from(entry.orig_cl_ord_id, renamed, legs)
    }
    orders = {*map(book.target, cancel.entries), *map(book.named, names)}
    caught = []
    for request in waiting:
        amends = request.spec.kind is Kind.AMEND
        for entry in request.entries:
            order = book.named(entry.cl_ord_id)
            if order is None:
                is_caught = entry.cl_ord_id in names or (amends and entry.orig_cl_ord_id in names)
            else:
                is_caught = order in orders and (amends or not order.sent)
            if is_caught:
                caught.append(request)
                break
    return caught


def _is_in_scope(waiting: Request, cancel: Request, legs: Legs) -> bool:
    """Whether a mass cancel or a quote cancel would cover it."""
    kind = waiting.spec.kind
    if kind is not Kind.QUOTE if cancel.spec.kind is Kind.QUOTE_CANCEL else kind in (Kind.OTHER, Kind.RFQ):
        return False
    if cancel.spec.same_id:
        return waiting.id == cancel.id and waiting.spec.id_tag == cancel.spec.id_tag
    # A scope that the gateway cannot judge catches everything: the sender is told, and no order slips past.
    if cancel.message.get(cancel.spec.scope_tag) not in cancel.spec.one_instrument or not cancel.entries:
        return True
    return not waiting.entries or any(
        _may_match(entry, each, legs) for entry in waiting.entries for each in cancel.entries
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
