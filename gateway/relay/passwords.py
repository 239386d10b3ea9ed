"""The member's passwords, kept in memory only so that they can be blanked where a peer quotes them."""

from typing import Final

from gateway.fix import tags
from gateway.fix.message import Message

_KEPT: Final = 16


class Passwords:
    def __init__(self) -> None:
        self.known: list[bytes] = []

    def learn(self, message: Message) -> None:
        given = [value for tag, value in message.fields() if tag in tags.SECRETS and value]
        self.known = list(dict.fromkeys(given + self.known))[:_KEPT]

    def blanked_in(self, text: bytes) -> bytes:
        for password in sorted(self.known, key=len, reverse=True):  # a new one may begin with the old
            text = text.replace(password, b"***")
        return text
