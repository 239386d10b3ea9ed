"""One session's figures, for status and metrics. Counts run from the start of the process."""

from collections.abc import Mapping

import attrs

from gateway.relay.halts import Halt
from gateway.relay.meter import BOUNDS as BOUNDS
from gateway.relay.meter import Durations as Durations
from gateway.relay.relay import Relay


@attrs.frozen
class BudgetUse:
    name: str
    limit: int
    used: int


@attrs.frozen(kw_only=True)
class Statistics:
    session: str
    sender_comp_id: str
    target_comp_id: str
    link: str
    shadow: bool
    halts: tuple[Halt, ...]
    backed_off_to: int | None
    budgets: tuple[BudgetUse, ...]
    tps: int  # of the tightest budget
    used: int
    waiting_orders: int
    waiting_cancels: int
    undelivered: int
    working_orders: int
    orders_to_cancel: int  # working, though halted
    forwarded: int
    delivered: int
    resent: int
    rejected_by_venue: int
    refused: Mapping[str, int]
    warned: Mapping[str, int]
    would_refuse: Mapping[str, int]  # in shadow mode
    member_in: int
    member_out: int
    venue_in: int
    venue_out: int
    queue_delay: Durations
    latency: Durations


def of(relay: Relay, now: int) -> Statistics:
    ledger, meter, settings = relay.ledger, relay.ledger.meter, relay.settings
    throttle, budgets = ledger.throttle, ledger.throttle.budgets
    windows = dict.fromkeys((*budgets.for_orders, *budgets.drawn_on(False, budgets.bulk_groups)))
    tightest = min(budgets.for_cancels, key=lambda window: window.limit)
    queued = (
        ledger.book.named(entry.cl_ord_id) for each in throttle.orders.values() for entry in each.entries
    )
    unsent = {
        order for order in queued if order is not None and not order.sent and order in ledger.book.working
    }
    return Statistics(
        session=relay.name,
        sender_comp_id=settings.sender_comp_id,
        target_comp_id=settings.target_comp_id,
        link=relay.phase.value,
        shadow=settings.shadow,
        halts=relay.halts.on(relay.name),
        backed_off_to=relay.back_off.tps,
        budgets=tuple(BudgetUse(window.name, window.limit, window.used(now)) for window in windows),
        tps=tightest.limit,
        used=tightest.used(now),
        waiting_orders=len(throttle.orders),
        waiting_cancels=len(throttle.cancels),
        undelivered=len(ledger.undelivered),
        working_orders=len(ledger.book.working) - len(unsent),
        orders_to_cancel=len(relay.sweep.orders_to_cancel()),
        forwarded=meter.forwarded,
        delivered=meter.delivered,
        resent=meter.resent,
        rejected_by_venue=meter.rejected_by_venue,
        refused=dict(+meter.refused),
        warned=dict(meter.warned),
        would_refuse=dict(meter.would_refuse),
        member_in=relay.member.numbers.next_in,
        member_out=relay.member.numbers.next_out,
        venue_in=relay.venue.numbers.next_in,
        venue_out=relay.venue.numbers.next_out,
        queue_delay=meter.queue_delay.read(),
        latency=meter.latency.read(),
    )
