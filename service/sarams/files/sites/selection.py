"""The rows that `--where` keeps."""

import re
import unicodedata

from sarams.files.tables.columns import named_column
from sarams.files.tables.table import Cell, Column, FileTable, as_text, listed, table_error, trimmed
from sarams.suggest import nearest


def _comparable(cell: Cell) -> str:
    """Without case, or the `.0` that some writers add to whole numbers."""
    text = unicodedata.normalize("NFC", trimmed(as_text(cell))).casefold()
    return re.sub(r"^(-?\d+)[.,]0$", r"\1", text)


def select_rows(table: FileTable, conditions: list[tuple[str, str]]) -> None:
    """A row must meet a condition on each column named. Those on one column are alternatives."""
    wanted: dict[Column, list[str]] = {}
    for name, value in conditions:
        wanted.setdefault(named_column(table, name, "--where"), []).append(value)
    for column, values in wanted.items():
        keys = set(map(_comparable, values))
        kept = [row for row in table.rows if _comparable(row.cell(column)) in keys]
        if unmet := keys - {_comparable(row.cell(column)) for row in kept}:
            value = next(value for value in values if _comparable(value) in unmet)
            close = nearest(value, dict.fromkeys(as_text(row.cell(column)) for row in table.rows), 5)
            hint = ". If they look garbled, give the file's --encoding" * bool(table.code_pages)
            raise table_error(
                f"--where: no {table.row_word} has {value!r} in column {column}; "
                f"the nearest values are {listed(close)}{hint}"
            )
        table.note(
            f"Skipped {len(table.rows) - len(kept):,} of {len(table.rows):,} {table.row_word}s, "
            f"whose {column} is not {listed(values)}."
        )
        table.rows = kept
