"""Answers to a request, each in its dialect's own form and complete enough for an engine's validation."""

from itertools import count

from gateway.controls.book import Book
from gateway.controls.requests import Entry, Request
from gateway.controls.rules import Breach, Rule
from gateway.fix.dialect import Kind
from gateway.fix.message import Message
from gateway.fix.sender import Sender, text_field
from gateway.fix.values import read_number

Variables = dict[str, bytes | None]


class Answers:
    def __init__(self, member: Sender, book: Book, exec_id_prefix: bytes = b"fixgate") -> None:
        self._member = member
        self._book = book
        self._exec_id_prefix = exec_id_prefix
        self._serial = count(1)

    def refusal(self, request: Request, breach: Breach, now: int) -> list[Message]:
        """If the message lacks something that its own kind of answer needs, a business reject stands in."""
        name = self._member.dialect.answer_for_rule.get(breach.rule, request.spec.answer)
        if breach.rule is Rule.WITHDRAWN and request.spec.kind is Kind.ORDER:
            name = "order_withdrawn"
        elif breach.rule is Rule.WITHDRAWN and request.spec.kind is Kind.CANCEL:
            name = "cancel_done"
        return self.answer(name, request, {"text": text_field(breach.text)[1]}, now, breach.rule)

    def answer(
        self, name: str, request: Request, given: Variables, now: int, rule: str = ""
    ) -> list[Message]:
        dialect = self._member.dialect
        entries: list[Entry | None] = [*request.entries[:1]] or [None]
        if request.spec.answer_each and dialect.answers[name].copies(dialect.tags.cl_ord_id):
            entries = [*orders_in(request)]
        answers = [self.fill(name, request, entry, given, now, rule) for entry in entries]
        if not answers or None in answers:
            answers = [self.fill("business_reject", request, None, given, now, rule)]
        return [answer for answer in answers if answer is not None]

    def fill(
        self, name: str, request: Request, entry: Entry | None, given: Variables, now: int, rule: str = ""
    ) -> Message | None:
        member = self._member
        tags = member.dialect.tags
        fields = request.message if entry is None else entry.fields
        side = fields.get(tags.side)
        variables: Variables = {
            "exec_id": b"%b-%x-%d"
            % (self._exec_id_prefix, now + member.clock.utc_offset, next(self._serial)),
            "now": member.stamp(now),
            "seq": b"%d" % request.message.seq if request.message.seq else None,
            "id": request.id,
            "type": request.message.type,
            "side": side if side is not None and len(side) == 1 and side.isalnum() else None,
            "quantity": _readable(fields, tags.quantity),
            "price": _readable(fields, tags.price),
        }
        order = None if entry is None or request.spec.kind is Kind.ORDER else self._book.target(entry)
        if order is not None:
            variables |= {
                "side": order.side or variables["side"],
                "order_id": order.order_id,
                "order_name": order.name,
                "status": self._book.status(order),
                "filled": order.filled,
                "average_price": order.average_price,
                "symbol": order.terms.identity[0],
                "security_id": order.terms.identity[1],
            }
        template = member.dialect.answers[name]
        body = template.fill(fields, variables | given, rule)
        return None if body is None else member.draft(template.message_type, body, now)


def orders_in(request: Request) -> list[Entry]:
    """The entries that are each owed an answer. Two sides of a cross may share a ClOrdID and an answer."""
    named: dict[bytes | None, Entry] = {}
    for entry in request.entries:
        named.setdefault(entry.cl_ord_id, entry)
    return list(named.values())


def _readable(fields: Message, tag: int) -> bytes | None:
    """Echoing a bad number would make the answer itself invalid."""
    value = fields.get(tag)
    return value if value is not None and read_number(value) is not None else None
