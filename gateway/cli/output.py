"""Results on stdout and progress on stderr. Nothing printed can be taken by a terminal as a command."""

import json
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Final

from gateway.text import printable

_SECONDS_BETWEEN_PROGRESS: Final = {True: 0.2, False: 5.0}  # on a terminal, and in a file


def say(text: str = "") -> None:
    print(printable(text))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A header that starts with > has its column set to the right."""
    from tabulate import tabulate  # slow to import, and most commands print no table

    cells = [[_cell(value) for value in row] for row in rows]
    sides = ["right" if header.startswith(">") else "left" for header in headers]
    names = [printable(header.removeprefix(">")) for header in headers]
    return tabulate(
        cells,
        names if any(names) else (),
        "simple" if any(names) else "plain",
        colalign=sides if cells else None,
        disable_numparse=True,
    )


def _cell(value: object) -> str:
    return "" if value is None else f"{value:,}" if type(value) is int else printable(str(value))


class Progress:
    """One line that is rewritten on a terminal, and repeated now and then elsewhere."""

    def __init__(self) -> None:
        self._rewrites = sys.stderr.isatty()
        self._shown_at = time.monotonic()
        self._width = 0

    def show(self, text: str) -> None:
        if time.monotonic() - self._shown_at < _SECONDS_BETWEEN_PROGRESS[self._rewrites]:
            return
        self._shown_at = time.monotonic()
        if self._rewrites:
            print(f"\r{printable(text):{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            tell(text)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
