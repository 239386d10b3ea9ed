"""A Reject or a BusinessMessageReject names a message by its number, which differs between the legs."""

from gateway.fix import tags
from gateway.fix.message import Message
from gateway.fix.session import State
from gateway.journal.records import MEMBER, VENUE, Sent
from gateway.relay.admission import Admission
from gateway.relay.backoff import BackOff
from gateway.relay.legs import Legs
from gateway.relay.sweep import Sweep
from gateway.relay.trail import is_own


class Rejects:
    def __init__(self, legs: Legs, admission: Admission, back_off: BackOff, sweep: Sweep) -> None:
        self._legs = legs
        self._admission = admission
        self._back_off = back_off
        self._sweep = sweep

    def from_venue(self, reject: Message, now: int) -> None:
        legs = self._legs
        seq = reject.whole(tags.REF_SEQ_NUM)
        sent = self._named_by_id(reject, now) if seq is None else legs.find_sent(VENUE, seq)
        for_rate = legs.settings.dialect.throttle.refused_for_rate(reject)
        if for_rate:
            self._back_off.venue_refused(now)
        if sent is not None and sent.came_as:
            legs.ledger.bounced(sent.seq, legs.request_in(sent, now), for_rate)
            legs.to_member(reject.replacing(tags.REF_SEQ_NUM, b"%d" % sent.came_as), now)
        elif sent is not None and is_own(cancel := legs.request_in(sent, now)):
            legs.ledger.bounced(sent.seq, cancel, for_rate)
            legs.ledger.note("warning", f"the venue rejected a cancel of the halt's{legs.text_of(reject)}")
            self._sweep.rejected(cancel)
        elif reject.type != tags.REJECT:
            legs.to_member(reject.without(tags.REF_SEQ_NUM), now)
        else:
            legs.ledger.note(
                "error", f"the venue rejected the gateway's own message {seq}{legs.text_of(reject)}"
            )

    def _named_by_id(self, reject: Message, now: int) -> Sent | None:
        """A BusinessMessageReject may leave the number out, and give the message's type and identifier."""
        legs = self._legs
        name = reject.get(legs.settings.dialect.tags.business_reject_id)
        sent = legs.find_sent(VENUE, legs.ledger.in_flight.get(name)) if name else None
        # The type matters: a status request is rejected under the identifier of its order.
        if sent is not None and legs.request_in(sent, now).message.type == reject.get(tags.REF_MSG_TYPE):
            return sent
        return None

    def from_member(self, reject: Message, now: int) -> None:
        legs = self._legs
        seq = reject.whole(tags.REF_SEQ_NUM)
        sent = legs.find_sent(MEMBER, seq)
        if sent is not None and sent.came_as:
            reject = reject.replacing(tags.REF_SEQ_NUM, b"%d" % sent.came_as)
        elif sent is not None or reject.type == tags.REJECT:
            legs.ledger.note(
                "error", f"the member rejected the gateway's own message {seq}{legs.text_of(reject)}"
            )
            return
        else:
            reject = reject.without(tags.REF_SEQ_NUM)
        if reject.type != tags.REJECT:
            self._admission.admit(reject, now)
        elif legs.venue.state is State.ACTIVE:
            wire = legs.venue.forward(reject, now)
            legs.ledger.sent_reject(legs.venue.numbers.next_out - 1, reject.seq, wire)
