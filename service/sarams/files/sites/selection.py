"""The rows that `--where` and `--near` keep."""

import itertools
import re
import unicodedata

import numpy as np

from sarams.errors import InvalidInputError
from sarams.files.sites.rules import Circle
from sarams.files.tables.columns import named_column
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Cell, Column, FileTable, Row, as_text, listed, table_error, trimmed
from sarams.radio.geometry import places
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


def select_near(table: FileTable, positions: Positions, circle: Circle) -> None:
    """A row that cannot be placed is left out too: in a register, it is likely to lie elsewhere."""
    if not positions.columns:
        raise table_error(f"--near needs positions, and none were found. {table.describe_columns()}")
    centre = circle.centre[::-1] if positions.geodetic else circle.centre
    if positions.geodetic and (abs(centre[1]) > 90 or abs(centre[0]) > 360):
        raise table_error("--near must be LAT,LON in degrees, as in --near 50.78,6.06")
    placed: list[Row] = []
    coordinates = [centre]
    unplaced: list[int] = []
    first_error = None
    for row in table.rows:
        try:
            position = positions.read(row)
        except InvalidInputError as error:
            position = None
            first_error = first_error or error
        if position:
            placed.append(row)
            coordinates.append(position.coordinates)
        else:
            unplaced.append(row.number)
    if not placed:
        raise first_error or table_error(f"--near needs positions, and no {table.row_word} has one")
    points_m = places(np.array(coordinates), geodetic=positions.geodetic).points_m
    distances_m = np.linalg.norm(points_m[1:] - points_m[0], axis=1)
    kept = list(itertools.compress(placed, distances_m <= circle.radius_m))
    if not kept:
        raise table_error(
            f"--near: no {table.row_word} lies within {circle.radius_m:,g} m; the nearest is "
            f"{distances_m.min():,.0f} m away. The centre is {'LAT,LON' if positions.geodetic else 'X,Y'}"
        )
    table.note(
        f"Skipped {len(placed) - len(kept):,} of {len(table.rows):,} {table.row_word}s, "
        f"which lie over {circle.radius_m:,g} m from --near."
    )
    if unplaced:
        example = f" ({first_error})" if first_error else ""
        table.note(f"Skipped {table.name_rows(unplaced)}: no position to compare with --near{example}.")
    table.rows = kept
