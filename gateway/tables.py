"""TOML files, read so that every mistake is reported with its file, its key and the fix."""

import codecs
import tomllib
from collections.abc import Collection, Iterator
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any, Self, TypeVar

import attrs

from gateway.errors import InputError, suggest
from gateway.text import quoted
from gateway.units import MAX_DIGITS

T = TypeVar("T")


def shipped(folder: str) -> Path:
    """A data folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's first bytes show it to be that."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head[:64]) // 3 < head[:64].count(0) <= len(head[:64]) // 2:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


def decode_file(content: bytes) -> str:
    """Text as editors and spreadsheets save it: UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if encoding := wide_encoding(content):
        return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


@attrs.frozen
class Table:
    """One TOML table. A getter returns None for a missing key, and raises InputError for a wrong value."""

    values: dict[str, Any]
    file: str
    place: str = ""

    @classmethod
    def load(cls, path: Path) -> Self:
        text = decode_file(read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n")
        try:
            return cls(tomllib.loads(text, parse_float=Decimal), str(path))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f'{path}: not valid TOML: {error}; each line is key = value, with text in "quotes"'
            ) from None

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}: {self.place + ': ' if self.place else ''}{problem}")

    def allow(self, *known: str) -> None:
        for key in self.values:
            if key not in known:
                raise self.error(f"key {quoted(key)} is unknown; {suggest(key, known)}")

    def need(self, key: str, value: T | None, example: str) -> T:
        if value is None:
            raise self.error(f"{key} is missing; add a line such as {key} = {example}")
        return value

    def text(self, key: str) -> str | None:
        value = self._typed(key, (str,), 'text in "quotes"')
        if value is not None and not (value.strip() and value.isprintable()):
            raise self._wrong(key, "printable text that is not empty")
        return value

    def flag(self, key: str, default: bool = False) -> bool:
        value = self._typed(key, (bool,), "true or false, without quotes")
        return default if value is None else value

    def day(self, key: str) -> date | None:
        return self._typed(key, (date,), "a date without quotes, such as 2023-03-27")

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        value = self.text(key)
        if value is not None and value not in choices:
            raise self.error(f"{key} {quoted(value)} is unknown; {suggest(value, choices)}")
        return value

    def whole(self, key: str, least: int, most: int, default: T) -> int | T:
        wanted = f"a whole number from {least:,} to {most:,}"
        value = self._typed(key, (int,), wanted)
        if value is not None and not least <= value <= most:
            raise self._wrong(key, wanted)
        return default if value is None else value

    def amount(self, key: str) -> Decimal | None:
        """A number above zero, bare or in quotes."""
        value = self.values.get(key)
        if value is None:
            return None
        try:
            number = Decimal(str(value))
            if (
                number.is_finite()
                and number > 0
                and max(abs(number.adjusted()), len(str(value))) <= MAX_DIGITS
            ):
                return number
        except ArithmeticError:
            pass
        raise self._wrong(key, "a number above zero, such as 1000000 or 7.5")

    def texts(self, key: str) -> list[str]:
        """A list of text, or one text."""
        value = self.values.get(key, [])
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(each, str) and each and each.isprintable() for each in values):
            raise self._wrong(key, 'text in "quotes", or a list of such')
        return values

    def items(self, key: str, kind: type[T], wanted: str) -> list[T]:
        values = self._typed(key, (list,), wanted) or []
        if not all(type(each) is kind for each in values):
            raise self._wrong(key, wanted)
        return list(values)

    def span(self, key: str) -> tuple[time, time] | None:
        """Two times of day, bare or in quotes: [09:00:00, 17:30:00]."""
        if key not in self.values:
            return None
        try:
            start, end = (time.fromisoformat(str(each)) for each in self.values[key])
            if start < end and start.tzinfo is None:
                return start, end
        except (TypeError, ValueError):
            pass
        raise self._wrong(key, 'a start and a later end, such as ["17:50", "20:30"]')

    def table(self, key: str) -> "Table":
        value = self._typed(key, (dict,), f"a table, such as [{key}]")
        return Table(value or {}, self.file, f"{self.place}.{key}" if self.place else key)

    def tables(self, key: str) -> list["Table"]:
        values = self.items(key, dict, f"a list of tables, each headed [[{key}]]")
        prefix = f"{self.place}." if self.place else ""
        return [Table(each, self.file, f"{prefix}{key} {number}") for number, each in enumerate(values, 1)]

    def _typed(self, key: str, kinds: tuple[type[T], ...], wanted: str) -> T | None:
        value = self.values.get(key)
        if value is not None and type(value) not in kinds:
            raise self._wrong(key, wanted)
        return value

    def _wrong(self, key: str, wanted: str) -> InputError:
        value = self.values[key]
        if isinstance(value, str):
            shown = quoted(value)
        elif isinstance(value, bool | int | Decimal | date):
            shown = str(value).lower()[:60]
        else:
            return self.error(f"{key} must be {wanted}")
        return self.error(f"{key} is {shown}; it must be {wanted}")
