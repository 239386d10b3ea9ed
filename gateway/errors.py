"""The two failures that reach a user as one plain message."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """A file or argument is wrong. The message says where, what, and how to mend it. Exit status 2."""


class RunError(Exception):
    """The input was right, but the work could not be done. Exit status 1."""


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else all of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(wrong.lower()[:100], choices, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"use one of: {', '.join(choices)}" if choices else "none is defined"
