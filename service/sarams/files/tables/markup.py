"""KML and GPX into a table.

GDAL drops the times of a KML track (`test_gdal_drops_the_times_of_a_kml_track`), so both are read here,
by a parser that refuses entities and follows no link.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from sarams.files.tables.features import GEOMETRY, OUTLINE_ADVICE, Content, Feature, feature_table
from sarams.files.tables.formats import unread_format
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import FileTable, table_error, trimmed

_START = re.compile(r"\s*<(\?xml|!|(kml|gpx|html|table|OGRVRT\w+)\b|[\w:]+\s+xmlns)", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"'](?!utf)([\w-]+)", re.IGNORECASE)
_FOREIGN_ROOTS = {
    "trainingcenterdatabase": "TCX",
    "featurecollection": "GML",
    "osm": "OpenStreetMap",
    "workbook": "Excel 2003",
    "ogrvrtdatasource": "GDAL VRT",
}


class _Contents(NamedTuple):
    places: list[Feature]
    track_points: list[Feature]
    shapes: list[Feature]
    """Polygons, and lines without times."""
    other_count: int
    """Routes and links."""


def is_markup(text: str) -> bool:
    return _START.match(text) is not None


def declared_encoding(data: bytes) -> str | None:
    """Unicode is left out: the bytes show it better than a declaration, which outlives saving again."""
    return match[1].decode() if (match := _DECLARED_ENCODING.match(data)) else None


def markup_table(text: str, hints: FileHints, content: Content) -> FileTable:
    root = _parse(text)
    if root.tag == "gpx":
        kind = "GPX"
        contents = _gpx_contents(root)
    elif root.tag in ("kml", "document", "folder", "placemark"):
        kind = "KML"
        contents = _kml_contents(root)
    else:
        raise unread_format(f"{_FOREIGN_ROOTS.get(root.tag, f'<{root.tag:.40}>')} XML")
    features, wanted = {
        "sites": (contents.places, "point of its own"),
        "tracks": (
            contents.track_points or contents.places,
            "point with a time (a plain line or route has none)",
        ),
        "areas": (contents.shapes + contents.places, "polygon"),
    }[content]
    if not features:
        advice = (
            OUTLINE_ADVICE
            if contents.shapes and content == "sites"
            else "links to other files are not followed"
        )
        raise table_error(f"This {kind} file holds no {wanted}; {advice}")
    table = feature_table(features, hints, row_word="placemark" if content == "areas" else "point")
    table.crs = "EPSG:4326"
    total = len(contents.places + contents.track_points + contents.shapes) + contents.other_count
    if total > len(features):
        table.note(
            f"Skipped the {kind} file's other points, lines, areas and links: {total - len(features):,}."
        )
    return table


def _parse(text: str) -> Element:
    """With tags in lower case and without namespaces, which differ by version and by writer."""
    if re.search(r"<(!doctype html|html|table)\b", text[:200], re.IGNORECASE):
        raise unread_format("an HTML page")
    try:
        root: Element = fromstring(text.strip().rstrip("\x1a"))
    except DefusedXmlException:
        raise table_error("This XML declares entities, which are not read; remove its DOCTYPE") from None
    except UnicodeEncodeError as error:
        line = error.object.count("\n", 0, error.start) + 1
        raise table_error(f"Line {line} has a byte that is no character; check --encoding") from None
    except ParseError as error:
        raise table_error(f"This XML is broken ({error!s:.100}); export the KML or GPX again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _text(element: Element, path: str = ".") -> str:
    return trimmed(element.findtext(path) or "")


def _point(*coordinates: str) -> str:
    return f"POINT({' '.join(coordinates)})" if any(coordinates) else ""


def _gpx_contents(root: Element) -> _Contents:
    def feature(point: Element) -> Feature:
        properties: Feature = {child.tag: _text(child) for child in point if child.tag != "ele"}
        position = _point(trimmed(point.get("lon", "")), trimmed(point.get("lat", "")))
        return properties | {"ele (m)": _text(point, "ele"), GEOMETRY: position}

    track_points = [
        feature(point) | {"target": _text(track, "name") or f"track {number}"}
        for number, track in enumerate(root.iter("trk"), 1)
        for point in track.iter("trkpt")
    ]
    return _Contents(
        [feature(point) for point in root.iter("wpt")], track_points, [], len(root.findall("rte"))
    )


def _kml_contents(root: Element) -> _Contents:
    folders = {placemark: _text(folder, "name") for folder in root.iter("folder") for placemark in folder}
    places: list[Feature] = []
    track_points: list[Feature] = []
    shapes: list[Feature] = []
    other_count = len(root.findall(".//networklink"))
    for number, placemark in enumerate(root.iter("placemark"), 1):
        if tracks := placemark.findall(".//track"):
            name = _text(placemark, "name") or f"track {number}"
            track_points += (point for track in tracks for point in _kml_track_points(track, name))
            continue
        properties = _kml_properties(placemark) | {"folder": folders.get(placemark, "")}
        points = [_kml_point(point, _text(point, "coordinates")) for point in placemark.iter("point")]
        lines = list(_kml_shapes(placemark))
        places += (properties | point for point in points)
        shapes += (properties | {GEOMETRY: shape} for shape in lines)
        other_count += not (points or lines)
    return _Contents(places, track_points, shapes, other_count)


def _kml_properties(placemark: Element) -> Feature:
    properties: Feature = {
        "name": _text(placemark, "name"),
        "time": _text(placemark, "timestamp/when") or _text(placemark, "timespan/begin"),
    }
    for entry in (*placemark.iter("data"), *placemark.iter("simpledata")):
        if value := _text(entry, "value") or _text(entry):
            properties[trimmed(entry.get("name", ""))] = value
    return properties


def _kml_track_points(track: Element, name: str) -> Iterator[Feature]:
    times = track.findall("when")
    points = track.findall("coord")
    if len(times) != len(points):
        raise table_error(f"KML track {name!r:.80} has {len(times):,} times for {len(points):,} points")
    for time, point in zip(times, points, strict=True):
        yield {"target": name, "time": _text(time), **_kml_point(track, _text(point))}


def _kml_point(geometry: Element, coordinates: str) -> Feature:
    """A point that is clamped to the ground has no height, whatever its third number."""
    mode = _text(geometry, "altitudemode")
    numbers = [trimmed(number) for number in coordinates.split("," if "," in coordinates else None)]
    if mode.startswith("clamp"):
        return {GEOMETRY: _point(*numbers[:2])}
    return {GEOMETRY: _point(*numbers), "altitudeMode": mode}


def _kml_shapes(placemark: Element) -> Iterator[str]:
    def ring(line: Element) -> str:
        corners = re.sub(r"\s*,\s*", ",", _text(line, "coordinates")).split()
        return f"({','.join(corner.replace(',', ' ') for corner in corners)})"

    for polygon in placemark.iter("polygon"):
        outer, inner = (polygon.findall(f"{side}boundaryis/linearring") for side in ("outer", "inner"))
        yield f"POLYGON({','.join(map(ring, outer + inner))})"
    for line in (*placemark.iter("linestring"), *placemark.findall("linearring")):
        yield f"LINESTRING{ring(line)}"
