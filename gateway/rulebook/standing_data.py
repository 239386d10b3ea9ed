"""Euronext's standing data, which gives each instrument's Optiq identifier and decimals."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gateway.errors import InputError
from gateway.rulebook.xml_stream import elements, local_name
from gateway.text import quoted


class Listing(NamedTuple):
    file: str
    security_id: str
    isin: str | None
    price_decimals: int | None
    quantity_decimals: int | None


def is_xml(content: bytes) -> bool:
    return content[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")  # past any byte-order mark


def read_standing_data(path: Path, content: bytes) -> Iterator[Listing]:
    """Each StandingDataUnitary, whose values may be elements or attributes."""
    count, file = 0, str(path)
    try:
        for element in elements(io.BytesIO(content), "StandingDataUnitary"):
            count += 1
            values = {local_name(child.tag): child.text or "" for child in reversed(list(element.iter()))}
            yield _listing(file, count, values | element.attrib)
    except ValueError as error:
        raise InputError(f"{path}: not readable as XML ({error}); download it again") from None
    if not count:
        raise InputError(
            f"{path}: no StandingDataUnitary element; give Euronext's standing data, or a CSV file"
        )


def _listing(file: str, number: int, values: dict[str, str]) -> Listing:
    def error(problem: str) -> InputError:
        return InputError(f"{file}: StandingDataUnitary {number}: {problem}; download the file again")

    def whole(name: str, most: int) -> int | None:
        text = values.get(name, "").strip()
        if text and not (text.isascii() and text.isdigit() and int(text[:40]) <= most):
            raise error(f"{name} {quoted(text)} must be a whole number up to {most:,}")
        return int(text) if text else None

    index = whole("SymbolIndex", 2**64)
    if index is None:
        raise error("SymbolIndex is missing")
    isin = values.get("ISINCode", "").strip().upper() or None
    return Listing(file, str(index), isin, whole("PriceDecimals", 18), whole("QuantityDecimals", 18))
