"""Positions from latitude and longitude, x and y, or points."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from sarams.errors import InvalidInputError
from sarams.files.tables.columns import Quantity, find_column, squashed
from sarams.files.tables.geojson import GEOMETRY
from sarams.files.tables.numbers import Numbers, column_unit
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, table_error
from sarams.files.tables.units import ANGLE, LENGTH
from sarams.schema.explain import validate
from sarams.schema.position import Position

_QUALIFIERS = "site ru antenna antenne station cell tower mast gps wgs84 wgs geo pos position coord dms dec"
_LAT = Quantity("lat", ("lat latitude latitud latitudine breitengrad", "breite"), ANGLE, f"{_QUALIFIERS} n y")
_LON = Quantity(
    "lon", ("lon lng long longitude longitud longitudine langengrad", "lange"), ANGLE, f"{_QUALIFIERS} e x"
)
_X = Quantity("x", ("x easting rechtswert", "east"), LENGTH, f"{_QUALIFIERS} utm point local coordinate east")
_Y = Quantity(
    "y", ("y northing hochwert", "north"), LENGTH, f"{_QUALIFIERS} utm point local coordinate north"
)
_POINT = Quantity(
    "point",
    (
        squashed(GEOMETRY),
        "wkt geometry geom thegeom wktgeom geometrywkt shape point",
        "latlon latlng latlong lonlat lnglat coordinates coords coordonnees geopoint geopoint2d",
        "position location",
    ),
    qualifiers=_QUALIFIERS,
)

_DECIMAL = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_WKT = re.compile(
    rf"(?:SRID=(?P<srid>\d+);)?\s*(?:MULTI)?POINT\s*Z?M?\s*\(+\s*(?P<a>{_DECIMAL})\s+(?P<b>{_DECIMAL})"
    rf"(?:\s+{_DECIMAL}){{0,2}}\s*\)+",
    re.IGNORECASE,
)
_PAIR = re.compile(
    rf"[(\[]?\s*(?P<a>{_DECIMAL})(?:\s*;\s*|,?\s+|,(?=-?\d+\.))(?P<b>{_DECIMAL})\s*[)\]]?(?P<srid>$)"
)
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([-+NSEW]?)\s*{_PART}(?:[°ºD:\s]+{_PART}(?:['′’M:\s]+{_PART})?)?[°º'′’\"″”\s]*([NSEW]?)"
)
_WGS84_SRIDS = ("4326", "4979", "4258", "4269", "4283", "7844")
"""With the continental datums that lie within two metres of it."""
_REGION_DEG = 20


def is_position_name(header: str) -> bool:
    return any(quantity.rank(header) is not None for quantity in (_LAT, _LON, _X, _Y, _POINT))


class Positions:
    """Each row's position. `columns` is empty if the table has none."""

    def __init__(self, table: FileTable, other_numeric_columns: Iterable[Column] = ()) -> None:
        self._table = table
        self._axes, self.columns = self._find_columns()
        self.numbers = Numbers(table, [*self.columns, *other_numeric_columns])
        self._units = list(map(self._unit, self._axes, self.columns))
        self.geodetic = bool(self.columns) and self._is_geodetic()
        if self.columns:
            kind = "WGS 84 degrees" if self.geodetic else "metres east and north"
            table.note(f"Matched position: {' and '.join(map(str, self.columns))}, as {kind}.")

    def read(self, row: Row) -> Position | None:
        if not self.columns or (pair := self._pair(row)) is None:
            return None
        try:
            names = ("lon", "lat") if self.geodetic else ("x_m", "y_m")
            return validate(Position, dict(zip(names, pair, strict=True)))
        except InvalidInputError as error:
            fault = error.faults[0]
            column = self.columns[-1 if fault.field in ("lat", "y_m") else 0]
            flags = "--axis-order" if len(self.columns) == 1 else "--lat-column and --lon-column"
            message = f"{row.cell(column)!r:.80}: {fault.field} {fault.message}"
            advice = f"; if the two are swapped, give {flags}" * self.geodetic
            raise self._table.error(row, column, message + advice) from None

    def _find_columns(self) -> tuple[list[Quantity], list[Column]]:
        table, hints = self._table, self._table.hints
        kinds = [
            [(_LON, hints.lon_column), (_LAT, hints.lat_column)],
            [(_X, hints.x_column), (_Y, hints.y_column)],
            [(_POINT, hints.point_column)],
        ]
        if any(column.name == GEOMETRY for column in table.columns):
            kinds.insert(0, kinds.pop())
        named = [kind for kind in kinds if any(name for _, name in kind)]
        if len(named) > 1:
            raise table_error("The flags name two kinds of position; keep one")
        lone = None
        for kind in named or kinds:
            used_before = set(table.used)
            columns = [column for axis, name in kind if (column := find_column(table, axis, name))]
            if len(columns) == len(kind) and (named or len(kind) == 2 or self._holds_points(columns[0])):
                return [axis for axis, _ in kind], columns
            table.used = used_before
            if columns and len(kind) == 2:
                lone = lone or table_error(
                    f"Column {columns[0]} is half a position; name both with {kind[0][0].flag} and "
                    f"{kind[1][0].flag}, or leave it out with --ignore-column"
                )
        if lone:
            raise lone
        return [], []

    def _unit(self, axis: Quantity, column: Column) -> str | None:
        if coordinates := self._table.hints.coordinates:
            units = ANGLE if coordinates == "degrees" or axis in (_LAT, _LON) else LENGTH
            return unit if (unit := axis.stated_unit(column.name)) in units.conversions else None
        return column_unit(column, axis, "if that is only a remark, give --coordinates degrees or metres")

    def _holds_points(self, column: Column) -> bool:
        """A column called `location` may well hold addresses."""
        cells = (as_text(row.cell(column))[:200] for row in self._table.rows)
        return _POINT.rank(column.name) in (0, 1) or any(_WKT.match(c) or _PAIR.match(c) for c in cells)

    def _is_geodetic(self) -> bool:
        table = self._table
        if self._axes[0] is _LON or table.hints.coordinates:
            return self._axes[0] is _LON or table.hints.coordinates == "degrees"
        if any(self._units):
            return False
        pairs = {}
        for row in table.rows:
            with suppress(InvalidInputError):  # reported when the row is read
                if pair := self._pair(row):
                    pairs[row.number] = row, pair
        if not pairs:
            return False
        first = next(iter(pairs.values()))[0]
        advice = "give --coordinates degrees, or --coordinates metres"
        is_point = self._axes[0] is _POINT
        if is_point and (match := _WKT.match(as_text(first.cell(self.columns[0])))) and match["srid"]:
            if match["srid"] in _WGS84_SRIDS:
                return True
            message = (
                f"system {match['srid']} is not WGS 84; export the file as EPSG:4326 or, if its grid is in "
                "true metres, give --coordinates metres"
            )
            raise table.error(first, self.columns[0], message)
        east, north = zip(*(pair for _, pair in pairs.values()), strict=True)
        if max(map(abs, east + north)) > 360:
            return False
        spread = max(max(east) - min(east), max(north) - min(north))
        if is_point and spread <= _REGION_DEG and any(value % 1 for value in east + north):
            return True
        is_fine = sum(round(value, 2) != value for value in east + north) > 1.5 * len(east)
        if is_point or 0 < spread < 2 or (spread <= _REGION_DEG and is_fine):
            raise table.error(first, self.columns[0], f"these could be degrees or metres; {advice}")
        return False

    def _pair(self, row: Row) -> tuple[float, float] | None:
        """East, then north."""
        if self._axes[0] is _POINT:
            return self._point(row, self.columns[0])
        east, north = (self._coordinate(row, place) for place in (0, 1))
        if east is not None and north is not None:
            return east, north
        if east is None and north is None:
            return None
        raise self._table.error(row, self.columns[north is None], "is empty, so the position is half given")

    def _coordinate(self, row: Row, place: int) -> float | None:
        column, unit = self.columns[place], self._units[place]
        if self._axes[0] is _X and self._table.hints.coordinates != "degrees":
            return self.numbers.read(row, column, LENGTH, unit)
        text = as_text(row.cell(column))[:100].upper().replace("−", "-")
        match = _SEXAGESIMAL.fullmatch(text)
        if match and (match[3] or match[5] or match[1].isalpha()):
            degrees = _sexagesimal_deg(match, ("EW", "NS")[place])
            if degrees is None:
                raise self._table.error(row, column, f"{text!r} is no {('longitude', 'latitude')[place]}")
        else:
            degrees = self.numbers.read(row, column, ANGLE, unit, largest=360)
        hemisphere = self._hemisphere_columns[place]
        if degrees and hemisphere and as_text(row.cell(hemisphere)).upper() in ("S", "W"):
            return -abs(degrees)
        return degrees

    @cached_property
    def _hemisphere_columns(self) -> list[Column | None]:
        """Registers often keep the sign apart, as a letter."""

        def find(name_pattern: str, letters: str) -> Column | None:
            for column in self._table.columns:
                if re.search(name_pattern, squashed(column.name)):
                    cells = {as_text(row.cell(column)).upper() for row in self._table.rows} - {""}
                    if cells and cells <= set(letters):
                        self._table.used.add(column)
                        self._table.note(f"Matched hemisphere: {column}.")
                        return column
            return None

        return [find("lon|lng|^ew$|hemi", "EW"), find("lat|^ns$|hemi", "NS")]

    def _point(self, row: Row, column: Column) -> tuple[float, float] | None:
        text = as_text(row.cell(column))[:200]
        if is_missing(text) or text.upper() == "POINT EMPTY":
            return None
        if not (match := _WKT.fullmatch(text) or _PAIR.fullmatch(text)):
            raise self._table.error(row, column, f"{text!r:.80} is not a point, such as POINT(5.37 43.29)")
        first, second = (float(match[part].replace(",", ".")) for part in "ab")
        hints, name = self._table.hints, squashed(column.name)
        if hints.axis_order:
            is_north_first = hints.axis_order == "lat,lon"
        elif match.re is _WKT or hints.coordinates == "metres" or re.search("(lon|lng)lat", name):
            is_north_first = False
        elif re.search("lat(lon|lng)", name):
            is_north_first = True
        else:
            message = f"{text!r} has no stated order; give --axis-order lat,lon or --axis-order lon,lat"
            raise self._table.error(row, column, message)
        return (second, first) if is_north_first else (first, second)


def _sexagesimal_deg(match: re.Match[str], hemispheres: str) -> float | None:
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    sign = match[1] + match[5]
    has_inner_fraction = (match[3] and degrees % 1) or (match[4] and minutes % 1)
    if sign not in ("", "+", "-", *hemispheres) or max(minutes, seconds) >= 60 or has_inner_fraction:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "S", "W") else 1)
