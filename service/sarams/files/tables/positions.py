"""Each row's position, in WGS 84 degrees or in metres east and north."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from sarams.errors import InvalidInputError
from sarams.files.tables.columns import Quantity
from sarams.files.tables.degrees import Degrees, scaled_unit
from sarams.files.tables.features import GEOMETRY
from sarams.files.tables.grids import WGS84_SYSTEMS, Grid
from sarams.files.tables.numbers import Numbers, column_unit, given_unit
from sarams.files.tables.points import Point, read_point
from sarams.files.tables.position_columns import LAT, LON, POINT, X, find_position_columns
from sarams.files.tables.table import Column, FileTable, Row, is_missing, table_error
from sarams.files.tables.units import GEODETIC_ANGLE, LENGTH
from sarams.schema.explain import validate
from sarams.schema.position import Position

_REGION_DEG = 20
_LOCAL_M = 50_000
"""Metres farther than this from their origin are likely to be a map grid's."""
_CRS_ADVICE = "if they are on a map grid, name it, as in --crs EPSG:25832"


class Positions:
    """`columns` is empty if the table has no positions."""

    def __init__(self, table: FileTable, other_numeric_columns: Iterable[Column] = ()) -> None:
        self._table = table
        self._grid = _grid(table.hints.crs)
        self._axes = find_position_columns(table, prefers_grid=self._is_projected)
        self.columns = list(self._axes.values())
        self.numbers = Numbers(table, [*self.columns, *other_numeric_columns])
        self.placeholder_rows: set[int] = set()
        """Of those read so far, the rows at 0,0 that were taken to have no position."""
        self._degrees: list[Degrees] = []
        self.geodetic = False
        if not self.columns:
            if table.hints.crs:
                advice = f"give --x-column and --y-column. {table.describe_columns()}"
                raise table_error(f"--crs needs positions, and none were found; {advice}")
            return
        crs = table.hints.crs or self._declared_crs()
        self._grid = self._grid or _grid(crs)
        is_stated_geodetic = bool(crs) or LAT in self._axes or table.hints.coordinates == "degrees"
        self._has_angles = is_stated_geodetic and not self._is_projected
        self._units = self._find_units()
        if self._has_angles and POINT not in self._axes:
            self._degrees = [
                Degrees(table, column, self.numbers, unit, is_latitude=place == 1)
                for place, (column, unit) in enumerate(zip(self.columns, self._units, strict=True))
            ]
        self.geodetic = is_stated_geodetic or self._looks_geodetic()
        if self._is_projected and 0 < max(self._sizes, default=0) <= 360:
            raise table_error(f"{self._names} hold what look like degrees, but {crs!r:.60} is a map grid")
        self._describe()

    def read(self, row: Row) -> Position | None:
        if not self.columns or (pair := self._pair(row)) is None:
            return None
        if pair == (0, 0) and self._is_zero_a_placeholder:
            self.placeholder_rows.add(row.number)
            return None
        if self._grid and (pair := self._grid.degrees(*pair)) is None:
            message = (
                f"lies outside the area of {self._grid.name!r:.80}; check --crs, and the order of x and y"
            )
            raise self._table.error(row, self.columns[0], message)
        try:
            names = ("lon", "lat") if self.geodetic else ("x_m", "y_m")
            return validate(Position, dict(zip(names, pair, strict=True)))
        except InvalidInputError as error:
            fault = error.faults[0]
            column = self.columns[-1 if fault.field in ("lat", "y_m") else 0]
            message = f"{row.cell(column)!r:.80}: {fault.field} {fault.message}"
            if self.geodetic:
                flags = "--axis-order" if POINT in self._axes else "--lat-column and --lon-column"
                could_be_swapped = max(map(abs, pair)) <= 360
                message += (
                    f"; if the two are swapped, give {flags}" if could_be_swapped else f"; {_CRS_ADVICE}"
                )
            raise self._table.error(row, column, message) from None

    def point_height_m(self, row: Row) -> float | None:
        """A point's third number."""
        point = read_point(self._table, row, self.columns[0]) if POINT in self._axes else None
        if point is None or point.height is None:
            return None
        return point.height / (self._grid.units_in(1) if self._grid and self._is_projected else 1)

    def is_incomplete(self, row: Row) -> bool:
        return any(is_missing(row.cell(column)) for column in self.columns)

    @property
    def is_scaled(self) -> bool:
        """Whether the file holds degrees times 10⁷."""
        return bool(self._degrees) and GEODETIC_ANGLE.conversions[self._units[0] or "deg"](1e7) == 1

    @property
    def _is_projected(self) -> bool:
        return self._grid is not None and self._grid.is_projected

    @property
    def _names(self) -> str:
        return " and ".join(map(str, self.columns))

    def _declared_crs(self) -> str | None:
        """What the file says of its points, unless `--coordinates` overrules it."""
        table = self._table
        column = self.columns[0]
        if POINT not in self._axes or table.hints.coordinates:
            return None
        if column.name == GEOMETRY:
            return table.crs
        systems: set[str | None] = set()
        for row in table.rows:
            with suppress(InvalidInputError):  # reported when the row is read
                systems.add((read_point(table, row, column) or Point(0, 0)).crs)
        if len(named := sorted(filter(None, systems))) > 1:
            raise table_error(f"Column {column} mixes {named[0]} and {named[1]}; export it in one system")
        return named[0] if named else None

    def _find_units(self) -> list[str | None]:
        """An axis with no unit of its own takes the one that `--unit` gives the other."""
        table = self._table
        if POINT in self._axes:
            return [None if self._has_angles else given_unit(table, X)] * 2
        given = [given_unit(table, axis) for axis in self._axes]
        stated = [
            unit or self._header_unit(axis, other)
            for axis, unit, other in zip(self._axes, given, reversed(given), strict=True)
        ]
        conversions = (GEODETIC_ANGLE if self._has_angles else LENGTH).conversions
        units = [unit if unit in conversions else None for unit in stated]
        if LAT in self._axes and self._has_angles and not any(given) and set(units) <= {None, "deg"}:
            scale = scaled_unit(table, self._axes[LON], self._axes[LAT])
            return [scale or unit for unit in units]
        return units

    def _header_unit(self, axis: Quantity, fallback: str | None) -> str | None:
        hints = self._table.hints
        column = self._axes[axis]
        if fallback or hints.coordinates or hints.crs:
            return unit if (unit := axis.stated_unit(column.name)) in axis.units.conversions else fallback
        advice = f"if that is only a remark, give --coordinates degrees or metres; {_CRS_ADVICE}"
        return column_unit(column, axis, advice)

    def _describe(self) -> None:
        table = self._table
        unit = self._units[0]
        if self._grid:
            unit = unit or self._grid.unit_name
            table.note(f"Matched position: {self._names}, in {self._grid.name!r:.80} ({unit}), made WGS 84.")
        elif self.geodetic:
            table.note(f"Matched position: {self._names}, as WGS 84 degrees.")
        else:
            converted = f", converted from {unit}" if unit and LENGTH.conversions[unit](1) != 1 else ""
            table.note(f"Matched position: {self._names}, as metres east and north{converted}.")
            if not any(self._units) and not table.hints.coordinates:
                table.note(f"Assumed metres for {self._names}; --unit x=ft says that they are feet.")
            if max(self._sizes, default=0) > _LOCAL_M:
                table.note(f"Assumed true distances and true north for {self._names}; {_CRS_ADVICE}.")

    @cached_property
    def _pairs(self) -> list[tuple[float, float]]:
        """Those that can be read, but for 0,0."""
        pairs = []
        for row in self._table.rows:
            with suppress(InvalidInputError):  # reported when the row is read
                if (pair := self._pair(row)) and pair != (0, 0):
                    pairs.append(pair)
        return pairs

    @property
    def _sizes(self) -> list[float]:
        return [max(abs(east), abs(north)) for east, north in self._pairs]

    @cached_property
    def _is_zero_a_placeholder(self) -> bool:
        """It is a real place only where other rows lie near it."""
        if not self.geodetic:
            return min(self._sizes, default=0) > _LOCAL_M
        return self._is_projected or min(self._sizes, default=math.inf) > 0.5

    def _looks_geodetic(self) -> bool:
        table = self._table
        is_point = POINT in self._axes
        if table.hints.coordinates or any(self._units) or not self._pairs or max(self._sizes) > 360:
            return False
        east, north = zip(*self._pairs, strict=True)
        spread = max(max(east) - min(east), max(north) - min(north))
        has_fractions = any(value % 1 for value in east + north)
        if is_point and spread <= _REGION_DEG and has_fractions:
            return True
        is_fine = sum(round(value, 2) != value for value in east + north) > 1.5 * len(east)
        if is_point or 0 < spread < 2 or (spread <= _REGION_DEG and is_fine):
            advice = "these could be degrees or metres; give --coordinates degrees, or --coordinates metres"
            raise table.error(table.rows[0], self.columns[0], advice)
        return False

    def _pair(self, row: Row) -> tuple[float, float] | None:
        """East, then north, before any change of reference system."""
        if POINT in self._axes:
            point = read_point(self._table, row, self.columns[0])
            scale = self._scale(self._units[0])
            return None if point is None else (point.east * scale, point.north * scale)
        east, north = (self._coordinate(row, place) for place in (0, 1))
        if east is not None and north is not None:
            return east, north
        if east is None and north is None:
            return None
        raise self._table.error(
            row, self.columns[north is None], "has no value, so the position is half given"
        )

    def _coordinate(self, row: Row, place: int) -> float | None:
        if self._degrees:
            return self._degrees[place].read(row)
        if not self._grid:
            return self.numbers.read(row, self.columns[place], LENGTH, self._units[place])
        value = self.numbers.read(row, self.columns[place])
        return None if value is None else value * self._scale(self._units[place])

    def _scale(self, unit: str | None) -> float:
        """From this unit of length to the grid's own or, with no grid, to metres."""
        if unit is None:
            return 1
        length_m = LENGTH.conversions[unit](1)
        return self._grid.units_in(length_m) if self._grid else length_m


def _grid(crs: str | None) -> Grid | None:
    name = f"EPSG:{crs}" if crs and crs.isdecimal() else crs
    return Grid(name) if name and name.upper() not in WGS84_SYSTEMS else None
