"""What each budget would have done to a recording, on its own time."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Final

from gateway.fix.dialect import CANCELS, Dialect, Kind
from gateway.recordings.recording import Recorded, Side, value_of
from gateway.rulebook.access import access_profiles
from gateway.rulebook.dialects import load_dialect
from gateway.sim.lanes import Arrival, Does, Lane, Outcome, QueueingLane
from gateway.units import SECOND

_BATCH_BYTES: Final = 1 << 20
_AMENDMENTS_REMEMBERED: Final = 50_000


class Peak:
    """The most arrivals in any span."""

    def __init__(self, span: int) -> None:
        self._span = span
        self.recent: list[int] = []  # those within a span of the last
        self.most = 0
        self.at = 0

    def add(self, times: Sequence[int]) -> None:
        """In order, and after all that came before."""
        recent, span, most = [*self.recent, *times], self._span, self.most
        for last in range(max(most, len(self.recent)), len(recent)):
            if recent[last] - recent[last - most] < span:
                self.at = recent[last - most]
                most += 1
        self.most = most
        self.recent = [at for at in recent[-most:] if recent[-1] - at < span]


class _Orders:
    """Tells what each message does, and to which order: one is known by its first ClOrdID."""

    def __init__(self, dialect: Dialect) -> None:
        self._kinds = {name: spec.kind for name, spec in dialect.messages.items()}
        self._name_tag = b"\x01%d=" % dialect.tags.cl_ord_id
        self._earlier_tag = b"\x01%d=" % dialect.tags.orig_cl_ord_id
        self._first_names: dict[Hashable, Hashable] = {}
        self._older: dict[Hashable, Hashable] = {}

    def arrivals(self, times: list[int], messages: list[Recorded]) -> list[Arrival]:
        if len(self._first_names) > _AMENDMENTS_REMEMBERED // 2:
            self._older, self._first_names = self._first_names, {}
        arrivals: list[Arrival] = []
        kinds, first_names, older, name_tag = self._kinds, self._first_names, self._older, self._name_tag
        places, amends, cancels = Kind.ORDER, Kind.AMEND, Kind.CANCEL
        place, cancel, other = Does.PLACE, Does.CANCEL, Does.OTHER
        for at, (_, _, side, message_type, body) in zip(times, messages, strict=True):
            kind = kinds.get(message_type)
            if kind is places:
                arrivals.append((at, place, (side, value_of(body, name_tag))))
            elif (kind is amends or kind is cancels) and (earlier := value_of(body, self._earlier_tag)):
                order = first_names.get((side, earlier)) or older.get((side, earlier)) or (side, earlier)
                if kind is amends:
                    first_names[side, value_of(body, name_tag)] = order
                arrivals.append((at, other if kind is amends else cancel, order))
            else:
                arrivals.append((at, cancel if kind in CANCELS else other, None))
        return arrivals


class SessionPlan:
    def __init__(self, name: str, rates: Iterable[int], span: int, patience: int, orders: _Orders) -> None:
        self.name = name
        self.messages = 0
        self.peak = Peak(SECOND)
        self.needed = Peak(span + 1)  # a window that holds this many never closes
        self.unread: list[Recorded] = []
        self._rates = sorted(set(rates))
        self._span = span
        self._patience = patience
        self._orders = orders
        self._lanes: dict[int, tuple[Lane, QueueingLane]] = {}  # for each rate that has been exceeded

    def outcomes(self, tps: int) -> tuple[Outcome, Outcome]:
        """If the excess is refused, and if it is queued."""
        lanes = self._lanes.get(tps)
        return (lanes[0].outcome, lanes[1].outcome) if lanes else (Outcome(), Outcome())

    def flush(self) -> None:
        messages, self.unread = self.unread, []
        before = self.needed.recent
        latest = before[-1] if before else 0
        times = [latest := each[0] if each[0] > latest else latest for each in messages]
        self.messages += len(times)
        self.peak.add(times)
        self.needed.add(times)
        for tps in self._rates:
            if tps < self.needed.most and tps not in self._lanes:
                self._lanes[tps] = (
                    Lane(tps, self._span, before),
                    QueueingLane(tps, self._span, before, self._patience),
                )
        arrivals = self._orders.arrivals(times, messages) if self._lanes else []
        for rejecting, queueing in self._lanes.values():
            rejecting.run(arrivals)
            queueing.run(arrivals)

    def finish(self) -> None:
        for _, queueing in self._lanes.values():
            queueing.finish()


def smallest_for_sale(tps: int) -> dict[str, str | None]:
    """For each platform, the smallest access that allows this rate."""
    on_sale = sorted(
        (each for each in access_profiles().values() if each.for_sale), key=lambda each: each.tps or 0
    )
    return {
        platform: next(
            (each.name for each in on_sale if each.platform == platform and (each.tps or 0) >= tps), None
        )
        for platform in sorted({each.platform for each in on_sale})
    }


def plan(
    messages: Iterable[Recorded],
    rates: Sequence[int],
    span: int,
    patience: int,
    together: bool = False,
    progress: Callable[[int], None] = lambda count: None,
) -> list[SessionPlan]:
    """Each session is held to each rate by itself, or all to one with `together`."""
    orders = _Orders(load_dialect("fix50sp2"))
    plans: dict[Side | None, SessionPlan] = {}

    def flush() -> None:
        for each in plans.values():
            if each.unread:
                each.flush()

    size = 0
    for count, message in enumerate(messages, 1):
        key = None if together else message[2]
        session = plans.get(key)
        if session is None:
            name = "all sessions" if key is None else key.name
            session = plans[key] = SessionPlan(name, rates, span, patience, orders)
        session.unread.append(message)
        size += len(message[4])
        if size > _BATCH_BYTES:
            size = 0
            flush()
            progress(count)
    flush()
    for session in plans.values():
        session.finish()
    return list(plans.values())
