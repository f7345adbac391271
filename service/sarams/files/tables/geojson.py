"""GeoJSON, and the UAS zones of ED-269 and ED-318, into a table. Unlike GDAL, this needs no extra."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from sarams.files.tables.features import GEOMETRY, Feature, feature_table
from sarams.files.tables.formats import unread_format
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import MAX_CELLS, Cell, FileTable, too_large, trimmed
from sarams.schema.reading import parse_json

ZONE_RADIUS = "zone radius"

_BRACKETS = str.maketrans("[]", "()", '"')
_LAYER_NAMES = {
    "lower": "lowerLimit",
    "upper": "upperLimit",
    "lowerReference": "lowerVerticalReference",
    "upperReference": "upperVerticalReference",
    "uom": "uomDimensions",
}
"""ED-318's, and ED-269's for the same."""


def geojson_table(text: str, hints: FileHints) -> FileTable:
    if text.count(",") > MAX_CELLS:
        raise too_large()
    if re.match(r"\s*\{[^\n]*\}[ \r]*\n\s*\{", text[:100_000]):
        raise unread_format("JSON Lines")
    document = parse_json(text)
    top = _members(document)
    features = top.get("features", top.get("UASZoneList", [top])) if top else document
    if not isinstance(features, list):
        features = [features]
    table = feature_table(flat_features(features), hints)
    table.crs = _crs(top.get("crs"))
    return table


def flat_features(features: Iterable[Any]) -> list[Feature]:
    """One for each member of a collection of shapes, since each may have its own heights."""
    flat = []
    for feature in map(_members, features):
        if _kind(feature) == "FEATURE" and isinstance(feature.get("properties") or {}, dict):
            properties = _cells(feature.get("properties")) | {"feature id": _cell(feature.get("id"))}
            shapes = list(_shapes(feature.get("geometry")))
        elif isinstance(volumes := feature.get("geometry"), list) and "identifier" in feature:
            properties = _cells(feature | {"geometry": None})
            shapes = [_ed269_volume(_members(volume)) for volume in volumes]
        elif _kind(feature) and ("coordinates" in feature or "geometries" in feature):
            properties = {}
            shapes = list(_shapes(feature))
        else:
            raise unread_format("JSON that is not GeoJSON or a list of UAS zones")
        flat += [properties | shape for shape in shapes or [{}]]
    return flat


def _shapes(geometry: Any, depth: int = 0) -> Iterator[Feature]:
    """With ED-318's `layer` of heights, and the `extent` that makes a point a circle."""
    members = _members(geometry)
    layer = {_LAYER_NAMES.get(name, name): cell for name, cell in _cells(members.get("layer")).items()}
    if isinstance(parts := members.get("geometries"), list) and depth < 2:
        yield from (layer | shape for part in parts for shape in _shapes(part, depth + 1))
    elif (radius := _members(members.get("extent")).get("radius")) is not None:
        yield layer | {GEOMETRY: _wkt(geometry), ZONE_RADIUS: f"{radius} m"}
    else:
        yield layer | {GEOMETRY: _wkt(geometry)}


def _ed269_volume(volume: dict[str, Any]) -> Feature:
    shape = _members(volume.get("horizontalProjection"))
    limits = _cells({name: volume.get(name) for name in _LAYER_NAMES.values()})
    if _kind(shape) != "CIRCLE":
        return limits | {GEOMETRY: _wkt(shape)}
    centre = _wkt({"type": "Point", "coordinates": shape.get("center")})
    return limits | {GEOMETRY: centre, ZONE_RADIUS: f"{shape.get('radius')} {limits['uomDimensions']}"}


def _members(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _kind(value: dict[str, Any]) -> str:
    return trimmed(str(value.get("type", ""))).upper()


def _cells(value: Any) -> Feature:
    return {trimmed(name): _cell(member) for name, member in _members(value).items()}


def _crs(member: Any) -> str:
    """GeoJSON is WGS 84 unless it has the `crs` member of its first edition."""
    name = json.dumps(member).upper()
    if member is None or "CRS84" in name:
        return "EPSG:4326"
    codes = re.findall(r"\d{4,6}", name)
    return f"{'ESRI' if 'ESRI' in name else 'EPSG'}:{codes[-1]}" if codes else name


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else trimmed(value if isinstance(value, str) else json.dumps(value))


def _wkt(geometry: Any) -> str:
    """As it stands: whoever reads the cell says what is wrong with it."""
    if not isinstance(geometry, dict):
        return "" if geometry is None else json.dumps(geometry)
    kind = _kind(geometry)
    coordinates = geometry.get("coordinates")
    if coordinates == []:
        return ""
    if kind == "POINT":
        coordinates = [coordinates]
    # The innermost lists are corners, whose numbers stand apart by spaces.
    text = re.sub(r"\[([^][]*)\]", lambda corner: corner[1].replace(", ", " "), json.dumps(coordinates))
    return kind + text.translate(_BRACKETS)
