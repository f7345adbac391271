"""Where an allocation leaves holes in the watched areas, at one height. Only the console uses this route."""

import math
from typing import Annotated

import numpy as np
import shapely
from fastapi import APIRouter, Request, Response
from pydantic import Field

from sarams.allocation.network import PreparedNetwork
from sarams.allocation.watch.survey import detection_snr
from sarams.api.bodies import json_response
from sarams.api.console_bodies import parse_with_terrain
from sarams.api.service import service_of
from sarams.arrays import Floats
from sarams.planning.coverage_shapes import merged_cells
from sarams.radio.geometry import places
from sarams.radio.relief import Relief
from sarams.schema.allocation import OutputModel
from sarams.schema.base import Id, InputModel, Number
from sarams.schema.limits import MAX_RUS
from sarams.schema.position import HeightM
from sarams.schema.report import NetworkOrId
from sarams.schema.watch import WatchedArea

# These bound time and memory, whatever the size of the areas and the network. A pair is an RU and a cell.
_MOST_PAIRS = 1_000_000
_MOST_CELLS = 160**2
_LEAST_CELLS_A_SIDE = 16
_ROUNDING = 1e-9
_DUE_IN_MS = 1000
"""A picture is less urgent than any near-real-time report."""

_Rings = list[list[list[float]]]
"""Of x_m and y_m, or of lon and lat. A ring within another is an island."""

router = APIRouter(include_in_schema=False)


class _SliceRequest(InputModel):
    network: NetworkOrId
    height_m: HeightM
    """Above the ground, if the network has terrain."""
    energy: Annotated[dict[Id, Annotated[Number, Field(ge=0, le=1e12)]], Field(max_length=MAX_RUS)]
    """Symbols × power in watts, by RU id."""


class _AreaSlice(OutputModel):
    id: str
    covered_share: float
    """Of what is watched at this height."""
    holes: _Rings
    unwatched: _Rings = Field(exclude_if=lambda rings: not rings)
    """Where this height is inside the ground or an obstacle, or beyond the area's heights above the sea."""


class _Slice(OutputModel):
    height_m: float
    areas: list[_AreaSlice]
    """Those that are watched at this height."""


# Not under /console/, where a path is taken for a static file and needs no token.
@router.post("/console/cover")
async def cover(request: Request) -> Response:
    service = service_of(request)

    def in_thread(_: object) -> Response:
        asked = parse_with_terrain(request, _SliceRequest)
        prepared = service.registry.engine_for(asked.network).prepared
        return json_response(_slice(prepared, asked.energy, asked.height_m))

    return await service.solve(request, in_thread, time_limit_ms=_DUE_IN_MS)


def _slice(prepared: PreparedNetwork, energy: dict[str, float], height_m: float) -> _Slice:
    network, model = prepared.network, prepared.model
    watched = network.watch if model.is_spatial else []
    areas = [area for area in watched if _may_reach(area, height_m, prepared.world.relief)]
    strengths = np.array([energy.get(ru.id, 0) * model.snr_per_gain(ru) for ru in network.rus])
    cell_count = min(_MOST_CELLS, _MOST_PAIRS // max(int(np.count_nonzero(strengths)), 1))
    slices = []
    for area in areas:
        cells_a_side = max(math.isqrt(cell_count // len(areas)), _LEAST_CELLS_A_SIDE)
        if area_slice := _area_slice(prepared, area, strengths, height_m, cells_a_side):
            slices.append(area_slice)
    return _Slice(height_m=height_m, areas=slices)


def _may_reach(area: WatchedArea, height_m: float, relief: Relief | None) -> bool:
    lowest_m, highest_m = relief.ground_range_m if relief and area.heights_above == "sea" else (0, 0)
    return area.min_height_m - highest_m <= height_m <= area.max_height_m - lowest_m


def _area_slice(
    prepared: PreparedNetwork, area: WatchedArea, strengths: Floats, height_m: float, cells_a_side: int
) -> _AreaSlice | None:
    """From cells over the area's bounding box, in the coordinates of its corners."""
    is_geodetic = area.polygon[0].lat is not None
    corners = np.array([corner.coordinates for corner in area.polygon])
    if is_geodetic:
        corners[:, 0] = np.unwrap(corners[:, 0], period=360)
    edges = np.linspace(corners.min(axis=0), corners.max(axis=0), cells_a_side + 1).T
    centres = np.stack(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2), axis=-1).reshape(-1, 2)
    feet = places(centres, geodetic=is_geodetic)
    world = prepared.world
    heights_m = height_m + world.ground_m(feet.points_m)
    points_m = feet.raised(heights_m).points_m
    limited_m = np.full(len(centres), height_m) if area.heights_above == "ground" else heights_m
    is_watched = (area.min_height_m <= limited_m) & (limited_m <= area.max_height_m)
    if world.relief:
        is_watched &= ~world.relief.is_buried(world.relief.plane.project(feet.points_m), heights_m)
    if not is_watched.any():
        return None
    least_snr = detection_snr(area, prepared.network.radio)
    is_hole = is_watched.copy()
    is_hole[is_watched] = ~world.are_detected(
        points_m[is_watched], strengths, least_snr, min_sites=area.min_sites
    )
    outline = shapely.Polygon(corners)
    holes, unwatched = (
        merged_cells(edges[0], edges[1], cells.reshape(cells_a_side, -1)) & outline
        for cells in (is_hole, ~is_watched)
    )
    if (watched_share := 1 - unwatched.area / outline.area) < _ROUNDING:
        return None
    covered_share = max(1 - holes.area / outline.area / watched_share, 0)
    return _AreaSlice(
        id=area.id, covered_share=covered_share, holes=_rings(holes), unwatched=_rings(unwatched)
    )


def _rings(shape: shapely.Geometry) -> _Rings:
    return [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(shapely.get_parts(shape))]
