"""GeoJSON features into rows: one column for each property, and the geometry as WKT."""

import json
import re
from typing import Any

from sarams.files.tables.table import MAX_CELLS, MAX_COLUMNS, Cell, Row, table_error, too_large, trimmed
from sarams.schema.reading import parse_json

GEOMETRY, FEATURE_ID = "feature geometry", "feature id"


def feature_rows(text: str) -> tuple[list[str], list[Row]]:
    if text.count(",") > MAX_CELLS:
        raise too_large()
    document = parse_json(text)
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list) or not all(map(_is_feature, features)):
        raise table_error("This JSON is not GeoJSON; it must be a FeatureCollection of points")
    srid = _srid(document.get("crs") if isinstance(document, dict) else None)
    records = [
        {trimmed(name): _cell(value) for name, value in (feature.get("properties") or {}).items()}
        | {FEATURE_ID: _cell(feature.get("id")), GEOMETRY: _wkt(feature.get("geometry"), srid)}
        for feature in features
    ]
    names = list(dict.fromkeys(name for record in records for name, cell in record.items() if cell != ""))
    if len(names) > MAX_COLUMNS or len(names) * len(records) > MAX_CELLS:
        raise too_large()
    rows = [Row(number, [record.get(name, "") for name in names]) for number, record in enumerate(records, 1)]
    return names, rows


def _is_feature(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and trimmed(str(value.get("type"))).lower() == "feature"
        and isinstance(value.get("properties") or {}, dict)
    )


def _srid(crs: Any) -> str:
    """GeoJSON is WGS 84 unless it has the `crs` member of its first edition."""
    name = json.dumps(crs)
    if crs is None or "CRS84" in name.upper():
        return "4326"
    return codes[-1] if (codes := re.findall(r"\d{4,6}", name)) else "0"


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else trimmed(value if isinstance(value, str) else json.dumps(value))


def _wkt(geometry: Any, srid: str) -> str:
    if not isinstance(geometry, dict):
        return "" if geometry is None else json.dumps(geometry)
    kind, point = trimmed(str(geometry.get("type"))).upper(), geometry.get("coordinates")
    if kind == "MULTIPOINT" and isinstance(point, list) and len(point) == 1:
        kind, point = "POINT", point[0]
    if kind != "POINT" or not isinstance(point, list):
        return kind
    return f"SRID={srid};POINT({' '.join(map(str, point))})" if point else ""
