"""Which columns hold the position: latitude and longitude, x and y, or points."""

import re

from sarams.files.tables.columns import Quantity, find_column, squashed
from sarams.files.tables.features import GEOMETRY
from sarams.files.tables.points import looks_like_point
from sarams.files.tables.table import Column, FileTable, table_error
from sarams.files.tables.units import GEODETIC_ANGLE, LENGTH

_QUALIFIERS = (
    "site ru antenna antenne station cell tower mast gps gnss osd drone uav aircraft wgs84 wgs geo pos "
    "position location field coord dms dec tx transmitter"
)
_GRID_QUALIFIERS = f"{_QUALIFIERS} utm point local coordinate"
LAT = Quantity(
    "lat",
    ("lat latitude latitud latitudine breitengrad", "breite", "latd cornbdglat"),
    GEODETIC_ANGLE,
    f"{_QUALIFIERS} n y ns",
)
LON = Quantity(
    "lon",
    ("lon lng long longitude longitud longitudine langengrad", "lange", "lond longd cornbdglon"),
    GEODETIC_ANGLE,
    f"{_QUALIFIERS} e x ew",
)
X = Quantity("x", ("x easting rechtswert", "east eastings"), LENGTH, f"{_GRID_QUALIFIERS} east")
Y = Quantity("y", ("y northing hochwert", "north northings"), LENGTH, f"{_GRID_QUALIFIERS} north")
POINT = Quantity(
    "point",
    (
        squashed(GEOMETRY),
        "wkt geometry geom thegeom wktgeom geometrywkt shape point",
        "latlon latlng latlong lonlat lnglat coordinates coords coordonnees geopoint geopoint2d",
        "position location gps",
    ),
    qualifiers=_QUALIFIERS,
)
AXES = (LAT, LON, X, Y)


def is_position_name(header: str) -> bool:
    return any(quantity.rank(header) is not None for quantity in (*AXES, POINT))


def find_position_columns(table: FileTable, *, prefers_grid: bool) -> dict[Quantity, Column]:
    """East and then north, or one column of points, or nothing."""
    hints = table.hints
    kinds = [{LON: hints.lon_column, LAT: hints.lat_column}, {X: hints.x_column, Y: hints.y_column}]
    if prefers_grid:
        kinds.reverse()
    has_geometry = any(column.name == GEOMETRY for column in table.columns)
    kinds.insert(0 if has_geometry else len(kinds), {POINT: hints.point_column})
    named = [kind for kind in kinds if any(kind.values())]
    if len(named) > 1:
        raise table_error("The flags name two kinds of position; keep one")
    lone = None
    for kind in named or kinds:
        used_before = set(table.used)
        columns = {
            axis: column
            for axis, name in kind.items()
            if (column := find_column(table, axis, name, _objection))
        }
        if len(columns) == len(kind):
            return columns
        table.used = used_before
        for column in columns.values():
            lone = lone or table_error(
                f"Column {column} is half a position; name both with "
                f"{' and '.join(axis.flag for axis in kind)}, or leave it out with --ignore-column"
            )
    if lone:
        raise lone
    return {}


def _objection(table: FileTable, column: Column) -> str | None:
    """A column called `location` may well hold addresses, and one called `north` a yes or no."""
    rank = POINT.rank(column.name)
    if rank is None:
        return None if any(re.search(r"[\d#]", text) for text in table.texts(column)) else "it holds text"
    return None if rank <= 1 or any(map(looks_like_point, table.texts(column))) else "it holds no points"
