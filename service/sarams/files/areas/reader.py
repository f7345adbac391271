"""A map file's polygons and circles, each with the limits that the file gives it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from sarams.arrays import Floats
from sarams.files.areas.heights import Limit
from sarams.files.areas.outlines import Outline, circle_corners, outlines_of
from sarams.files.sites.ids import Ids
from sarams.files.tables.columns import Quantity, candidates, find_column, squashed
from sarams.files.tables.geojson import ZONE_RADIUS
from sarams.files.tables.levels import Level, row_level, stated_level
from sarams.files.tables.numbers import Numbers, settled_unit
from sarams.files.tables.position_columns import POINT
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, table_error
from sarams.files.tables.units import LENGTH
from sarams.schema.position import Position

NAME = Quantity("id", ("identifier", "name nom title label", "id featureid"), qualifiers="zone area")
RADIUS = Quantity("radius", (squashed(ZONE_RADIUS), "radius"), LENGTH)
LOWER = Quantity("min-height", ("lowerlimit minheight",), LENGTH, "agl amsl")
UPPER = Quantity("max-height", ("upperlimit maxheight",), LENGTH, "agl amsl")

_LEVELS = {
    LOWER: Quantity("lower-reference", ("lowerverticalreference lowerreference",)),
    UPPER: Quantity("upper-reference", ("upperverticalreference upperreference",)),
}
_LIMITS_UNIT = Quantity("limits-unit", ("uomdimensions uom",))
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
_WIDEST_RADIUS_M = 200_000


class Area(NamedTuple):
    row: Row
    name: str
    """Empty if the file gives none."""
    outlines: list[Outline]
    lower: Limit | None
    upper: Limit | None


class AreaReader:
    """`level` is what a limit counts from if the file does not say."""

    def __init__(self, table: FileTable, id_column: str | None, level: Level) -> None:
        self._table = table
        self._level = level
        if (shape_column := find_column(table, POINT, table.hints.point_column)) is None:
            raise table_error(
                f"No column holds outlines, as WKT; give --point-column. {table.describe_columns()}"
            )
        self._shape_column = shape_column
        named = find_column(table, NAME, id_column) if id_column else None
        names = [named] if named else list(candidates(table, NAME))
        table.used.update(names[:1])
        self._names = [Ids(table, [column]) for column in names]
        self._columns = {
            quantity: column
            for quantity in (LOWER, UPPER, *_LEVELS.values(), _LIMITS_UNIT)
            if (column := find_column(table, quantity))
        }
        self._radius_columns = list(candidates(table, RADIUS))
        self._numbers = Numbers(table, [*self._columns.values(), *self._radius_columns])

    def read(self) -> list[Area]:
        table = self._table
        rings = {place: self._rings(row) for place, row in enumerate(table.rows)}
        if others := [row.number for place, row in enumerate(table.rows) if not rings[place]]:
            if len(others) == len(table.rows):
                raise table_error("This file holds no polygon, closed line, or point with a radius")
            table.note(f"Skipped {table.name_rows(others)}: no polygon, closed line, or point with a radius.")
        corners = self._corner_table(rings)
        positions = Positions(corners)
        placed = iter(corners.rows)
        areas = []
        for place, row in enumerate(table.rows):
            outlines = []
            for ring in rings[place]:
                points = [self._position(positions, next(placed)) for _ in ring]
                coordinates = np.array([point.coordinates for point in points])
                if len(points) == 1:
                    coordinates = circle_corners(points[0], self._radius_m(row))
                if not (loops := outlines_of(coordinates, geodetic=positions.geodetic)):
                    raise table.error(row, self._shape_column, "encloses no area; correct it")
                outlines += loops
            if outlines:
                name = next(filter(None, (ids.read(row) for ids in self._names)), "")
                areas.append(Area(row, name, outlines, self._limit(row, LOWER), self._limit(row, UPPER)))
        return areas

    def _rings(self, row: Row) -> list[Floats]:
        """The corners of each polygon in the file's coordinates, or the centre of a circle."""
        table = self._table
        if is_missing(text := as_text(row.cell(self._shape_column))):
            return []
        try:
            with np.errstate(all="ignore"):
                shape = shapely.from_wkt(_SRID.sub("", text), on_invalid="fix")
        except (shapely.errors.GEOSException, NotImplementedError, UnicodeError):
            shape = None
        if shape is None or not np.isfinite(shapely.get_coordinates(shape)).all():
            raise table.error(row, self._shape_column, f"{text!r:.60} is no readable outline; correct it")
        rings = []
        for part in shapely.get_parts(shapely.get_parts(shape)):
            if part.geom_type == "Polygon" and not part.is_empty:
                rings.append(part.exterior)
                if part.interiors:
                    table.note("Filled the holes in the outlines, so that they are watched too.")
            elif part.is_closed or (part.geom_type == "Point" and self._radius_column(row)):
                rings.append(part)
        if rings and np.nan_to_num(shapely.get_coordinates(rings, include_z=True)[:, 2]).any():
            table.note("Skipped the corners' heights; --min-height-m and --max-height-m set an area's.")
        return [corners for ring in rings if len(corners := shapely.get_coordinates(ring))]

    def _corner_table(self, rings: dict[int, list[Floats]]) -> FileTable:
        """A row for each corner, so that they are placed as sites are. It shares the table's notes."""
        column = self._shape_column._replace(place=0)
        rows: list[Row] = []
        for place, row in enumerate(self._table.rows):
            srid = _SRID.match(as_text(row.cell(self._shape_column)))
            for ring in rings[place]:
                points = (
                    f"{srid[0] if srid else ''}POINT({east!r} {north!r})" for east, north in ring.tolist()
                )
                rows += (Row(row.number, [point]) for point in points)
        hints = replace(self._table.hints, point_column=column.name)
        return replace(self._table, columns=[column], rows=rows, hints=hints, used=set(), ignored=set())

    def _position(self, positions: Positions, corner: Row) -> Position:
        if (position := positions.read(corner)) is None:
            raise self._table.error(
                corner, self._shape_column, "has a corner at 0,0, far from the others; correct it"
            )
        return position

    def _radius_column(self, row: Row) -> Column | None:
        return next((column for column in self._radius_columns if not is_missing(row.cell(column))), None)

    def _radius_m(self, row: Row) -> float:
        column = self._radius_column(row)
        assert column
        self._table.used.add(column)
        unit = None if column.name == ZONE_RADIUS else settled_unit(self._table, column, RADIUS)
        radius_m = self._numbers.read(row, column, LENGTH, unit) or 0
        if not 0 < radius_m <= _WIDEST_RADIUS_M:
            raise self._table.error(row, column, f"must be above 0, and at most {_WIDEST_RADIUS_M:,} m")
        return radius_m

    def _limit(self, row: Row, quantity: Quantity) -> Limit | None:
        table = self._table
        if (column := self._columns.get(quantity)) is None or is_missing(row.cell(column)):
            return None
        unit_column = self._columns.get(_LIMITS_UNIT)
        unit = squashed(as_text(row.cell(unit_column))) if unit_column else ""
        if unit_column and unit and unit not in LENGTH.conversions:
            raise table.error(
                row, unit_column, f"{row.cell(unit_column)!r:.40} is neither M nor FT; correct it"
            )
        height_m = self._numbers.read(row, column, LENGTH, unit or settled_unit(table, column, quantity))
        level_column = self._columns.get(_LEVELS[quantity])
        level = (row_level(table, row, level_column) if level_column else None) or stated_level(column.name)
        return Limit(height_m or 0, level or self._level)
