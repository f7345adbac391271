"""A file of any supported kind into a table: its format, delimiter, sheet and header row."""

import itertools
import re
from collections.abc import Callable, Iterable

from sarams.files.tables.columns import named_column, squashed
from sarams.files.tables.delimited import DELIMITERS, declared_delimiter, delimited_rows
from sarams.files.tables.encoding import decode
from sarams.files.tables.geojson import feature_rows
from sarams.files.tables.hints import FileHints
from sarams.files.tables.positions import is_position_name
from sarams.files.tables.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_FILE_BYTES,
    MAX_ROWS,
    Column,
    FileTable,
    Row,
    as_text,
    is_missing,
    listed,
    table_error,
    too_large,
)
from sarams.files.tables.units import SPELLINGS
from sarams.files.tables.workbook import Workbook, opening_workbook

NameTest = Callable[[str], bool]

_HEADER_SEARCH_ROWS = 50
_HEADER_SEARCH_CHARACTERS = 200_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt)( *:.*)?", re.IGNORECASE)


def read_table(data: bytes, hints: FileHints, is_wanted: NameTest = lambda _: False) -> FileTable:
    """The header is the row with the most names of positions, or of columns that `is_wanted` knows."""
    named = set(map(squashed, hints.position_columns))

    def is_known(name: str) -> bool:
        return len(name) <= 200 and (squashed(name) in named or is_position_name(name) or is_wanted(name))

    if len(data) > MAX_FILE_BYTES:
        raise too_large()
    if data.startswith(_OLD_EXCEL):
        raise table_error("This is an xls workbook, or one with a password; save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        with opening_workbook(data) as workbook:
            sheet = _sheet(workbook, hints, is_known)
            table = _table(workbook.rows(sheet), hints, is_known)
        if len(workbook.sheet_names) > 1:
            table.note(f"Read sheet {sheet!r}; --sheet picks another.")
    else:
        table = _text_table(data, hints, is_known)
    if not table.rows:
        raise table_error("The table has no rows of data")
    table.used.update(named_column(table, name, "--ignore-column") for name in hints.ignored_columns)
    return table


def _text_table(data: bytes, hints: FileHints, is_known: NameTest) -> FileTable:
    text, code_pages = decode(data, hints.encoding)
    if "\0" in text:
        raise table_error("This is not CSV, TSV, xlsx or GeoJSON; if it is text, give its --encoding")
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        names, rows = feature_rows(text)
        table = FileTable(list(itertools.starmap(Column, enumerate(names))), rows, hints, row_word="feature")
    else:
        start = text[:_HEADER_SEARCH_CHARACTERS]
        delimiter = hints.delimiter or declared_delimiter(text)
        delimiter = delimiter or max(
            DELIMITERS,
            key=lambda mark: _header(delimited_rows(start, mark, strict=False), hints, is_known)[0],
        )
        table = _table(delimited_rows(text, delimiter), hints, is_known, delimiter)
    if code_pages:
        table.code_pages = code_pages
        table.note(f"Assumed {code_pages[0]}, since the file is not UTF-8; --encoding names another.")
    return table


def _header(rows: Iterable[Row], hints: FileHints, is_known: NameTest) -> tuple[tuple[int, int], Row | None]:
    """The likeliest header, scored by its known names and then by its width."""

    def score(row: Row) -> tuple[int, int]:
        names = {cell for cell in row.cells[:MAX_COLUMNS] if cell != ""}
        return sum(isinstance(name, str) and is_known(name) for name in names), len(names)

    if hints.header_row is None:
        candidates = list(itertools.islice(rows, _HEADER_SEARCH_ROWS))
    else:
        first_rows = itertools.islice(rows, max(0, min(hints.header_row, MAX_ROWS)))
        candidates = [row for row in first_rows if row.number == hints.header_row]
    best = max(candidates, key=score, default=None)
    return (score(best), best) if best else ((0, 0), None)


def _sheet(workbook: Workbook, hints: FileHints, is_known: NameTest) -> str:
    names = workbook.sheet_names
    if hints.sheet is not None:
        by_place = {str(place): name for place, name in enumerate(names, 1)}
        choices = by_place | {name.casefold(): name for name in names}
        if hints.sheet.casefold() not in choices:
            raise table_error(f"--sheet {hints.sheet!r} is none of the sheets: {listed(names, 20)}")
        return choices[hints.sheet.casefold()]
    scores = {
        name: _header(workbook.rows(name), hints, is_known)[0]
        for name in workbook.visible_sheet_names or names
    }
    best = max(scores, key=scores.__getitem__)
    if len(rivals := [name for name in scores if scores[name][0] >= 2]) > 1:
        raise table_error(f"Sheets {listed(rivals)} each hold a table; pick one with --sheet NAME")
    return best


def _filled(rows: Iterable[Row]) -> list[Row]:
    kept, cell_count = [], 0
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


def _table(
    all_rows: Iterable[Row], hints: FileHints, is_known: NameTest, delimiter: str | None = None
) -> FileTable:
    widths: dict[int, int] = {}
    rows = _filled(row for row in all_rows if widths.setdefault(row.number, len(row.cells)))
    _, header = _header(rows, hints, is_known)
    if header is None:
        raise table_error(f"--header-row {hints.header_row} is empty" if rows else "The file is empty")
    columns = [Column(place, as_text(cell)) for place, cell in enumerate(header.cells) if cell != ""]
    table = FileTable(columns, [], hints, delimiter=delimiter)
    if above := [row.number for row in rows if row.number < header.number]:
        table.note(f"Skipped {table.name_rows(above)}, above the header; --header-row picks another.")
    body = rows[len(above) + 1 :]
    if len(columns) * len(body) > MAX_CELLS:
        raise too_large()
    if body and len(body[0].cells) > 1 and _is_row_of_units(body[0]):
        units = body.pop(0)
        table.columns = [_with_unit(column, units) for column in columns]
        table.note(f"Read row {units.number} as the columns' units.")
    footer_start = _footer_start(body) if len(columns) > 1 else len(body)
    remarks = []
    for place, row in enumerate(body):
        if place >= footer_start or row.cells == header.cells or (len(columns) > 1 and _is_remark(row)):
            remarks.append(row.number)
        elif delimiter and len(row.cells) > widths[header.number]:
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
