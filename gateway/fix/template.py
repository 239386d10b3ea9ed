"""Answers, written in a dialect's file as one line for each tag.

55 = "@55 or [N/A]"   tag 55 of the message answered, or else this text
48 = "@48 or omit"    left out if that message has none
58 = "$text"          a value that the gateway supplies
103 = "$code"         the entry for the rule in [codes.103]
"""

from collections.abc import Iterable, Mapping
from typing import Final, Self

import attrs

from gateway.errors import suggest
from gateway.fix.message import Field, Message

OMIT: Final = b"omit"
VARIABLES: Final = (
    *("average_price", "code", "exec_id", "filled", "last_price", "last_quantity", "leaves", "now"),
    *(
        "order_id",
        "order_name",
        "price",
        "quantity",
        "security_id",
        "seq",
        "side",
        "status",
        "symbol",
        "text",
        "type",
    ),
)

# A tag to copy, the name of a variable, or literal bytes.
Source = int | str | bytes


@attrs.frozen
class Template:
    message_type: bytes
    lines: tuple[tuple[int, tuple[Source, ...]], ...]
    codes: Mapping[int, Mapping[str, bytes]]

    @classmethod
    def parse(
        cls, message_type: bytes, lines: Iterable[Field], codes: Mapping[int, Mapping[str, bytes]]
    ) -> Self:
        parsed = tuple((tag, tuple(_source(each) for each in line.split(b" or "))) for tag, line in lines)
        return cls(message_type, parsed, codes)

    def fill(
        self, answered: Message, variables: Mapping[str, bytes | None], rule: str = ""
    ) -> list[Field] | None:
        """The answer's fields, or None if one that it needs has no value."""
        fields = []
        for tag, sources in self.lines:
            value = None
            for source in sources:
                if isinstance(source, bytes):
                    value = source
                elif isinstance(source, int):
                    value = answered.get(source)
                elif source == "code":
                    codes = self.codes.get(tag, {})
                    value = codes.get(rule) or codes.get("default")
                else:
                    value = variables.get(source)
                if value:
                    break
            if not value:
                return None
            if value is not OMIT:
                fields.append((tag, value))
        return fields


def _source(text: bytes) -> Source:
    if text.startswith(b"@") and text[1:].isdigit():
        return int(text[1:])
    if text.startswith(b"$"):
        name = text[1:].decode()
        if name not in VARIABLES:
            raise ValueError(f"${name} is unknown; {suggest(name, VARIABLES)}")
        return name
    return OMIT if text == OMIT else text
