"""A file of any supported format into a table."""

import re
from pathlib import Path

from sarams.errors import Fault, InvalidInputError
from sarams.files.tables import ardupilot
from sarams.files.tables.columns import named_column, squashed
from sarams.files.tables.delimited import DELIMITERS, declared_delimiter, delimited_rows
from sarams.files.tables.encoding import decode
from sarams.files.tables.features import Content
from sarams.files.tables.formats import (
    READABLE,
    SHAPEFILE_SIGNATURE,
    ZIP_SIGNATURE,
    is_geopackage,
    refuse_foreign_format,
    unzipped,
)
from sarams.files.tables.geojson import geojson_table
from sarams.files.tables.gis import gis_table, shapefile_parts
from sarams.files.tables.header import NameTest, find_start, table_of_rows
from sarams.files.tables.hints import FileHints
from sarams.files.tables.markup import declared_encoding, is_markup, markup_table
from sarams.files.tables.position_columns import is_position_name
from sarams.files.tables.subtitles import is_subtitles, subtitle_table
from sarams.files.tables.table import MAX_COLUMNS, MAX_FILE_BYTES, FileTable, listed, table_error, too_large
from sarams.files.tables.workbook import Workbook, opening_workbook

_HEADER_SEARCH_CHARACTERS = 200_000
_JSON_START = re.compile(r"\s*(\{|\[\s*[{\]]|(```|//|/\*).*\s*\{)")
"""With a remark above it, JSON is broken, but it is still not a table."""


def read_table(
    data: bytes,
    hints: FileHints,
    is_wanted: NameTest = lambda _: False,
    *,
    path: Path | None = None,
    content: Content = "sites",
) -> FileTable:
    """The header is the row with the most names of positions, or of columns that `is_wanted` knows.

    `path` finds the other parts of a shapefile. `content` says what to take from a map file that holds
    several kinds.
    """
    named = set(map(squashed, hints.position_columns))

    def is_known(name: str) -> bool:
        return len(name) <= 200 and (squashed(name) in named or is_position_name(name) or is_wanted(name))

    if len(data) > MAX_FILE_BYTES:
        raise too_large()
    if is_geopackage(data):
        table = gis_table({".gpkg": data}, hints, content)
    elif data.startswith(SHAPEFILE_SIGNATURE):
        table = gis_table(shapefile_parts(path) | {".shp": data}, hints, content)
    elif data.startswith(ardupilot.BINARY_SIGNATURE):
        _require_tracks(content, "an ArduPilot log")
        table = ardupilot.binary_log_table(data, hints)
    elif not data.startswith(ZIP_SIGNATURE):
        table = _text_table(data, hints, is_known, content)
    elif (parts := unzipped(data)) is None:
        table = _workbook_table(data, hints, is_known)
    elif ".kml" in parts:
        table = _text_table(parts[".kml"], hints, is_known, content)
    else:
        table = gis_table(parts, hints, content)
    if not table.rows or not table.columns:
        raise table_error("The table has no rows of data")
    if hints.delimiter and not table.delimiter:
        table.note("Skipped --delimiter: only a text table has one.")
    if hints.header_row is not None and table.row_word != "row":
        table.note("Skipped --header-row: a map file or a log has no header.")
    if table.code_pages:
        table.note(f"Assumed {table.code_pages[0]}, since the file is not UTF-8; --encoding names another.")
    table.ignored.update(named_column(table, name, "--ignore-column") for name in hints.ignored_columns)
    return table


def _require_tracks(content: Content, name: str) -> None:
    if content != "tracks":
        raise table_error(f"This is {name}, which holds no {content}; `sarams simulate --track` flies it")


def _text_table(data: bytes, hints: FileHints, is_known: NameTest, content: Content) -> FileTable:
    refuse_foreign_format(data)
    text, code_pages = decode(data, hints.encoding or declared_encoding(data))
    if "\0" in text.partition("\n")[0]:
        raise table_error(f"This is not {READABLE}; if it is text, give its --encoding")
    text = re.sub(r"(?<!\0)\0++(?=[,;\t\r\n]|$)", "", text)  # some loggers pad their cells with these
    if _JSON_START.match(text):
        try:
            table = geojson_table(text, hints)
        except InvalidInputError as error:
            # In Shift JIS, GBK and Big5, half of a character can be a backslash.
            hint = [Fault("", "The file is not UTF-8; name its code page with --encoding.")] * bool(
                code_pages
            )
            raise InvalidInputError(*error.faults, *hint) from None
    elif is_markup(text):
        table = markup_table(text, hints, content)
    elif is_subtitles(text):
        _require_tracks(content, "an SRT subtitle file")
        table = subtitle_table(text, hints)
    elif not hints.delimiter and ardupilot.is_text_log(text):
        _require_tracks(content, "an ArduPilot log")
        table = ardupilot.text_log_table(text, hints)
    else:
        delimiter = hints.delimiter or declared_delimiter(text) or _likeliest_delimiter(text, hints, is_known)
        table = table_of_rows(delimited_rows(text, delimiter), hints, is_known, delimiter)
    table.code_pages = code_pages
    if hints.sheet is not None:
        table.note("Skipped --sheet: only a workbook or a GeoPackage has several.")
    return table


def _likeliest_delimiter(text: str, hints: FileHints, is_known: NameTest) -> str:
    def score(delimiter: str) -> tuple[int, int]:
        rows = delimited_rows(text[:_HEADER_SEARCH_CHARACTERS], delimiter, strict=False)
        start = find_start(rows, hints, is_known)
        # With no header to go by, commas beside another delimiter are decimal marks.
        outranks_commas = not start.is_header and start.width > 1 and delimiter != ","
        return start.known_names, start.width + MAX_COLUMNS * outranks_commas

    best = max(DELIMITERS, key=score)
    # Names hold spaces and times hold colons, so these come last.
    if score(best) <= (0, 1):
        return max(best, " ", ":", key=score)
    return ":" if score(best)[0] < 2 <= score(":")[0] else best


def _workbook_table(data: bytes, hints: FileHints, is_known: NameTest) -> FileTable:
    with opening_workbook(data) as workbook:
        sheet = _sheet(workbook, hints, is_known)
        table = table_of_rows(workbook.rows(sheet), hints, is_known)
    if len(workbook.sheet_names) > 1:
        table.note(f"Read sheet {sheet!r}; --sheet picks another.")
    return table


def _sheet(workbook: Workbook, hints: FileHints, is_known: NameTest) -> str:
    names = workbook.sheet_names
    if hints.sheet is not None:
        by_place = {str(place): name for place, name in enumerate(names, 1)}
        choices = by_place | {name.casefold(): name for name in names}
        if hints.sheet.casefold() not in choices:
            raise table_error(f"--sheet {hints.sheet!r} is none of the sheets: {listed(names, 20)}")
        return choices[hints.sheet.casefold()]
    starts = {
        name: find_start(workbook.rows(name), hints, is_known)
        for name in workbook.visible_sheet_names or names
    }
    if len(rivals := [name for name, start in starts.items() if start.known_names >= 2]) > 1:
        raise table_error(f"Sheets {listed(rivals)} each hold a table; pick one with --sheet NAME")
    return max(starts, key=lambda name: (starts[name].known_names, starts[name].width))
