"""The two failures that reach a user as one plain message."""

import difflib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
_CHOICES_LISTED = 60


class InputError(Exception):
    """A file or argument is wrong. The message says where, what, and how to mend it. Exit status 2."""


class RunError(Exception):
    """The input was right, but the work could not be done. Exit status 1."""


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else all of them."""
    choices = sorted(known)
    lowered = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(wrong.lower()[:100], lowered, n=1)
    if nearest:
        return f'did you mean "{lowered[nearest[0]]}"?'
    if len(choices) > _CHOICES_LISTED:
        return f"use one of the {len(choices):,} that are defined, such as {choices[0]}"
    return f"use one of: {', '.join(choices)}" if choices else "none is defined"


def run_plainly(function: Callable[..., T], *arguments: Any) -> T:
    """Call it, and take a failure that is meant for the user out of the group that a nursery wraps it in."""
    try:
        return function(*arguments)
    except BaseExceptionGroup as group:
        plain, others = group.split((InputError, RunError, KeyboardInterrupt, BrokenPipeError))
        if others is not None:
            raise
        first: BaseException | None = plain
        while isinstance(first, BaseExceptionGroup):
            first = first.exceptions[0]
        raise first or group from None
