"""A map of cover as bands of like value, and those as GeoJSON."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity

from sarams.arrays import Floats, Mask
from sarams.planning.coverage import CoverageMapper, Layer
from sarams.planning.map_grid import MapGrid
from sarams.schema.watch import WatchedArea

Json = dict[str, Any]

_MARGIN_EDGES_DB = (0, 3, 6, 10, 20, 30, math.inf)
_ERROR_EDGES_M = (0, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100)
_DEGREE_DECIMALS = 7
_METRE_DECIMALS = 3


class MappedQuantity(NamedTuple):
    name: str
    values: Floats
    edges: Sequence[float]
    """A band runs from one edge up to the next. Outside them all, the target is not detected or located."""


def quantities_of(layer: Layer) -> list[MappedQuantity]:
    quantities = [
        MappedQuantity("margin_db", layer.margin_db, _MARGIN_EDGES_DB),
        MappedQuantity("error_m", layer.error_m, _ERROR_EDGES_M),
    ]
    if layer.vertical_error_m is not None:
        quantities.append(MappedQuantity("vertical_error_m", layer.vertical_error_m, _ERROR_EDGES_M))
    return quantities


def cells_in(grid: MapGrid, area: WatchedArea) -> Mask:
    centres_m = grid.centres_m
    return np.asarray(shapely.contains_xy(_outline(grid, area), centres_m.real, centres_m.imag))


def watched_cells(grid: MapGrid, layer: Layer, area: WatchedArea) -> Mask:
    """Those in the air of the area's volume."""
    return cells_in(grid, area) & layer.is_within_heights(area) & ~layer.is_buried


def height_text(mapper: CoverageMapper, layer: Layer) -> str:
    """Only terrain gives a height two meanings."""
    level = f" above the {layer.heights_above}" if mapper.network.terrain else ""
    return f"{layer.height_m:g} m{level}"


def coverage_geojson(mapper: CoverageMapper, grid: MapGrid, layers: Sequence[Layer]) -> Json:
    features = [feature for layer in layers for feature in _layer_features(mapper, grid, layer)]
    for area in mapper.network.watch:
        heights = {"min_height_m": area.min_height_m, "max_height_m": area.max_height_m}
        heights |= _level(mapper, area.heights_above)
        features.append(_feature(grid, _outline(grid, area), {"layer": "area", "id": area.id, **heights}))
    for ru in mapper.network.rus:
        if ru.position:
            above_ground_m = ru.position.above_ground_m
            properties = {"layer": "ru", "id": ru.id, "height_m": above_ground_m or ru.position.height_m}
            properties |= _level(mapper, "sea" if above_ground_m is None else "ground")
            east, north = ru.position.coordinates
            if grid.plane.is_geodetic and abs(east) > 180:
                east = round(math.remainder(east, 360), _DEGREE_DECIMALS)
            point = {"type": "Point", "coordinates": (east, north)}
            features.append({"type": "Feature", "properties": properties, "geometry": point})
    return {
        "type": "FeatureCollection",
        "coordinate_unit": "degree" if grid.plane.is_geodetic else "m",
        "cell_m": grid.cell_m,
        "target": mapper.target._asdict(),
        "features": features,
    }


def _level(mapper: CoverageMapper, heights_above: str) -> Json:
    return {"heights_above": heights_above} if mapper.network.terrain else {}


def _layer_features(mapper: CoverageMapper, grid: MapGrid, layer: Layer) -> Iterator[Json]:
    height = {"height_m": layer.height_m} | _level(mapper, layer.heights_above)
    edges_m = (grid.east_edges_m, grid.north_edges_m)
    for quantity in quantities_of(layer):
        for low, high in itertools.pairwise(quantity.edges):
            if (cells := (low <= quantity.values) & (quantity.values < high)).any():
                band = {"from": low, "below": high if high < math.inf else None}
                yield _feature(
                    grid, merged_cells(*edges_m, cells), {"layer": quantity.name, **height, **band}
                )
    for name, cells in (("hidden", layer.is_hidden), ("buried", layer.is_buried)):
        if cells.any():
            yield _feature(grid, merged_cells(*edges_m, cells), {"layer": name, **height})
    for area in mapper.network.watch:
        holes = watched_cells(grid, layer, area) & (layer.margin_db < 0)
        for cause, cells in (("hidden", holes & layer.is_hidden), ("too_weak", holes & ~layer.is_hidden)):
            if cells.any():
                properties = {"layer": "hole", "id": area.id, **height}
                properties |= {"cause": cause} if mapper.network.terrain else {}
                yield _feature(grid, merged_cells(*edges_m, cells), properties)


def _outline(grid: MapGrid, area: WatchedArea) -> Any:
    corners_m = grid.plane.points_m(area.polygon)
    outline = shapely.Polygon(np.column_stack([corners_m.real, corners_m.imag]))
    return shapely.make_valid(outline, method="structure", keep_collapsed=False)


def merged_cells(east_edges: Floats, north_edges: Floats, cells: Mask) -> Any:
    """The marked cells as one shape. Each row's runs of cells become boxes, which are far fewer to merge."""
    steps = np.diff(cells.astype(np.int8), axis=1, prepend=0, append=0)
    row, first = np.nonzero(steps > 0)
    end = np.nonzero(steps < 0)[1]
    runs = shapely.box(east_edges[first], north_edges[row], east_edges[end], north_edges[row + 1])
    return shapely.union_all(runs)


def _feature(grid: MapGrid, shape_m: Any, properties: Json) -> Json:
    if grid.plane.is_geodetic:
        shape = shapely.set_precision(_in_degrees(grid, shape_m), 10**-_DEGREE_DECIMALS)
    else:
        shape = shapely.set_precision(shape_m, 10**-_METRE_DECIMALS)
    polygons = shapely.orient_polygons(shapely.MultiPolygon(list(shapely.get_parts(shape))))
    return {"type": "Feature", "properties": properties, "geometry": polygons.__geo_interface__}


def _in_degrees(grid: MapGrid, shape_m: Any) -> Any:
    """Cut at the date line, as RFC 7946 asks."""
    middle_deg = grid.plane.coordinates(np.array([0j]))[0, 0]

    def unwrapped(flat_m: Floats) -> Floats:
        degrees = grid.plane.coordinates(flat_m @ np.array([1, 1j]))
        degrees[:, 0] -= 360 * np.round((degrees[:, 0] - middle_deg) / 360)
        return degrees

    shape = shapely.make_valid(
        shapely.transform(shape_m, unwrapped), method="structure", keep_collapsed=False
    )
    globe = shapely.box(-180, -90, 180, 90)
    pieces = shapely.get_parts([globe & shapely.affinity.translate(shape, turn) for turn in (-360, 0, 360)])
    return shapely.MultiPolygon([piece for piece in pieces if piece.area > 0])
