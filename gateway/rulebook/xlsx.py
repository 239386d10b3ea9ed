"""The cells of an xlsx file. openpyxl's own reader takes five times as long, so only its helpers are used."""

import contextlib
import io
import posixpath
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Final
from xml.etree.ElementTree import Element
from zipfile import BadZipFile, ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from gateway.errors import InputError
from gateway.rulebook.xml_stream import elements, local_name
from gateway.units import MAX_DIGITS

_Cell = str | Decimal | date
_Rows = Iterator[tuple[int, list[_Cell]]]

_MOST_BYTES: Final = 1 << 30  # of one part, unpacked
_MOST_COLUMNS: Final = 1000
_EMPTY: Final = Element("c")
_DIGITS_KEPT: Final = 15  # by Excel, which stores 0.1 as 0.10000000000000001
_SHOWN_AS_PERCENT: Final = re.compile(r"[0#] ?%")  # typed as 98.5%, and stored as 0.985


def worksheets(path: Path, content: bytes) -> Iterator[_Rows]:
    def rows_of(part: str) -> _Rows:
        with _plain_errors(path):
            yield from book.rows(part)

    with _plain_errors(path):
        book = _Workbook(ZipFile(io.BytesIO(content)))
    return map(rows_of, book.sheets)


@contextlib.contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        ValueError,
        LookupError,
        ArithmeticError,
    ) as error:
        raise InputError(f"{path}: not readable as xlsx ({error!s:.100}); save it again, or as CSV") from None


class _Workbook:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        (main,) = self._parts("", "officeDocument").values()
        parts = self._parts(main, "worksheet")
        ids = (
            value
            for sheet in self._all(main, "sheet")
            for key, value in sheet.items()
            if local_name(key) == "id"
        )
        self.sheets = [parts[each] for each in ids if each in parts]
        is_from_1904 = any(each.get("date1904") in ("1", "true") for each in self._all(main, "workbookPr"))
        self._epoch = MAC_EPOCH if is_from_1904 else WINDOWS_EPOCH
        shared = self._parts(main, "sharedStrings").values()
        self._strings = [_text(each) for part in shared for each in self._all(part, "si")]
        self._by_style: dict[str | None, Callable[[str], _Cell]] = {}
        for part in self._parts(main, "styles").values():
            self._read_styles(part)

    def rows(self, part: str) -> _Rows:
        line = 0
        for row in self._all(part, "row"):
            line = int(row.get("r") or line + 1)
            value_tag = row.tag.removesuffix("row") + "v"
            cells: list[_Cell] = []
            for cell in _side_by_side(row):
                kind, value = cell.get("t", "n"), cell.findtext(value_tag)
                if not value:
                    cells.append(_text(cell[-1]) if kind == "inlineStr" and len(cell) else "")
                elif kind == "n":
                    cells.append(self._by_style.get(cell.get("s", "0"), _number)(value))
                elif kind == "s":
                    cells.append(self._strings[int(value)])
                else:
                    cells.append(str(value == "1") if kind == "b" else value.strip())
            yield line, cells

    def _all(self, part: str, name: str) -> Iterator[Element]:
        if self._archive.getinfo(part).file_size > _MOST_BYTES:
            raise ValueError(f"it unpacks to over {_MOST_BYTES >> 30} GB")
        with self._archive.open(part) as file:
            yield from elements(file, name)

    def _parts(self, source: str, kind: str) -> dict[str | None, str]:
        """Those of this kind that `source` refers to, by the ID that it knows them by."""
        folder, name = posixpath.split(source)
        return {
            each.get("Id"): posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/")
            for each in self._all(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
            if each.attrib["Type"].endswith(f"/{kind}")
        }

    def _read_styles(self, part: str) -> None:
        own = (each for group in self._all(part, "numFmts") for each in group)
        formats = BUILTIN_FORMATS | {int(each.attrib["numFmtId"]): each.attrib["formatCode"] for each in own}
        for number, style in enumerate(each for group in self._all(part, "cellXfs") for each in group):
            shown = formats.get(int(style.get("numFmtId", 0)), "")
            if is_date_format(shown):
                self._by_style[str(number)] = lru_cache(maxsize=10_000)(self._date)
            elif _SHOWN_AS_PERCENT.search(shown):
                self._by_style[str(number)] = _percentage

    def _date(self, value: str) -> _Cell:
        """A number that is no date stays text, for the column's reader to refuse or ignore."""
        with contextlib.suppress(ValueError, OverflowError):
            if isinstance(moment := from_excel(float(value), self._epoch), date):
                return date(moment.year, moment.month, moment.day)
        return f"{value} as a date"


def _side_by_side(row: Element) -> Iterable[Element]:
    """A file leaves out most empty cells. This puts them back."""
    if not len(row) or _column(row[-1]) == len(row):
        return row
    cells: list[Element] = []
    for cell in row:
        column = _column(cell) or len(cells) + 1
        if len(cells) < column <= _MOST_COLUMNS:
            cells += [_EMPTY] * (column - len(cells) - 1) + [cell]
    return cells


def _column(cell: Element) -> int:
    """From 1, or 0 if it does not say."""
    letters = cell.get("r", "").rstrip("0123456789")
    return column_index_from_string(letters) if letters else 0


@lru_cache(maxsize=10_000)
def _number(value: str) -> _Cell:
    number = Decimal(value if len(value) <= _DIGITS_KEPT or value.isdigit() else f"{float(value):.15g}")
    return number if number.is_finite() and abs(number.adjusted()) <= MAX_DIGITS else str(number)


def _percentage(value: str) -> _Cell:
    number = _number(value)
    return number * 100 if isinstance(number, Decimal) else number


def _text(holder: Element) -> str:
    """Plain, or in runs of different fonts. A phonetic reading is left out."""
    if len(holder) == 1 and not len(holder[0]):
        return (holder[0].text or "").strip()
    pieces = (each for part in holder if local_name(part.tag) != "rPh" for each in part.iter())
    return "".join(each.text or "" for each in pieces if local_name(each.tag) == "t").strip()
