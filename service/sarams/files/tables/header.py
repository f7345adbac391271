"""Rows of cells into a table: its header if it has one, a row of units, and remarks to skip."""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sarams.files.tables.columns import squashed
from sarams.files.tables.hints import FileHints
from sarams.files.tables.position_columns import is_position_name
from sarams.files.tables.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Column,
    FileTable,
    Row,
    as_text,
    is_missing,
    table_error,
    too_large,
)
from sarams.files.tables.units import SPELLINGS

NameTest = Callable[[str], bool]

_SEARCHED_ROWS = 50
_VALUE = re.compile(r"[NSEW]? ?[-+−(]?\d[-+\d\s.,:/°º'\"′″’”)TZNSEWdms]*|(?i:(SRID=\d+;)?POINT.*\(.*)")
"""A number, an angle, a time or a point: what no column is called."""
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt)( *:.*)?", re.IGNORECASE)


class FirstRows(NamedTuple):
    """Where a table begins: at its header or, with none, at its first row of data."""

    known_names: int = 0
    width: int = 0
    row: Row | None = None
    is_header: bool = True


def find_start(rows: Iterable[Row], hints: FileHints, is_known: NameTest) -> FirstRows:
    """The likeliest header has the most known names, and then the most cells."""
    if hints.header_row:
        first_rows = itertools.islice(rows, max(0, min(hints.header_row, MAX_ROWS)))
        chosen = (_start(row, is_known) for row in first_rows if row.number == hints.header_row)
        return next(chosen, FirstRows())._replace(is_header=True)
    starts = [_start(row, is_known) for row in itertools.islice(rows, _SEARCHED_ROWS)]
    starts = [start for start in starts if start.width]
    if hints.header_row == 0:
        return next(iter(starts), FirstRows())._replace(known_names=0, is_header=False)
    headers = [start for start in starts if start.is_header]
    best = max(headers, key=lambda start: (start.known_names, start.width), default=FirstRows())
    first_data = next((start for start in starts if not start.is_header), None)
    if first_data is None or best.known_names > 1:
        return best
    is_above_data = best.row and first_data.row and best.row.number < first_data.row.number
    is_title = best.width == 1 < first_data.width
    follows_a_title = best.known_names and best.width > first_data.width
    return best if (is_above_data and not is_title) or follows_a_title else first_data


def _start(row: Row, is_known: NameTest) -> FirstRows:
    texts = [as_text(cell)[:200] for cell in row.cells[:MAX_COLUMNS] if cell != ""]
    values = [text for text in texts if _VALUE.fullmatch(text)]
    words = set(texts) - set(values)
    known_names = sum(map(is_known, words))
    # A row of data may hold known words too, such as `tower` or `North`.
    has_coordinates = sum(not text.isdecimal() for text in values) >= 2
    is_data = (has_coordinates and sum(map(is_position_name, words)) < 2) or known_names < min(len(values), 2)
    # A program that has no names for its columns may number them from 0.
    is_numbering = len(texts) > 2 and texts == [str(place) for place in range(len(texts))]
    if is_data and not is_numbering:
        return FirstRows(0, len(texts), row, is_header=False)
    return FirstRows(known_names, len(set(texts)), row)


def _filled(rows: Iterable[Row]) -> list[Row]:
    kept = []
    cell_count = 0
    for row in rows:
        cell_count += len(row.cells)
        if cell_count > MAX_CELLS or row.number > MAX_ROWS:
            raise too_large()
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if len(row.cells) > MAX_COLUMNS:
            raise too_large()
        if row.cells:
            kept.append(row)
    return kept


def table_of_rows(
    all_rows: Iterable[Row], hints: FileHints, is_known: NameTest, delimiter: str | None = None
) -> FileTable:
    widths: dict[int, int] = {}
    rows = _filled(row for row in all_rows if widths.setdefault(row.number, len(row.cells)))
    start = find_start(rows, hints, is_known)
    if (first := start.row) is None:
        raise table_error(f"--header-row {hints.header_row} is empty" if rows else "The file is empty")
    table = FileTable([], [], hints, delimiter=delimiter, has_header=start.is_header)
    if above := [row.number for row in rows if row.number < first.number]:
        table.note(f"Skipped {table.name_rows(above)}, above the table; --header-row picks another start.")
    body = rows[len(above) + start.is_header :]
    if start.is_header:
        table.columns = [Column(place, as_text(cell)) for place, cell in enumerate(first.cells) if cell != ""]
        if start.known_names < 2 and len(table.columns) > 2 and not hints.header_row:
            table.note(f"Took row {first.number} for the header; --header-row 0 says that there is none.")
    else:
        table.columns = [Column(place, str(place + 1)) for place in range(widths[first.number])]
        table.note("Found no header, so every row is data, and the columns are numbered from 1.")
    columns = table.columns
    if len(columns) * len(body) > MAX_CELLS:
        raise too_large()
    if start.is_header and len(body) > 1 and len(body[0].cells) > 1 and _is_row_of_units(body[0]):
        units = body.pop(0)
        table.columns = [_with_unit(column, units) for column in columns]
        table.note(f"Read row {units.number} as the columns' units.")
    footer_start = _footer_start(body) if len(columns) > 1 else len(body)
    remarks = []
    for place, row in enumerate(body):
        repeats_header = start.is_header and row.cells == first.cells
        if place >= footer_start or repeats_header or (len(columns) > 1 and _is_remark(row)):
            remarks.append(row.number)
        elif delimiter and len(row.cells) > widths[first.number]:
            raise table_error(
                f"Row {row.number} has a cell past the last column, {columns[-1]}; put quotes around cells "
                f"that hold {delimiter!r}, or give the right --delimiter or --header-row"
            )
        else:
            table.rows.append(row)
    if remarks:
        table.note(f"Skipped {table.name_rows(remarks)}: a remark, a total or a repeated header.")
    return table


def _is_remark(row: Row) -> bool:
    first = as_text(row.cells[0])
    if len(row.cells) == 1 and (first.startswith("#") or not squashed(first)):
        return True
    return (first.startswith("# ") and len(row.cells) <= 2) or _TOTAL.fullmatch(first) is not None


def _is_row_of_units(row: Row) -> bool:
    cells = [as_text(cell) for cell in row.cells if not is_missing(cell)]
    unit_count = sum(cell == "°" or squashed(cell) in SPELLINGS for cell in cells)
    return 0 < len(cells) <= 2 * unit_count and not any(re.search(r"\d", cell) for cell in cells)


def _with_unit(column: Column, units: Row) -> Column:
    unit = as_text(units.cell(column)).strip("()[]")
    return column if is_missing(unit) else column._replace(name=f"{column.name} ({unit})")


def _footer_start(rows: list[Row]) -> int:
    """A footer is the lone phrases, such as a source, that follow the table after an empty row."""
    start = len(rows)
    for place in range(len(rows) - 1, 0, -1):
        cells = rows[place].cells
        if len(cells) > 1 or " " not in as_text(cells[0]):
            break
        if rows[place].number > rows[place - 1].number + 1:
            start = place
    return start
