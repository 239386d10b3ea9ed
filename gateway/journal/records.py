"""What the journal holds. docs/journal.md describes the format for other readers."""

from collections.abc import Iterator, Sequence
from typing import Any, Final, NamedTuple, Protocol

FORMAT: Final = 1

# Offsets into a step's numbers: epoch, next in, next out for each leg.
MEMBER: Final = 0
VENUE: Final = 3

# The first three begin [kind, outbound number, inbound number, message].
FORWARDED: Final = "forwarded"
DELIVERED: Final = "delivered"
REJECT: Final = "reject"
WAITING: Final = "waiting"
REFUSED: Final = "refused"
HELD: Final = "held"
VOIDED: Final = "voided"
BOUNCED: Final = "bounced"
RESENT: Final = "resent"
CONFIRMED: Final = "confirmed"
HANDED_OVER: Final = "handed over"
LOGON: Final = "logon"
LOGOFF: Final = "logoff"
RESET: Final = "reset"
NOTE: Final = "note"
LIMITS: Final = "limits"

# The session name of steps that belong to the whole gateway, and their events.
GATEWAY: Final = ""
CONFIGURED: Final = "configured"
OPERATOR: Final = "operator"

SENT_ON: Final = {MEMBER: (DELIVERED,), VENUE: (FORWARDED, REJECT)}

Event = Sequence[Any]
Numbers = tuple[int, ...]
# All that one session did at one time: UTC, the session's name, its numbers afterwards, its events.
Step = tuple[int, str, Numbers, list[Event]]


def as_step(record: Sequence[Any]) -> Step:
    """msgpack reads every tuple back as a list."""
    return record[0], record[1], tuple(record[2]), record[3]


class Sent(NamedTuple):
    seq: int
    came_as: int  # its number on the other leg; 0 if the gateway wrote it
    utc: int
    wire: bytes


class History(Protocol):
    def sent(self, session: str, leg: int, epoch: int, first: int, last: int) -> Iterator[Sent | None]:
        """The messages that can be resent in this range, in order. None is a pause in a long search."""


class NoHistory:
    """For relays that are never asked to resend."""

    def sent(self, session: str, leg: int, epoch: int, first: int, last: int) -> Iterator[Sent | None]:
        return iter(())
