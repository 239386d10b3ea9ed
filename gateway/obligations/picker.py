"""Takes the same tags out of many messages, in one step."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, Final

from gateway.fix.message import Layout, Message

Getter = Callable[[list[bytes | None]], Any]

_LAYOUTS_KEPT: Final = 2000


class Picker:
    def __init__(self, *tags: int) -> None:
        self._tags = tags
        self._getters: dict[Layout, Getter] = {}

    def pick(self, message: Message) -> Any:
        """A missing tag gives None."""
        getter = self._getters.get(message.layout)
        if getter is None:
            if len(self._getters) >= _LAYOUTS_KEPT:
                self._getters.clear()
            getter = self._getters[message.layout] = itemgetter(*map(message.position, self._tags))
        return getter([*message.values, None])
