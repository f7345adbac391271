"""A table of cells, and errors that say where in it they lie."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sarams.errors import Fault, InvalidInputError
from sarams.files.tables.hints import FileHints

Cell = str | int | float
"""Trimmed text, or a number that the file itself marks as one. An empty cell is ''."""

MAX_FILE_BYTES = 64 * 1024 * 1024
MAX_CELLS = 5_000_000
MAX_COLUMNS = 2_000
MAX_ROWS = 1_048_576

_MISSING = frozenset(["", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"])
_PADDING = " \t\r\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff\x1a\0"


class Row(NamedTuple):
    number: int
    """As a spreadsheet counts rows, from 1."""
    cells: list[Cell]

    def cell(self, column: "Column") -> Cell:
        return self.cells[column.place] if column.place < len(self.cells) else ""


class Column(NamedTuple):
    place: int
    name: str

    def __str__(self) -> str:
        return f"{self.name!r:.80}"


@dataclass
class FileTable:
    columns: list[Column]
    rows: list[Row]
    hints: FileHints
    row_word: str = "row"
    delimiter: str | None = None
    has_header: bool = True
    crs: str | None = None
    """The reference system that a map file declares for its geometry."""
    code_pages: tuple[str, ...] = ()
    """Those that the file may be in, if it does not say. The cells were decoded with the first."""
    notes: list[str] = field(default_factory=list)
    """What was matched, assumed and skipped, for the user."""
    used: set[Column] = field(default_factory=set)
    ignored: set[Column] = field(default_factory=set)
    used_unit_hints: set[str] = field(default_factory=set)

    @property
    def free_columns(self) -> list[Column]:
        return [column for column in self.columns if column not in self.used and column not in self.ignored]

    def texts(self, column: Column) -> list[str]:
        """The column's cells that hold a value."""
        return [as_text(cell) for row in self.rows if not is_missing(cell := row.cell(column))]

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def note_unused(self) -> None:
        if columns := [column for column in self.columns if column not in self.used]:
            self.note(f"Skipped columns: {listed(columns, 40)}.")
        for name in sorted(dict(self.hints.units).keys() - self.used_unit_hints):
            self.note(f"Skipped --unit {name}: no such column was read.")

    def describe_columns(self) -> str:
        """For a message that asks the user to name some."""
        if self.has_header:
            return f"The columns are {listed(self.columns, 20)}"
        cells = listed((f"{column.name}: {self.rows[0].cell(column)}" for column in self.columns), 20)
        return f"The file has no header, so name its columns by number. Its first row is {cells}"

    def error(self, row: Row, column: Column, message: str) -> InvalidInputError:
        return InvalidInputError(Fault(f"{self.row_word} {row.number}, column {column}", message))

    def name_rows(self, numbers: list[int]) -> str:
        return f"{self.row_word}{'s' * (len(numbers) > 1)} {listed(numbers)}"


def table_error(message: str) -> InvalidInputError:
    return InvalidInputError(Fault("", message))


def too_large() -> InvalidInputError:
    return table_error(
        f"The table is past a limit of {MAX_FILE_BYTES >> 20} MiB unpacked, {MAX_ROWS:,} rows, "
        f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; save only the part that you need"
    )


def trimmed(text: str) -> str:
    return text.strip(_PADDING)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def as_text(cell: Cell) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def listed(values: Iterable[object], most: int = 8) -> str:
    shown = [f"{value!r:.80}" if isinstance(value, str) else str(value) for value in values]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
