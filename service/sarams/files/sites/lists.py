"""Cells that list one number for each sector of a site, such as `0/120/240`."""

import re
from collections.abc import Sequence
from functools import cached_property

from sarams.files.tables.numbers import Numbers
from sarams.files.tables.table import Column, FileTable, Row, as_text

_NUMBER = re.compile(r"[-+]?\d{1,3}([.,]\d+)?°?")
_MOST_SECTORS = 36


def listed_numbers(text: str) -> list[str]:
    """Or just the text, if it is no list. `30-90` is a span, and not one."""
    for separator in ";|/,- ":
        items = [item.strip() for item in text.strip("[]()").split(separator, _MOST_SECTORS)]
        if len(items) > 1 + (separator == "-") and all(map(_NUMBER.fullmatch, items)):
            return items
    return [text]


class SectorLists:
    """The azimuth's column says how many sectors a row has. The `others` may list as many values."""

    def __init__(self, table: FileTable, numbers: Numbers, azimuth: Column, others: Sequence[Column]) -> None:
        self._table = table
        self._numbers = numbers
        self._azimuth = azimuth
        self._others = others

    def rows(self, row: Row) -> list[Row]:
        text = as_text(row.cell(self._azimuth))
        count = len(listed_numbers(text))
        if count == 1 or (_NUMBER.fullmatch(text) and not self._is_pair(row, text)):
            return [row]
        rows = [Row(row.number, list(row.cells)) for _ in range(count)]
        for column in (self._azimuth, *self._others):
            cell = as_text(row.cell(column))
            items = listed_numbers(cell)
            if len(items) == count and (_NUMBER.fullmatch(text) or not _NUMBER.fullmatch(cell)):
                for sector, item in zip(rows, items, strict=True):
                    sector.cells[column.place] = item
        return rows

    def _is_pair(self, row: Row, text: str) -> bool:
        """Whether `120,240` is two azimuths, and not one with a decimal comma."""
        if self._mark is None and re.fullmatch(r"\d+,([1-9]\d|[12]\d\d|3[0-5]\d)", text):
            message = f"{text!r} is two azimuths with --decimal point, and one with --decimal comma; give one"
            raise self._table.error(row, self._azimuth, message)
        return self._mark == "." and re.search(r",(0|\d\d+)°?$", text) is not None

    @cached_property
    def _mark(self) -> str | None:
        table = self._table
        if table.hints.decimal:
            return table.hints.decimal
        texts = table.texts(self._azimuth)
        if any(re.search(r"\d, \d|\d,\d+,\d", text) for text in texts):
            return "."
        others = [column for column in table.columns if column != self._azimuth]
        has_tenths = any(re.fullmatch(r"\d+,\d", text) for text in texts)
        return "," if has_tenths or self._numbers.has_decimal_commas(others) else None
