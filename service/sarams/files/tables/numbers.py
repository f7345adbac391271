"""Numbers with either decimal mark, grouped digits and units."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

from sarams.errors import InvalidInputError
from sarams.files.tables.columns import Quantity, unit_key
from sarams.files.tables.table import Column, FileTable, Row, is_missing, listed, table_error
from sarams.files.tables.units import ANGLE, DECIBELS, NO_UNITS, SPELLINGS, Units

_NUMBER_AND_UNIT = re.compile(r"'?([-+]? ?[.,]?\d(?:[\d.,' ]*[\d.])?(?:[eE][-+]?\d+)?) *([^\d]*)", re.ASCII)
_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009０１２３４５６７８９．－", "--'   0123456789.-")
_FORMS = {
    mark: re.compile(
        rf"[-+]? ?(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}
_LONGEST_NUMBER = 100


def _readings(text: str) -> tuple[dict[str, float], str]:
    """The value under each decimal mark that fits, and the unit after it."""
    match = _NUMBER_AND_UNIT.fullmatch(text.translate(_TYPOGRAPHY)) if len(text) <= _LONGEST_NUMBER else None
    if not match:
        return {}, ""
    return {
        mark: float(re.sub(f"[{group}' ]", "", match[1]).replace(",", "."))
        for mark, group in (".,", ",.")
        if _FORMS[mark].fullmatch(match[1])
    }, match[2]


class Numbers:
    """Reads `1.234` and `1,234` as the rest of their column, or else the other numeric columns, do."""

    def __init__(self, table: FileTable, numeric_columns: Iterable[Column]) -> None:
        self._table = table
        self._columns = list(numeric_columns)
        self._marks_in = cache(self._find_marks)
        self._mark_of = cache(self._find_mark)

    def read(
        self,
        row: Row,
        column: Column,
        units: Units = NO_UNITS,
        unit: str | None = None,
        largest: float = math.inf,
    ) -> float | None:
        """In `units.base`, from the cell's unit or else `unit`. No sensible value exceeds `largest`."""
        cell = row.cell(column)
        if is_missing(cell):
            return None
        readings, suffix = _readings(cell if isinstance(cell, str) else repr(cell))
        cell_unit = "deg" if suffix in ("°", "º") else unit_key(suffix)
        if not readings or (suffix and cell_unit not in units.conversions):
            wanted = f"a number of {units.base}" if units.base else "a number"
            raise self._table.error(row, column, f"{cell!r:.80} is not {wanted}; correct it")
        value = self._choose(row, column, readings, largest) if isinstance(cell, str) else readings["."]
        if not math.isfinite(value):
            raise self._table.error(row, column, f"{cell!r:.80} is not a finite number; correct it")
        return units.conversions[key](value) if (key := cell_unit or unit) else value

    def survey(self, rows: Iterable[Row], column: Column, units: Units, unit: str | None) -> dict[int, float]:
        """By place in `rows`, the numbers that can be read. The others are reported as their rows are."""
        values = {}
        for place, row in enumerate(rows):
            with suppress(InvalidInputError):
                if (value := self.read(row, column, units, unit)) is not None:
                    values[place] = value
        return values

    def has_decimal_commas(self, columns: Iterable[Column]) -> bool:
        """Whether some cell in these columns can only be using one."""
        return any("," in self._marks_in(column) for column in columns)

    def _choose(self, row: Row, column: Column, readings: dict[str, float], largest: float) -> float:
        values = {value for value in readings.values() if abs(value) <= largest} or set(readings.values())
        if len(values) == 1:
            return values.pop()
        if mark := self._mark_of(column):
            return readings[mark]
        raise self._table.error(
            row,
            column,
            f"{row.cell(column)!r} is {readings['.']:g} with --decimal point, and {readings[',']:g} with "
            "--decimal comma; give one",
        )

    def _find_marks(self, column: Column) -> set[str]:
        """The marks that some cell of the column can only be using for decimals."""
        texts = {cell for row in self._table.rows if isinstance(cell := row.cell(column), str)}
        fitting = (list(_readings(text)[0]) for text in texts if "." in text or "," in text)
        return {marks[0] for marks in fitting if len(marks) == 1}

    def _find_mark(self, column: Column) -> str | None:
        table = self._table
        if table.hints.decimal:
            return table.hints.decimal
        marks = self._marks_in(column)
        if not marks:
            marks = set().union(*map(self._marks_in, self._columns))
            # Coordinates often keep their points in a file whose other numbers have commas.
            if marks == {"."} and self.has_decimal_commas(table.columns):
                return None
        if not marks and table.delimiter == ",":
            return None if any("," in str(row.cell(column)) for row in table.rows) else "."
        return next(iter(marks)) if len(marks) == 1 else None


def column_unit(column: Column, quantity: Quantity, advice: str) -> str | None:
    """The unit that the header states, if any."""
    unit = quantity.stated_unit(column.name) if quantity.units.conversions else None
    if unit is not None and unit not in quantity.units.conversions:
        raise table_error(
            f"Column {column} is in {unit!r:.40}, which is no unit of {quantity.name}; {advice}"
        )
    return unit


def given_unit(table: FileTable, quantity: Quantity) -> str | None:
    """The unit that `--unit` gives, if any."""
    if (given := dict(table.hints.units).get(quantity.name)) is None:
        return None
    table.used_unit_hints.add(quantity.name)
    if (unit := unit_key(given)) not in quantity.units.conversions:
        known = listed(quantity.units.conversions, 40)
        raise table_error(f"--unit {quantity.name}=UNIT: {given!r} is none of {known}")
    return unit


def settled_unit(table: FileTable, column: Column, quantity: Quantity) -> str | None:
    """The unit from `--unit` or else from the header, with a note if it is assumed or converted."""
    flag = f"--unit {quantity.name}=UNIT"
    base = quantity.units.base
    unit = given_unit(table, quantity) or column_unit(column, quantity, f"give {flag}, or --ignore-column")
    if unit is None and base not in ("", ANGLE.base, DECIBELS.base):
        table.note(f"Assumed {base} for bare numbers in {column}; {flag} says otherwise.")
    elif unit is not None and quantity.units.conversions[unit](2) != 2:
        table.note(f"Converted {column} to {base}.")
    return unit


def is_meant_as_number(text: str) -> bool:
    """A spreadsheet's error, such as #DIV/0!, is."""
    readings, suffix = _readings(text)
    is_unit = unit_key(suffix) in ("", *SPELLINGS) or suffix.endswith(("/s", "ps"))
    return bool(readings and is_unit) or text.startswith("#")


def text_objection(
    table: FileTable, column: Column, fits: Callable[[str], bool] = is_meant_as_number
) -> str | None:
    """A column called `Power` may say `Mains`. It holds numbers if at least half of its cells do."""
    texts = table.texts(column)
    misfits = [text for text in texts if not fits(text)]
    return f"it holds text, such as {misfits[0]!r:.40}" if 2 * len(misfits) > len(texts) else None
