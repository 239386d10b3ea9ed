"""A spreadsheet's cells, however the desk saved it: CSV in any encoding and delimiter, or xlsx."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Final

import attrs

from gateway.errors import InputError
from gateway.tables import decode_file

# Text, unless the file itself says that a cell is a number or a date.
Cell = str | Decimal | date
Row = tuple[int, list[Cell]]

_DELIMITERS: Final = ",;\t|"
_ROWS_ABOVE_HEADER: Final = 50
_END: Final = "\uffff"  # not a character, so no file holds it
_SEP_LINE: Final = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE)


@attrs.frozen
class Sheet:
    header_line: int
    header: list[str]
    rows: Iterator[Row]
    delimiter: str = ""


def column_name(cell: Cell) -> str:
    """`Reference Price`, `reference-price` and `ReferencePrice` all give `referenceprice`."""
    return re.sub(r"[\W_]+", "", str(cell).lower())


def open_sheet(path: Path, content: bytes, is_header: Callable[[list[str]], bool]) -> Sheet | None:
    """The table under the first row that `is_header`, or None if there is no such row."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel file; save it as xlsx or CSV")
    candidates = (
        _worksheets(path, content) if content.startswith(b"PK\x03\x04") else _csv_readings(path, content)
    )
    errors = []
    for delimiter, rows in candidates:
        try:
            for line, cells in itertools.islice(rows, _ROWS_ABOVE_HEADER + 1):
                names = [column_name(cell) for cell in cells]
                if is_header(names):
                    return Sheet(line, names, rows, delimiter)
        except InputError as error:  # under the wrong delimiter, good quotes can look open
            errors.append(error)
    if errors:
        raise errors[0]
    return None


def _csv_readings(path: Path, content: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    text = _decode(content).rstrip("\x1a")
    declared = _SEP_LINE.match(text[:20].splitlines()[0]) if text else None
    for delimiter in declared[1] if declared else _DELIMITERS:
        yield delimiter, _csv_rows(path, text, delimiter)


def _decode(content: bytes) -> str:
    """Line by line, so that a row pasted in from another encoding does not garble the rest."""
    if content.isascii() or b"\0" in content:
        return decode_file(content)
    return "".join(map(decode_file, content.splitlines(keepends=True)))


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = itertools.chain(io.StringIO(text, newline=None), ["\n", _END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise InputError(f'{path} line {line}: a quote (") is never closed; close or remove it')
            if cells != [_END]:
                yield line, list(map(str.strip, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path} line {line}: not readable as CSV ({error}); check its quotes") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """An open quote takes all up to the next quote for one cell: a row's worth of delimiters, or the end."""
    a_rows_worth = max(len(cells) - 1, 1)
    return any("\n" in cell and (_END in cell or cell.count(delimiter) >= a_rows_worth) for cell in cells)


def _worksheets(path: Path, content: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    from gateway.rulebook import xlsx  # here, because a gateway that reads CSV should not pay its memory

    return (("", rows) for rows in xlsx.worksheets(path, content))
