"""GeoJSON into a table. GDAL reads it too, but this needs no extra."""

import json
import re
from typing import Any

from sarams.files.tables.features import GEOMETRY, Feature, feature_table
from sarams.files.tables.formats import unread_format
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import MAX_CELLS, Cell, FileTable, too_large, trimmed
from sarams.schema.reading import parse_json


def geojson_table(text: str, hints: FileHints) -> FileTable:
    if text.count(",") > MAX_CELLS:
        raise too_large()
    if re.match(r"\s*\{[^\n]*\}[ \r]*\n\s*\{", text[:100_000]):
        raise unread_format("JSON Lines")
    document = parse_json(text)
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list) or not all(map(_is_feature, features)):
        raise unread_format("JSON that is not GeoJSON (a FeatureCollection of points)")
    table = feature_table([flat_feature(feature) for feature in features], hints)
    table.crs = _crs(document.get("crs") if isinstance(document, dict) else None)
    return table


def flat_feature(feature: dict[str, Any]) -> Feature:
    properties = {trimmed(name): _cell(value) for name, value in (feature.get("properties") or {}).items()}
    return properties | {"feature id": _cell(feature.get("id")), GEOMETRY: _wkt(feature.get("geometry"))}


def _is_feature(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and trimmed(str(value.get("type"))).lower() == "feature"
        and isinstance(value.get("properties") or {}, dict)
    )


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
    if not isinstance(geometry, dict):
        return "" if geometry is None else json.dumps(geometry)
    kind = trimmed(str(geometry.get("type"))).upper()
    point = geometry.get("coordinates")
    if kind == "MULTIPOINT" and isinstance(point, list) and len(point) == 1:
        point = point[0]
    elif kind != "POINT" or not isinstance(point, list):
        return kind
    return f"POINT({' '.join(map(str, point))})" if isinstance(point, list) and point else ""
