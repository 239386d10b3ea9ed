"""Passing a member's Logon on to the venue, and the venue's answer back.

Nothing on the member's leg changes until the venue accepts, and a reset of either leg stays tentative until
then. So a Logon with a wrong password costs neither side its numbers.
"""

from typing import Final

import attrs

from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.sender import Numbers
from gateway.relay.legs import Legs
from gateway.settings import Reset
from gateway.units import DAY

_NEVER_USED: Final = (0, 1, 1, 0, 1, 1)


class Handshake:
    def __init__(self, legs: Legs, logon: Message, now: int) -> None:
        self._legs = legs
        self.logon = logon
        self._asks_reset = logon.get(tags.RESET_SEQ_NUM_FLAG) == tags.YES
        self.resets = self._asks_reset or self._has_started_afresh(now)
        # Each attempt that failed may have used a number on each leg, and the member's own shows how many.
        self._first_out = 1 if self._asks_reset else logon.seq
        self.sent_as = 0

    def _has_started_afresh(self, now: int) -> bool:
        """A member that carries its numbers on is never reset: it would be asked to resend its old orders."""
        legs = self._legs
        if legs.numbers() == _NEVER_USED:
            return False  # nothing to reset; and if this try fails, the next must not use its numbers again
        new_day = (now + legs.clock.utc_offset) // DAY > max(
            legs.ledger.logon_day, legs.ledger.numbers_set_day
        )
        may = legs.settings.reset is Reset.LOGON or (legs.settings.reset is Reset.DAILY and new_day)
        return may and (self.logon.seq < legs.member.numbers.next_in or self.logon.seq == 1)

    def pass_on(self, now: int) -> None:
        venue = self._legs.venue
        venue.connect(now)
        kept = venue.numbers
        if self.resets:
            venue.numbers = Numbers(kept.epoch, 1, self._first_out)
        self.sent_as = venue.numbers.next_out
        venue.send_logon(self.logon, now, venue.numbers.next_in)
        venue.numbers = kept

    def refuse(self, why: Message | str, now: int) -> None:
        member = self._legs.member
        kept = member.numbers
        if self.resets:
            member.numbers = attrs.evolve(kept, next_out=self._first_out)
        member.log_out(why, now)
        member.numbers = kept

    def accept(self, answer: Message, now: int) -> None:
        """Raises PeerError, having changed nothing, if the venue's Logon is at fault."""
        member, venue = self._legs.member, self._legs.venue
        venue_resets = self.resets or answer.get(tags.RESET_SEQ_NUM_FLAG) == tags.YES
        venue.check_logon(answer, venue_resets)
        if venue_resets:
            self.sent_as = self.sent_as if self.resets else 1
            venue.reset(now, self.sent_as + 1)
        if self.resets:
            member.reset(now, self._first_out)
        heartbeat = answer.whole(tags.HEART_BT_INT) or 0
        venue.accept_logon(answer, heartbeat, now)
        fields = [
            field for field in answer.fields() if field[0] != tags.RESET_SEQ_NUM_FLAG or self._asks_reset
        ]
        if self._asks_reset and answer.get(tags.RESET_SEQ_NUM_FLAG) is None:
            fields.append((tags.RESET_SEQ_NUM_FLAG, tags.YES))
        answered_as = member.numbers.next_out
        member.send_logon(answer.having(fields), now, member.next_in_after(self.logon))
        member.accept_logon(self.logon, heartbeat, now)
        member.resend_expected(self.logon, answered_as)
        venue.resend_expected(answer, self.sent_as)
        self._legs.ledger.logged_on(now)
