"""Euronext's standing data, which gives each instrument's Optiq identifier and decimals."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.errors import InputError
from gateway.text import quoted


def is_xml(content: bytes) -> bool:
    return content[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")  # past any byte-order mark


def read_standing_data(path: Path, content: bytes) -> Iterator[dict[str, Any]]:
    """An instrument's columns for each StandingDataUnitary, whose values may be elements or attributes."""
    from defusedxml import ElementTree  # here, because most gateways read only CSV

    count = 0
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            if _local(element.tag) == "StandingDataUnitary":
                count += 1
                values = {_local(child.tag): child.text or "" for child in reversed(list(element.iter()))}
                yield _columns(f"{path}: StandingDataUnitary {count}", values | element.attrib)
                element.clear()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not readable as XML ({error}); download it again") from None
    if not count:
        raise InputError(
            f"{path}: no StandingDataUnitary element; give Euronext's standing data, or a CSV file"
        )


def _columns(place: str, values: dict[str, str]) -> dict[str, Any]:
    def whole(name: str, digits: int) -> int | None:
        text = values.get(name, "").strip()
        if text and not (text.isascii() and text.isdigit() and len(text) <= digits):
            raise InputError(f"{place}: {name} {quoted(text)} must be a number of up to {digits} digits")
        return int(text) if text else None

    index = whole("SymbolIndex", 20)
    if index is None:
        raise InputError(f"{place}: SymbolIndex is missing; download the file again")
    return {
        "security_id": str(index),
        "isin": values.get("ISINCode", "").strip().upper() or None,
        "price_decimals": whole("PriceDecimals", 2),
        "quantity_decimals": whole("QuantityDecimals", 2),
    }


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
