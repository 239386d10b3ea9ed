"""The parts written in C, where they were built.

Each may decline any input by returning None, and Python then does the same work. The stand-ins decline all.
"""

from typing import TYPE_CHECKING

try:
    from gateway.native._packer import pack_record
    from gateway.native._scanner import Scanner, splice

    BUILD = "compiled"
except ImportError:
    BUILD = "pure Python"
    if not TYPE_CHECKING:

        class Scanner:
            def __init__(self, layout_for: object) -> None: ...

            def scan(self, buffer: bytes, start: int) -> None: ...

        def splice(*parts: object) -> None: ...

        def pack_record(record: object) -> None: ...


__all__ = ["BUILD", "Scanner", "pack_record", "splice"]
