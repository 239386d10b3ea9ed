"""One session's quotes: each stands from the venue's acknowledgement, in place of the last."""

from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Final

from gateway.controls.groups import split
from gateway.fix.dialect import Kind, MessageSpec
from gateway.fix.message import Message
from gateway.obligations.finder import Finder
from gateway.obligations.picker import Picker
from gateway.obligations.quote_reader import QuoteEntry, QuoteReader
from gateway.obligations.standing import BID, OFFER, Intent, Standing

_UNANSWERED_KEPT: Final = 100_000

Names = tuple[bytes | None, bytes | None]  # its QuoteID, and the message's own ID where it has one too
# Its names, its serial number, its entries, and for a cancel the instruments that it clears.
_Sent = tuple[Names, int, list[QuoteEntry], Collection[Standing]]


class Quotes:
    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._session = finder.session
        self._tags = tags = finder.dialect.tags
        self._values = finder.dialect.values
        self._reader = QuoteReader(finder)
        specs = [spec for spec in finder.dialect.messages.values() if spec.bulk]
        self._group = specs[0].group if specs else 0
        id_tag = finder.dialect.spec(finder.dialect.type_of(Kind.QUOTE) or b"").id_tag
        self._sent = Picker(id_tag, tags.quote_message_id, tags.quote_response_level)
        self._answer = Picker(
            *(id_tag, tags.quote_message_id, tags.quote_status),
            *(tags.quote_entry_status, tags.quote_entry_reject_reason),
        )
        self._report = Picker(id_tag, tags.quote_message_id, tags.cl_ord_id, tags.quote_entry_id)
        # Oldest first under each name, since some engines give every quote the same.
        self._awaited: dict[bytes | None, list[_Sent]] = {}
        self._in_force: dict[Standing, tuple[Names, bytes | None]] = {}
        self.unanswered = 0
        self._forgotten = 0  # of those, how many are no longer waited for

    # What the member sends

    def sent(self, message: Message, spec: MessageSpec, utc: int) -> None:
        entries = self._reader.read(message, spec)
        for entry in entries:
            if entry[0].intents:
                entry[0].overtake(self._session, message.seq, 0, utc)
        self._expect(message, entries, (), utc)

    def cancel_sent(self, message: Message, scope: Collection[Standing], utc: int) -> None:
        self._expect(message, [], scope, utc)

    def held_back(self, message: Message, spec: MessageSpec, utc: int) -> None:
        self._intend(self._reader.read(message, spec), message.seq, utc)

    def withdrawn(self, message: Message, spec: MessageSpec, utc: int) -> None:
        for entry in self._reader.read(message, spec):
            entry[0].overtake(self._session, message.seq, 0, utc)

    def lost(self, message: Message) -> None:
        """It was sent, and will have no acknowledgement."""
        name, other_name, _ = self._sent.pick(message)
        for sent in self._awaited.get(name or other_name, ()):
            if sent[1] == message.seq:
                self._forget(sent)
                return

    def _expect(
        self, message: Message, entries: list[QuoteEntry], scope: Collection[Standing], utc: int
    ) -> None:
        name, other_name, level = self._sent.pick(message)
        sent = ((name or other_name, other_name), message.seq, entries, scope)
        if level in self._values.quote_not_acknowledged:
            self._take_effect(sent, utc)
            return
        if self.unanswered - self._forgotten >= _UNANSWERED_KEPT:
            self.forget_unanswered()
        self.unanswered += 1
        for each in sent[0] if other_name else (name,):
            self._awaited.setdefault(each, []).append(sent)

    def _intend(self, entries: list[QuoteEntry], serial: int, utc: int) -> None:
        for standing, _, bid, offer in entries:
            standing.intend(BID, self._session, Intent(self._session, serial, bid))
            standing.intend(OFFER, self._session, Intent(self._session, serial, offer))
            standing.judge(utc)

    # What the venue answers

    def answered(self, answer: Message, by_gateway: bool, utc: int) -> None:
        name, other_name, status, entry_status, entry_reason = self._answer.pick(answer)
        values, queue = self._values, self._awaited.get(other_name or name)
        stands = status is None or status in values.quote_stands
        if not (stands or status in values.quote_rejected or status in values.quote_gone):
            return
        if not (queue or name or other_name or status in values.quote_gone):  # it answers the oldest
            queue = next(iter(self._awaited.values()), None)
        if not queue:
            self._unasked(answer, other_name or name, status, utc)
            return
        sent = names, serial, entries, scope = queue[0]
        self._forget(sent)
        if status in values.quote_rejected:
            if by_gateway:
                self._intend(entries, serial, utc)
            else:
                _count(entries)
            return
        if entry_status is not None or entry_reason is not None:
            sent = (names, serial, self._without_rejected(entries, answer), scope)
        self._take_effect(sent, utc)
        if not stands:
            self.remove([entry[0] for entry in entries], utc)

    def reported(self, report: Message, standing: Standing | None, is_trade: bool, utc: int) -> bool:
        """Whether an ExecutionReport names a quote in force. On some venues it is the acknowledgement."""
        names = {name for name in self._report.pick(report) if name}
        if not (is_trade and self._is_named(standing, names)):
            for name in names & self._awaited.keys():
                sent = self._awaited[name][0]
                self._forget(sent)
                if report.get(self._tags.exec_type) in self._values.rejected:
                    _count(sent[2])
                else:
                    self._take_effect(sent, utc)
                break
        return self._is_named(standing, names)

    def owner(self, report: Message) -> Standing | None:
        """The instrument of a report that names only its quote."""
        names = {name for name in self._report.pick(report) if name}
        found = [standing for standing in self._in_force if self._is_named(standing, names)]
        return found[0] if len(found) == 1 else None

    def resize(self, standing: Standing, direction: int, size: Decimal, utc: int) -> None:
        if level := standing.sides[direction].quotes.get(self._session):
            standing.put(direction, self._session, (level[0], size) if size > 0 else None, utc)

    def remove(self, scope: Iterable[Standing], utc: int, asked: bool = False) -> None:
        for standing in scope:
            if self._in_force.pop(standing, None):
                for side in standing.sides.values():
                    if (level := side.put(self._session, None)) and asked:
                        standing.flow.count(level[1])
                standing.judge(utc)

    def forget_unanswered(self) -> None:
        self._forgotten = self.unanswered
        self._awaited.clear()

    def _is_named(self, standing: Standing | None, names: set[bytes]) -> bool:
        known = self._in_force.get(standing) if standing else None
        return known is not None and not names.isdisjoint((*known[0], known[1]))

    def _forget(self, sent: _Sent) -> None:
        names = sent[0]
        self.unanswered -= 1
        for name in names if names[1] else names[:1]:
            queue = self._awaited.pop(name)
            if len(queue) > 1:
                queue.remove(sent)
                self._awaited[name] = queue

    def _take_effect(self, sent: _Sent, utc: int) -> None:
        names, _, entries, scope = sent
        for standing, entry_name, bid, offer in entries:
            self._in_force[standing] = (names, entry_name)
            standing.quote(self._session, bid, offer, utc)
        if scope:
            self.remove(scope, utc, asked=True)

    def _parts(self, answer: Message) -> list[Message]:
        has_group = self._group and self._group in answer.layout.index
        return split(answer, self._group, frozenset(), frozenset())[0] if has_group else [answer]

    def _named_in(self, part: Message) -> Standing | None:
        return self._finder.find(self._finder.dialect.identity.pick(part))

    def _without_rejected(self, entries: list[QuoteEntry], answer: Message) -> list[QuoteEntry]:
        """A rejected entry leaves the quote before it in force."""
        tags, rejected = self._tags, set()
        for part in self._parts(answer):
            status = part.get(tags.quote_entry_status)
            if (
                status not in self._values.quote_stands
                if status
                else part.get(tags.quote_entry_reject_reason)
            ):
                rejected.add(self._named_in(part) or part.get(tags.quote_entry_id))
        _count(entry for entry in entries if not rejected.isdisjoint(entry[:2]))
        return [entry for entry in entries if rejected.isdisjoint(entry[:2])]

    def _unasked(self, answer: Message, name: bytes | None, status: bytes | None, utc: int) -> None:
        """The venue has pulled quotes, or refuses one that was taken to stand without an answer."""
        is_gone = status in self._values.quote_gone
        if not (is_gone or status in self._values.quote_rejected):
            return
        scope = [standing for standing in map(self._named_in, self._parts(answer)) if standing and is_gone]
        scope = scope or [each for each, known in self._in_force.items() if name and name in known[0]]
        self.remove(scope or (list(self._in_force) if is_gone and not name else ()), utc)


def _count(entries: Iterable[QuoteEntry]) -> None:
    """A quote that the venue rejects was entered all the same."""
    for standing, _, *levels in entries:
        for level in filter(None, levels):
            standing.flow.count(level[1])
