"""Answers and the kill switch's cancels, written in a dialect's file as one line for each tag.

55 = "@55 or [N/A]"   tag 55 of the message answered, or else this text
48 = "@48 or omit"    left out if that message has none
58 = "$text"          a value that the gateway supplies
103 = "$code"         the entry for the rule in [codes.103]
"""

from collections.abc import Iterable, Mapping
from typing import Final, Self

import attrs

from gateway.errors import suggest
from gateway.fix.message import Field, Message, whole_number

OMIT: Final = b"omit"
_ALWAYS_GIVEN: Final = ("code", "exec_id", "now", "text", "type")
VARIABLES: Final = (
    *_ALWAYS_GIVEN,
    *("average_price", "filled", "id", "last_price", "last_quantity", "leaves", "order_id", "order_name"),
    *("price", "quantity", "security_id", "seq", "side", "status", "symbol"),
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
        for tag, sources in parsed:
            if sources[-1] == "code" and "default" not in codes.get(tag, {}):
                raise ValueError(f"tag {tag} takes $code; add [codes.{tag}] with a line such as default = 0")
        return cls(message_type, parsed, codes)

    def copies(self, tag: int) -> bool:
        """Whether it repeats this tag of the message answered, in the same tag."""
        return any(each == tag and tag in sources for each, sources in self.lines)

    def may_lack(self) -> int | None:
        """A tag for which some message would supply no value."""
        for tag, sources in self.lines:
            if not (isinstance(sources[-1], bytes) or sources[-1] in _ALWAYS_GIVEN):
                return tag
        return None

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
    text = text.strip()
    if text.startswith(b"@"):
        tag = whole_number(text[1:])
        if not tag:
            raise ValueError(f'{text.decode()} must name a tag by its number, such as "@55"')
        return tag
    if text.startswith(b"$"):
        name = text[1:].decode()
        if name not in VARIABLES:
            raise ValueError(f"${name} is unknown; {suggest(name, VARIABLES)}")
        return name
    if not text:
        raise ValueError('"or" needs something on each side, such as "@55 or omit"')
    return OMIT if text == OMIT else text
