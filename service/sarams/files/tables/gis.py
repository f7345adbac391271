"""GeoPackages and shapefiles into a table, through GDAL.

GDAL picks a driver by a file's content, and some drivers open whatever other file or address the content
names. pyogrio cannot name a driver. So GDAL runs in a process of its own with every other vector driver
switched off, on a copy of the file under a name of ours.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from sarams.files.tables.encoding import decode
from sarams.files.tables.features import Content, feature_table
from sarams.files.tables.geojson import flat_features
from sarams.files.tables.grids import require_geo
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import MAX_CELLS, MAX_FILE_BYTES, FileTable, listed, table_error, too_large

_SHAPEFILE_SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_TIME_LIMIT_S = 120


def shapefile_parts(path: Path | None) -> dict[str, bytes]:
    """By suffix, the files beside a `.shp`."""
    if path is None:
        raise table_error("A shapefile has several parts; give the path of its .shp, or a ZIP of them all")
    parts = {}
    for suffix in _SHAPEFILE_SUFFIXES[1:]:
        for part in filter(Path.is_file, (path.with_suffix(suffix.upper()), path.with_suffix(suffix))):
            if part.stat().st_size > MAX_FILE_BYTES:
                raise too_large()
            try:
                parts[suffix] = part.read_bytes()
            except OSError as error:
                raise table_error(f"The shapefile's {suffix} cannot be read: {error.strerror}") from None
    return parts


def gis_table(parts: dict[str, bytes], hints: FileHints, content: Content = "sites") -> FileTable:
    """`parts` holds a `.gpkg`, or a `.shp` and its companions, by suffix."""
    if ".gpkg" in parts:
        kind = "GeoPackage"
        driver = "GPKG"
        suffixes = [".gpkg"]
    else:
        kind = "shapefile"
        driver = "ESRI Shapefile"
        suffixes = [*filter(parts.get, _SHAPEFILE_SUFFIXES)]
    require_geo(f"Reading a {kind}")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in suffixes:
            Path(folder, f"layer{suffix}").write_bytes(_for_gdal(suffix, parts[suffix]))
        request = {
            "path": str(Path(folder, "layer.gpkg" if driver == "GPKG" else "layer.shp")),
            "driver": driver,
            "layer": hints.sheet,
            "shape": "Polygon" if content == "areas" else "Point",
            "encoding": hints.encoding,
            "most_cells": MAX_CELLS,
        }
        text, code_pages = decode(_run_gdal(request, kind), None)
    answer = json.loads(text)
    if answer["layer"] is None:
        raise table_error(f"This {kind} has the layers {listed(answer['layers'], 20)}; pick one with --layer")
    if answer["features"] is None:
        raise too_large()
    table = feature_table(flat_features(answer["features"]), hints)
    table.crs = answer["crs"]
    table.code_pages = code_pages
    if len(answer["layers"]) > 1:
        table.note(f"Read layer {answer['layer']!r}; --layer picks another.")
    if driver != "GPKG" and ".dbf" not in parts:
        table.note("Read only the shapes: the shapefile's .dbf, which holds its columns, is missing.")
    if ".prj" in parts and not (table.crs or hints.crs):
        table.note("Found no reference system in the shapefile's .prj; --crs names one.")
    return table


def _for_gdal(suffix: str, data: bytes) -> bytes:
    """GDAL passes over a part that an editor saved as UTF-16, without a word."""
    if suffix not in (".prj", ".cpg"):
        return data
    return decode(data, None)[0].strip().encode(errors="replace")


def _run_gdal(request: dict[str, Any], kind: str) -> bytes:
    import pyogrio

    environment = os.environ | {
        "GDAL_SKIP": ",".join(name for name in pyogrio.list_drivers() if name != request["driver"]),
        "GDAL_DRIVER_PATH": "disable",
        "PROJ_NETWORK": "OFF",
        "SHAPE_RESTORE_SHX": "YES",
    }
    # -P keeps this folder, whose numbers.py would hide Python's, off the import path.
    command = [sys.executable, "-P", str(Path(__file__).with_name("gdal_process.py")), json.dumps(request)]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, timeout=_TIME_LIMIT_S)
    except subprocess.TimeoutExpired:
        raise table_error(f"This {kind} was not read in {_TIME_LIMIT_S} s; export it anew") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = reason.replace(request["path"], "the file").partition("; It might help")[0]
        raise table_error(f"This is no readable {kind} ({reason!r:.200}); export it again")
    return done.stdout
