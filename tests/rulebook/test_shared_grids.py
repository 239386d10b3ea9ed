"""Every cell of every option grid, against the text of the notices."""

import re

import pytest

from tests.rulebook.desk import V23, V23_EVE, V37, V68, days_after, row, up_and_down

FULL_GUIDE = "guide-full-italian.txt"
VERSION_23 = "2014-09-29-v23-index-options.txt"
FAR = 40  # stands for "and beyond"

GRID_ROW = re.compile(r"^(?:from )?(-?\d+) (-?\d+|in poi|on)((?: \d+-\d+)+) *$", re.MULTILINE)
OLD_ROW = re.compile(r"^(.*?) ?(\d+ - \d+) (\d+ - \d+) (\d+ - \d+) *$", re.MULTILINE)


def text_between(shared, notice, start, end):
    return (shared / "notices" / notice).read_text().split(start, 1)[1].split(end, 1)[0]


def read_grid(text):
    """The notice's cell for each strike distance, days to expiry, and rank of expiry."""
    heading = re.search(r"^(1\s+2\s+3\s+4\s+5-7\s+8-10\s+11\+)", text, re.MULTILINE)[1]
    columns = []
    for span in heading.replace("+", f"-{FAR}").split():
        first, _, last = span.partition("-")
        columns.append(range(int(first), int(last or first) + 1))
    cells = {}
    for first, last, values in GRID_ROW.findall(text):
        ends = int(first), (int(last) if last[-1].isdigit() else FAR if int(first) > 0 else -FAR)
        values = values.split()
        for distance in range(min(ends), max(ends) + 1):
            cells[distance, FAR, 2] = values[-1]
            for days, value in zip(columns, values, strict=False):
                cells |= {(distance, each, 1): value for each in (days[0], days[-1])}
    assert len(cells) == (2 * FAR + 1) * 11
    return cells


def resolved(load, class_name, day, parameter, places):
    rows = {
        str(place): row(
            class_name, strike_distance=place[0], expiry=days_after(day, place[1]), expiry_rank=place[2]
        )
        for place in places
    }
    bands = (getattr(limits.prices, parameter) for limits in load(rows, day).all)
    return {place: (band.up, band.down) for place, band in zip(places, bands, strict=True)}


@pytest.mark.parametrize("day", [V23, V37, V68])
@pytest.mark.parametrize(
    ("notice", "table", "class_name", "parameter"),
    [
        (VERSION_23, "Tabella 1.a –", "index-option", "y"),  # noqa: RUF001
        (VERSION_23, "Tabella 1.b –", "index-option", "z"),  # noqa: RUF001
        (VERSION_23, "Table 1.a -", "index-option", "y"),
        (VERSION_23, "Table 1.b -", "index-option", "z"),
        (FULL_GUIDE, "Tabella 1.a –", "index-option", "y"),  # noqa: RUF001
        (FULL_GUIDE, "Tabella 1.b –", "index-option", "z"),  # noqa: RUF001
        (FULL_GUIDE, "Tabella 2.a –", "stock-option", "y"),  # noqa: RUF001
        (FULL_GUIDE, "Tabella 2.b –", "stock-option", "z"),  # noqa: RUF001
    ],
)
def test_a_grid_is_as_the_notice_prints_it(shared, load, notice, table, class_name, parameter, day):
    cells = read_grid(text_between(shared, notice, table, "(* ATM"))
    expected = {place: up_and_down(cell) for place, cell in cells.items()}
    assert resolved(load, class_name, day, parameter, list(cells)) == expected


def distances_named(label):
    """`From 5th to 6th OTM` is -5 and -6."""
    if "At the Money" in label:
        return [0]
    ordinals = [int(each) for each in re.findall(r"\d+", label)] or [1]
    last = FAR if label.endswith(" on") else ordinals[-1]
    return [each * (-1 if "OTM" in label else 1) for each in range(ordinals[0], last + 1)]


@pytest.mark.parametrize(
    ("parameter", "rank", "column"), [("y", 1, 0), ("y", 2, 1), ("z", 1, 2), ("z", 2, 2)]
)
def test_the_table_before_v23_is_as_the_notice_strikes_it_out(shared, load, parameter, rank, column):
    text = text_between(shared, VERSION_23, "Table 1 - Call", "2. Pursuant")
    expected = {
        (distance, days, rank): up_and_down(cells[column].replace(" ", ""))
        for label, *cells in OLD_ROW.findall(text)
        for distance in distances_named(label)
        for days in (1, FAR)
    }
    assert len(expected) == (2 * FAR + 1) * 2
    assert resolved(load, "index-option", V23_EVE, parameter, list(expected)) == expected
