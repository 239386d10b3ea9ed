"""A large XML file, one element at a time."""

from collections.abc import Iterator
from functools import lru_cache
from typing import IO
from xml.etree.ElementTree import Element, ParseError, iterparse

from defusedxml import ElementTree as Defused


def elements(file: IO[bytes], name: str) -> Iterator[Element]:
    """Each element of this name in any namespace, emptied once the next is asked for. Raises ValueError."""
    try:
        # Entities are declared before the root, so the slow parser that refuses them need read no further.
        next(Defused.iterparse(file, ("start",)))
        file.seek(0)
        for _, element in iterparse(file):
            if local_name(element.tag) == name:
                yield element
                element.clear()
    except (ParseError, LookupError) as error:
        raise ValueError(str(error)) from None


@lru_cache(maxsize=1024)
def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]
