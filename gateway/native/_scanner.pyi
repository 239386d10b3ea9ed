from collections.abc import Callable
from typing import Generic, TypeVar

_Layout = TypeVar("_Layout")

class Scanner(Generic[_Layout]):
    def __init__(self, layout_for: Callable[[tuple[int, ...]], _Layout | None], /) -> None: ...
    def scan(self, buffer: bytes, start: int, /) -> tuple[int, bytes, _Layout, list[bytes]] | None:
        """Where the message at `start` ends, its BeginString(8), layout and values."""

def splice(
    begin_string: bytes,
    template: bytes,
    values: list[bytes],
    seq_at: int,
    seq: int,
    stamp_at: int,
    stamp: bytes,
    /,
) -> bytes | None: ...
