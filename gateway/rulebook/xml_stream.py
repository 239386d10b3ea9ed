"""A large XML file, one element at a time."""

from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Final
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from defusedxml import ElementTree as Defused

_CHUNK: Final = 64 << 10


def elements(file: IO[bytes], name: str) -> Iterator[Element]:
    """Each element of this name, in any namespace. Raises ValueError.

    It takes half the time of iterparse, which stops in Python at every element.
    """
    try:
        # Entities are declared before the root, so the slow parser that refuses them need read no further.
        next(Defused.iterparse(file, ("start",)))
        file.seek(0)
        builder = TreeBuilder()
        document = builder.start("", {})
        parser = XMLParser(target=builder)
        while chunk := file.read(_CHUNK):
            parser.feed(chunk)
            branch = document
            while len(branch) and local_name(branch.tag) != name:  # only the last child can still be open
                yield from _named(branch[:-1], name)
                del branch[:-1]
                branch = branch[0]
        parser.close()
        yield from _named([document], name)
    except (ParseError, LookupError) as error:
        raise ValueError(str(error)) from None


def _named(siblings: list[Element], name: str) -> Iterator[Element]:
    for each in siblings:
        if local_name(each.tag) == name:
            yield each
        else:
            yield from (inner for inner in each.iter() if local_name(inner.tag) == name)


@lru_cache(maxsize=1024)
def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]
