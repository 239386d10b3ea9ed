"""Amendments that never reached the venue, and the name that each would have replaced.

An engine does not wait for answers, so its cancel may name such an amendment. The book knows that only for
orders that it holds; this also covers one that was placed before the gateway was.
"""

from collections import OrderedDict
from typing import Final

from gateway.controls.requests import Request
from gateway.fix.dialect import Kind

AMENDMENTS_KEPT: Final = 10_000


class Lineage:
    def __init__(self) -> None:
        self.replaces: OrderedDict[bytes, bytes] = OrderedDict()

    def kept_back(self, request: Request) -> None:
        for name, replaced in renamings(request):
            self.replaces[name] = replaced
            if len(self.replaces) > AMENDMENTS_KEPT:
                self.replaces.popitem(last=False)

    def sent(self, request: Request) -> None:
        """An engine may try again under the same ClOrdID."""
        for entry in request.entries:
            if entry.cl_ord_id:
                self.replaces.pop(entry.cl_ord_id, None)


def renamings(request: Request) -> list[tuple[bytes, bytes]]:
    """Each new ClOrdID in an amendment, with the one that it replaces."""
    if request.spec.kind is not Kind.AMEND:
        return []
    return [
        (entry.cl_ord_id, entry.orig_cl_ord_id)
        for entry in request.entries
        if entry.cl_ord_id and entry.orig_cl_ord_id
    ]
