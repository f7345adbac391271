"""Prints one layer of a file as GeoJSON features. `gis.py` runs this as a script, and says why."""

import json
import sys
from typing import Any

import pyogrio
import pyogrio.raw
import shapely


def _geometry(wkb: bytes | None) -> Any:
    shape = shapely.from_wkb(wkb, on_invalid="fix")
    return None if shape is None or shape.is_empty else shapely.geometry.mapping(shape)


def _pick_layer(shapes: dict[str, str | None], wanted: str | None, shape: str) -> str | None:
    """The one that is `wanted` or, failing that, the one that holds this `shape`."""
    if wanted is not None:
        names = [name for place, name in enumerate(shapes, 1) if wanted.lower() in (name.lower(), str(place))]
    else:
        names = [name for name in shapes if shape in (shapes[name] or "")]
        names = names or [name for name in shapes if shapes[name]] or list(shapes)
    return names[0] if len(names) == 1 else None


def _read(
    path: str, driver: str, layer: str | None, shape: str, encoding: str | None, most_cells: int
) -> bytes:
    if (drivers := list(pyogrio.list_drivers())) != [driver]:
        sys.exit(f"GDAL must have the driver {driver} alone, and has {drivers}")
    shapes = dict(pyogrio.list_layers(path).tolist())
    layer = _pick_layer(shapes, layer, shape)
    answer: dict[str, Any] = {"layers": list(shapes), "layer": layer, "features": None}
    if layer is None:
        return json.dumps(answer).encode()
    info = pyogrio.read_info(path, layer=layer, encoding=encoding)
    most_features = most_cells // (len(info["fields"]) + 1)
    meta, keys, geometries, columns = pyogrio.raw.read(
        path, layer=layer, encoding=encoding, max_features=most_features + 1, return_fids=True,
        datetime_as_string=True,
    )  # fmt: skip
    if len(keys) > most_features:
        return json.dumps(answer).encode()
    cells = {name: column.tolist() for name, column in zip(meta["fields"], columns, strict=True)}
    if info["fid_column"]:
        cells[info["fid_column"]] = keys.tolist()
    answer["crs"] = meta["crs"]
    answer["features"] = [
        {
            "type": "Feature",
            # NaN, which stands for an empty number, is the one value that differs from itself.
            "properties": {name: cells[name][row] for name in cells if cells[name][row] == cells[name][row]},
            "geometry": None if geometries is None else _geometry(geometries[row]),
        }
        for row in range(len(keys))
    ]
    # Where a shapefile names no encoding, pyogrio takes Latin-1. That gives the caller the bytes to judge.
    is_guessed = encoding is None and meta["encoding"] == "ISO-8859-1"
    text = json.dumps(answer, ensure_ascii=False, default=str)
    return text.encode("latin-1" if is_guessed else "utf-8", "replace")


if __name__ == "__main__":
    sys.stdout.buffer.write(_read(**json.loads(sys.argv[1])))
