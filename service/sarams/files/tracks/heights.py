"""Each row's height in metres, from a column or from its point."""

import re
from collections.abc import Sequence
from typing import Literal

from sarams.files.tables.columns import Quantity, candidates, find_column, words_of
from sarams.files.tables.levels import Level, find_level_column, row_level, stated_level
from sarams.files.tables.numbers import settled_unit, text_objection
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Column, FileTable, Row, as_text, listed, table_error
from sarams.files.tables.units import LENGTH

ALTITUDE = Quantity(
    "height",
    ("height altitude alt hohe hauteur altura", "elevation elev ele hmsl agl amsl ascent", "z up"),
    LENGTH,
    "gps gnss osd geo geodetic geometric baro pressure rel relative abs absolute pos position local agl "
    "amsl msl asl ellipsoid abovetakeoff abovesealevel aboveground field drone uas uav",
)

TrackLevel = Level | Literal["takeoff"]

_TAKEOFF_WORDS = r"take ?off|\b(rel|relative|relalt|home|ascent)\b"
_UNKNOWN = -999
"""Remote ID writes -1000 for a height that it does not know, and others -999 or -9999."""


def read_heights_m(
    table: FileTable, positions: Positions, rows: Sequence[Row], name: str | None
) -> tuple[list[float | None], TrackLevel | None]:
    """And what they count from, if the file says."""
    if name is None:
        # Logs often hold several heights, above different levels. The report says which was taken.
        column = next(iter(candidates(table, ALTITUDE, _objection)), None)
    else:
        column = find_column(table, ALTITUDE, name)
    if column is None:
        heights_m = [positions.point_height_m(row) for row in rows]
        unknown_m = float(_UNKNOWN)
    else:
        table.used.add(column)
        table.note(f"Matched height: {column}.")
        unit = _unit(table, positions, column)
        heights_m = [positions.numbers.read(row, column, LENGTH, unit) for row in rows]
        # A log in millimetres may truly reach -1000 of them.
        unknown_m = LENGTH.conversions[unit](_UNKNOWN) if unit in ("ft", "feet") else _UNKNOWN
    known = {
        row.number: height_m for row, height_m in zip(rows, heights_m, strict=True) if height_m is not None
    }
    if unknown := [number for number, height_m in known.items() if height_m <= unknown_m]:
        table.note(f"Took a height such as -1000 for a placeholder in {table.name_rows(unknown)}.")
        known = {number: height_m for number, height_m in known.items() if height_m > unknown_m}
    level = _stated_level(column.name) if column else None
    if known and (level_column := find_level_column(table, column or positions.columns[0])):
        levels = {row_level(table, row, level_column) for row in rows if row.number in known} - {None}
        if len(levels) > 1:
            raise table_error(
                f"by {level_column}, they count from different levels: {listed(sorted(map(str, levels)))}"
            )
        texts = (as_text(row.cell(level_column)) for row in rows if row.number in known)
        level = next(filter(None, map(_stated_level, texts)), level)
    return [known.get(row.number) for row in rows], level


def _stated_level(text: str) -> TrackLevel | None:
    """A drone's relative height is above its take-off, unless it is said to be relative to something else."""
    other = stated_level(re.sub(_TAKEOFF_WORDS, "", words := words_of(text)))
    return other or ("takeoff" if re.search(_TAKEOFF_WORDS, words) else stated_level(text))


def _objection(table: FileTable, column: Column) -> str | None:
    if (texts := table.texts(column)) and all(text.startswith(("-1000", "-999")) for text in texts):
        return f"it holds only the placeholder {texts[0]:.20}"
    return text_objection(table, column)


def _unit(table: FileTable, positions: Positions, column: Column) -> str | None:
    has_unit = ALTITUDE.name in dict(table.hints.units) or ALTITUDE.stated_unit(column.name)
    if (
        has_unit
        or not positions.is_scaled
        or not all(text.lstrip("-").isdecimal() for text in table.texts(column))
    ):
        return settled_unit(table, column, ALTITUDE)
    reason = "as autopilots log it beside scaled degrees"
    table.note(f"Assumed mm for {column}, {reason}; --unit height=UNIT says otherwise.")
    return "mm"
