"""A whole position in one cell: a WKT point, or a pair of numbers or angles."""

import re
from contextlib import suppress
from typing import NamedTuple

from sarams.files.tables.columns import squashed
from sarams.files.tables.features import OUTLINE_ADVICE
from sarams.files.tables.sexagesimal import NoAngleError, sexagesimal_deg
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing

_DECIMAL = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_WKT = re.compile(
    rf"(?:SRID=(?P<srid>\d+);)?\s*(?:MULTI)?POINT\s*(?P<axes>Z?M?)\s*\(+\s*(?P<a>{_DECIMAL})\s+"
    rf"(?P<b>{_DECIMAL})(?:\s+(?P<z>{_DECIMAL}))?(?:\s+{_DECIMAL})?\s*\)+",
    re.IGNORECASE,
)
_PAIR = re.compile(rf"[(\[]?\s*(?P<a>{_DECIMAL})(?:\s*;\s*|,?\s+|,(?=-?\d+\.))(?P<b>{_DECIMAL})\s*[)\]]?")
_ANGLES = re.compile(r"(\d[^NE]*[NS]|[NS][^NE]*?)[\s,;/]*(\d[^NE]*[EW]|[EW][^NE]*)")
_LONGEST = 200


class Point(NamedTuple):
    east: float
    north: float
    height: float | None = None
    crs: str | None = None
    """The reference system, if the cell shows it."""


def looks_like_point(text: str) -> bool:
    text = text[:_LONGEST]
    return bool(_WKT.match(text) or _PAIR.fullmatch(text) or _angles(text))


def is_outline(text: str) -> bool:
    return re.match(r"(SRID=\d+;)?\s*((MULTI)?POLYGON|LINESTRING)", text, re.IGNORECASE) is not None


def read_point(table: FileTable, row: Row, column: Column) -> Point | None:
    text = as_text(row.cell(column))[:_LONGEST]
    if is_missing(text) or text.upper() == "POINT EMPTY":
        return None
    hints = table.hints
    name = squashed(column.name)
    if not (match := _WKT.fullmatch(text) or _PAIR.fullmatch(text)):
        if point := _angles(text):
            return point
        advice = f"; {OUTLINE_ADVICE}" * is_outline(text)
        raise table.error(row, column, f"{text!r:.40} is not a point, such as POINT(5.37 43.29){advice}")
    if hints.axis_order:
        is_north_first = hints.axis_order == "lat,lon"
    elif match.re is _WKT or hints.coordinates == "metres" or re.search("(lon|lng)lat", name):
        is_north_first = False
    elif re.search("lat(lon|lng)", name):
        is_north_first = True
    else:
        message = f"{text!r} has no stated order; give --axis-order lat,lon or --axis-order lon,lat"
        raise table.error(row, column, message)
    east, north = (_number(match[part]) for part in ("ba" if is_north_first else "ab"))
    if match.re is _PAIR:
        return Point(east, north)
    height = _number(match["z"]) if match["z"] and match["axes"].upper() != "M" else None
    return Point(east, north, height, match["srid"] and f"EPSG:{match['srid']}")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _angles(text: str) -> Point | None:
    """Such as `43°17'33"N 5°22'36"E`, whose letters give the order."""
    if match := _ANGLES.fullmatch(text):
        with suppress(NoAngleError):
            north = sexagesimal_deg(match[1], "NS")
            east = sexagesimal_deg(match[2], "EW")
            if north is not None and east is not None:
                return Point(east, north, crs="EPSG:4326")
    return None
