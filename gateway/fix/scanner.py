"""The C scanner, where it was built. It may decline any message, so its stand-in declines them all."""

from typing import TYPE_CHECKING

try:
    from gateway.fix._scanner import Scanner, splice
except ImportError:
    if not TYPE_CHECKING:

        class Scanner:
            def __init__(self, layout_for: object) -> None: ...

            def scan(self, buffer: bytes, start: int) -> None: ...

        def splice(*parts: object) -> None: ...


__all__ = ["Scanner", "splice"]
