"""A network and its map files into that network with a terrain."""

import math
from contextlib import ExitStack

import numpy as np
import pyproj.network
from pydantic import ValidationError

from sarams.files.sites.importer import Imported
from sarams.files.tables.table import listed, table_error
from sarams.files.terrain.doubts import area_doubts, mast_doubts
from sarams.files.terrain.layers import Layers
from sarams.files.terrain.levels import with_levels
from sarams.files.terrain.opening import guarded_gdal
from sarams.files.terrain.raster import Raster
from sarams.files.terrain.rules import TerrainRules
from sarams.files.terrain.sheet import Sheet
from sarams.files.terrain.sources import Sources, every, needed_sheet, open_sources
from sarams.radio.plane import Plane
from sarams.radio.relief import Relief
from sarams.schema.explain import validate
from sarams.schema.limits import MAX_TERRAIN_CELLS, MAX_TERRAIN_TEXT
from sarams.schema.network import Network
from sarams.schema.position import Position
from sarams.schema.terrain import Terrain

_FINEST_CELL_M = 1
_MOST_CELLS_A_SIDE = 16_384
_GROWTH = 1.15


def add_terrain(network: Network, rules: TerrainRules) -> Imported:
    masts = {ru.id: ru.position for ru in network.rus if ru.position}
    if not masts:
        raise table_error("No RU has a position, so the terrain has no place")
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    notes = ["Replaced the network's terrain."] * bool(network.terrain)
    level_notes: list[str] = []
    document = with_levels(network, rules.mast_heights, level_notes)
    corners = [corner for area in network.watch for corner in area.polygon]
    with guarded_gdal(), ExitStack() as stack:
        sources = open_sources(rules, stack, notes)
        sheet = needed_sheet(list(masts.values()), corners, sources, rules, notes)
        for source in every(sources):
            if isinstance(source, Raster):
                source.require_bearable(sheet)
            notes.append(source.description(sheet))
        terrain = _fitting_terrain(sources, sheet, rules, masts, notes)
    network = validate(Network, document | {"terrain": terrain})
    relief = Relief(terrain)
    doubts = [doubt for area in network.watch for doubt in area_doubts(area, relief)]
    return Imported(network, [*dict.fromkeys(notes), *level_notes, *mast_doubts(network, relief), *doubts])


def _fitting_terrain(
    sources: Sources, sheet: Sheet, rules: TerrainRules, masts: dict[str, Position], notes: list[str]
) -> Terrain:
    pixel_m = min(source.pixel_m(sheet) for source in every(sources))
    wanted_m = rules.cell_m or float(f"{min(max(pixel_m, _FINEST_CELL_M), sheet.size_m.max() / 100 + 1):.2g}")
    cell_m = wanted_m
    while math.prod(shape := sheet.shape(cell_m)) > MAX_TERRAIN_CELLS or max(shape) > _MOST_CELLS_A_SIDE:
        cell_m = _next_size_m(cell_m)
    if rules.cell_m and cell_m != wanted_m:
        raise table_error(
            f"--cell-m {wanted_m:g} makes {math.prod(sheet.shape(wanted_m)):,} cells, and a terrain holds "
            f"{MAX_TERRAIN_CELLS:,}, with {_MOST_CELLS_A_SIDE:,} a side; give {cell_m:g} or more, or lower "
            "--margin-m"
        )
    while True:
        layers = Layers(sources, sheet, cell_m)
        if terrain := _packed(layers, sheet, cell_m):
            break
        if rules.cell_m:
            raise table_error(
                f"With --cell-m {cell_m:g}, this rough terrain takes over {MAX_TERRAIN_TEXT:,} characters, "
                "which is the most; give larger cells, or lower --margin-m"
            )
        del layers
        cell_m = _next_size_m(_GROWTH * cell_m)
    notes += layers.notes
    if guessed := _on_guessed_ground(layers, terrain, masts):
        notes.append(
            f"Warning: the ground has no data under {listed(guessed)}, so their heights are guesses."
        )
    if cell_m != wanted_m:
        notes.append(
            f"Grew the cells from {wanted_m:g} m to fit a network; a lower --margin-m keeps more detail."
        )
    width_km, depth_km = sheet.size_m / 1000
    tallest_m = layers.obstacles_m.max()
    notes += [
        f"The map is {width_km:.3g} by {depth_km:.3g} km, and reaches up to {rules.margin_m:,g} m past the "
        f"RUs and areas. It has {terrain.columns:,} by {terrain.rows:,} cells of {cell_m:g} m.",
        f"The ground is {round(layers.ground_m.min()):,} to {round(layers.ground_m.max()):,} m high."
        + f" Obstacles of up to {tallest_m:,.0f} m stand on {(layers.obstacles_m > 0).mean():.1%} of it."
        * bool(terrain.obstacles),
    ]
    return terrain


def _next_size_m(cell_m: float) -> float:
    """The next larger number with two digits."""
    step_m = 10.0 ** (math.floor(math.log10(cell_m)) - 1)
    return float(f"{(math.floor(cell_m / step_m + 1e-9) + 1) * step_m:.2g}")


def _packed(layers: Layers, sheet: Sheet, cell_m: float) -> Terrain | None:
    """None if its text is too long."""
    try:
        return Terrain.of(sheet.origin or sheet.centre, cell_m, layers.ground_m, layers.obstacles_m)
    except ValidationError as error:
        if (fault := error.errors()[0])["loc"][0] in ("ground", "obstacles"):
            return None
        raise table_error(f"The terrain's {fault['loc'][0]} cannot be used: {fault['msg']}") from None


def _on_guessed_ground(layers: Layers, terrain: Terrain, masts: dict[str, Position]) -> list[str]:
    plane = Plane(terrain.centre)
    cells = (plane.points_m(list(masts.values())) - plane.points_m([terrain.centre])) / terrain.cell_m
    rows, columns = np.floor([cells.imag + terrain.rows / 2, cells.real + terrain.columns / 2]).astype(int)
    return [
        name
        for name, row, column in zip(masts, rows, columns, strict=True)
        if 0 <= row < terrain.rows and 0 <= column < terrain.columns and layers.is_guessed[row, column]
    ]
