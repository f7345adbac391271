"""Where an allocation leaves holes in the watched areas, at one height. Only the console uses this route."""

import math
from typing import Annotated

import numpy as np
import shapely
from fastapi import APIRouter, Request, Response
from pydantic import Field

from sarams.allocation.watch.survey import detection_snr
from sarams.api.bodies import json_response
from sarams.api.service import service_of
from sarams.arrays import Floats, Mask
from sarams.radio.geometry import places
from sarams.radio.models import model_of
from sarams.radio.world import World
from sarams.schema.allocation import OutputModel
from sarams.schema.base import Id, InputModel, Number
from sarams.schema.limits import MAX_RUS
from sarams.schema.network import Network
from sarams.schema.position import HeightM
from sarams.schema.report import NetworkOrId
from sarams.schema.watch import WatchedArea

# These bound time and memory, whatever the size of the areas and the network. A pair is an RU and a cell.
_MOST_PAIRS = 1_000_000
_MOST_CELLS = 160**2
_LEAST_CELLS_A_SIDE = 16
_DUE_IN_MS = 1000
"""A picture is less urgent than any near-real-time report."""

router = APIRouter(include_in_schema=False)


class _SliceRequest(InputModel):
    network: NetworkOrId
    height_m: HeightM
    energy: Annotated[dict[Id, Annotated[Number, Field(ge=0, le=1e12)]], Field(max_length=MAX_RUS)]
    """Symbols × power in watts, by RU id."""


class _AreaSlice(OutputModel):
    id: str
    covered_share: float
    """Of the area at this height."""
    holes: list[list[list[float]]]
    """Rings of x_m and y_m, or of lon and lat. A ring within another is a covered island."""


class _Slice(OutputModel):
    height_m: float
    areas: list[_AreaSlice]
    """Those that are watched at this height."""


# Not under /console/, where a path is taken for a static file and needs no token.
@router.post("/console/cover")
async def cover(request: Request) -> Response:
    service = service_of(request)
    asked = await service.parse(request, _SliceRequest)

    def in_thread(_: object) -> Response:
        network = asked.network
        if not isinstance(network, Network):
            network = service.registry.get(network).network
        return json_response(_slice(network, asked.energy, asked.height_m))

    return await service.solve(request, in_thread, time_limit_ms=_DUE_IN_MS)


def _slice(network: Network, energy: dict[str, float], height_m: float) -> _Slice:
    model = model_of(network.radio)
    watched = network.watch if model.is_spatial else []
    areas = [area for area in watched if area.min_height_m <= height_m <= area.max_height_m]
    world = World(network)
    snr_per_gain = np.array([energy.get(ru.id, 0) * model.snr_per_gain(ru) for ru in network.rus])
    cells_an_area = min(_MOST_CELLS, _MOST_PAIRS // max(int(np.count_nonzero(snr_per_gain)), 1)) // max(
        len(areas), 1
    )

    slices = []
    for area in areas:
        grid = _Grid(area, cells_a_side=max(math.isqrt(cells_an_area), _LEAST_CELLS_A_SIDE))
        points_m = grid.centres_m(height_m)
        echoes = world.echoes(
            points_m, snr_per_gain=snr_per_gain, least_snrs=detection_snr(area, network.radio)
        )
        slices.append(grid.traced(np.bincount(echoes.point, minlength=len(points_m)) == 0))
    return _Slice(height_m=height_m, areas=slices)


class _Grid:
    """Cells over an area's bounding box, in the area's own coordinates."""

    def __init__(self, area: WatchedArea, *, cells_a_side: int) -> None:
        self._id = area.id
        self._is_geodetic = area.polygon[0].lat is not None
        self._corners = np.array([corner.coordinates for corner in area.polygon])
        if self._is_geodetic:
            self._corners[:, 0] = np.unwrap(self._corners[:, 0], period=360)
        self._edges = np.linspace(self._corners.min(axis=0), self._corners.max(axis=0), cells_a_side + 1).T

    def centres_m(self, height_m: float) -> Floats:
        """Row by row, from the south-west."""
        middles = (self._edges[:, 1:] + self._edges[:, :-1]) / 2
        centres = np.stack(np.meshgrid(*middles), axis=-1).reshape(-1, 2)
        return places(centres, geodetic=self._is_geodetic).raised(np.full(len(centres), height_m)).points_m

    def traced(self, is_hole: Mask) -> _AreaSlice:
        """The outlines of the marked cells, as far as they lie within the area."""
        easts, norths = self._edges
        # Joining the cells of a row first leaves far fewer shapes to unite.
        changes = np.diff(is_hole.reshape(len(norths) - 1, -1), axis=1, prepend=False, append=False)
        rows, columns = np.nonzero(changes)
        runs = shapely.box(
            easts[columns[::2]], norths[rows[::2]], easts[columns[1::2]], norths[rows[::2] + 1]
        )
        outline = shapely.Polygon(self._corners)
        holes = shapely.union_all(runs).intersection(outline)
        rings = shapely.get_rings(shapely.get_parts(holes))
        return _AreaSlice(
            id=self._id,
            covered_share=max(1 - holes.area / outline.area, 0),
            holes=[shapely.get_coordinates(ring).tolist() for ring in rings],
        )
