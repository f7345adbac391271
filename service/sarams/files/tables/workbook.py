"""An xlsx workbook into rows, sheet by sheet."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from sarams.errors import InvalidInputError
from sarams.files.tables.table import MAX_COLUMNS, Cell, Row, table_error, trimmed

_MAX_SHEETS = 200


class Workbook:
    def __init__(self, data: bytes) -> None:
        import openpyxl

        self._values, self._formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
            for only in (True, False)
        )
        if len(sheets := self._values.worksheets) > _MAX_SHEETS:
            raise table_error(f"The workbook has over {_MAX_SHEETS} sheets; save only the one that you need")
        self.sheet_names = [sheet.title for sheet in sheets]
        self.visible_sheet_names = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]

    def rows(self, sheet_name: str) -> Iterator[Row]:
        sheets: list[Any] = [self._values[sheet_name], self._formulas[sheet_name]]
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers declare too few rows
        for number, cells in enumerate(zip(*(sheet.iter_rows() for sheet in sheets), strict=True), 1):
            yield Row(number, list(islice(map(_cell, *cells), MAX_COLUMNS)))


@contextmanager
def opening_workbook(data: bytes) -> Iterator[Workbook]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield Workbook(data)
    except InvalidInputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise table_error(
            f"This is no readable xlsx workbook ({error!r:.100}); save it again as xlsx or CSV"
        ) from None


def _cell(cell: Any, formula: Any) -> Cell:
    value = cell.value
    if value is None:
        was_never_computed = formula.data_type == "f" and cell.data_type == "n"
        return "#UNCOMPUTED!" if was_never_computed else ""
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value if type(value) in (int, float) else trimmed(str(value))
