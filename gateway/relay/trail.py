"""What the kill switch must remember of a session's trading, besides its working orders."""

from collections import OrderedDict, deque
from typing import Any, Final

from gateway.controls.book import Book
from gateway.controls.requests import Request
from gateway.fix.dialect import Kind
from gateway.rulebook.universe import Identity
from gateway.settings import SessionSettings
from gateway.units import MILLISECOND

INSTRUMENTS_KEPT: Final = 50_000
OWN_CANCELS_KEPT: Final = 20_000
_LONGEST_MODEL: Final = 4096  # bytes


class Trail:
    def __init__(self) -> None:
        # The first order or quote in each instrument. The gateway's own cancels take their routing from it.
        self.models: dict[Identity, bytes] = {}
        self.quoted: dict[Identity, None] = {}
        # The gateway's own cancels, each with the ClOrdID of its order if it has just one.
        self.own_cancels: OrderedDict[bytes, bytes | None] = OrderedDict()
        self.executions: deque[int] = deque()
        self.has_too_many_executions = False
        self._max_executions: int | None = None
        self._execution_window = 0

    def configure(self, settings: SessionSettings) -> None:
        self._max_executions = settings.max_executions
        self._execution_window = settings.execution_window_ms * MILLISECOND

    def sent(self, request: Request) -> None:
        kind = request.spec.kind
        if kind is Kind.ORDER or kind is Kind.QUOTE:
            for entry in request.entries:
                identity = entry.terms.identity
                if identity not in self.models and len(self.models) < INSTRUMENTS_KEPT:
                    is_short = sum(map(len, entry.fields.values)) <= _LONGEST_MODEL
                    if is_short:
                        self.models[identity] = entry.fields.masked().encode()
                if kind is Kind.QUOTE and len(self.quoted) < INSTRUMENTS_KEPT:
                    self.quoted[identity] = None
        elif is_own(request) and request.id is not None:
            self.own_cancels[request.id] = request.entries[0].orig_cl_ord_id if request.entries else None
            if len(self.own_cancels) > OWN_CANCELS_KEPT:
                self.own_cancels.popitem(last=False)

    def executed(self, utc: int) -> None:
        if self._max_executions is not None:
            executions = self.executions
            executions.append(utc)
            while len(executions) > self._max_executions + 1 or executions[0] <= utc - self._execution_window:
                executions.popleft()
            self.has_too_many_executions |= len(executions) > self._max_executions

    def forget_executions(self) -> None:
        self.executions.clear()
        self.has_too_many_executions = False

    def begin_day(self, book: Book) -> None:
        working = {order.terms.identity for order in book.working}
        self.models = {identity: model for identity, model in self.models.items() if identity in working}
        self.quoted.clear()

    def snapshot(self) -> dict[str, Any]:
        return {
            "models": list(self.models.items()),
            "quoted": list(self.quoted),
            "own_cancels": list(self.own_cancels.items()),
            "executions": list(self.executions),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.models = {tuple(identity): wire for identity, wire in snapshot["models"]}
        self.quoted = {tuple(identity): None for identity in snapshot["quoted"]}
        self.own_cancels.update(snapshot["own_cancels"])
        self.executions.extend(snapshot["executions"])


def is_own(request: Request) -> bool:
    """Whether it is a cancel that the gateway wrote, and so has no number on the member's leg."""
    return request.is_cancel and not request.message.seq
