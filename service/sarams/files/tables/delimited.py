"""CSV and TSV text into rows."""

import csv
import io
import re
from collections.abc import Iterator

from sarams.files.tables.table import MAX_CELLS, Row, table_error, too_large, trimmed

DELIMITERS = (",", ";", "\t", "|")

_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def declared_delimiter(text: str) -> str | None:
    """Excel's `sep=;` first line."""
    return match[1] if (match := _DECLARATION.match(text)) else None


def delimited_rows(text: str, delimiter: str, *, strict: bool = True) -> Iterator[Row]:
    if text.count(delimiter) > MAX_CELLS:
        raise too_large()
    if delimiter == " ":
        text = re.sub(r"^# *", "", text)  # as NumPy writes a header
    lines = io.StringIO(text.replace("\r\r\n", "\n"), newline="")
    number = 0
    are_quotes_checked = not strict
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
            # An unclosed quote swallows the rows after it.
            if not are_quotes_checked and any("\n" in cell or "\r" in cell for cell in cells):
                _require_closed_quotes(text, delimiter)
                are_quotes_checked = True
            if number > 1 or not declared_delimiter(text):
                yield Row(number, [_plain(cell) for cell in cells])
    except csv.Error as error:
        if strict:
            raise table_error(
                f"The CSV is broken at or after row {max(number, 1)} ({error}); check its quotes"
            ) from None


def _require_closed_quotes(text: str, delimiter: str) -> None:
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    for _ in rows:
        pass


def _plain(cell: str) -> str:
    """Without padding, or the `="007"` that keeps a spreadsheet from dropping zeros."""
    cell = trimmed(cell)
    return match[1] if cell[:1] == "=" and (match := _TEXT_FORMULA.fullmatch(cell)) else cell
