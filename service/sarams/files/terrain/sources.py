"""The files of a terrain, opened, and the part of the world that a network needs of them."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj

from sarams.arrays import Floats
from sarams.errors import Fault, InvalidInputError
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import table_error
from sarams.files.terrain.footprints import Footprints
from sarams.files.terrain.opening import READABLE, open_raster
from sarams.files.terrain.raster import Raster
from sarams.files.terrain.rules import Role, TerrainRules, file_error, name_of
from sarams.files.terrain.sheet import LOCAL_GRID, Sheet, tangent_grid
from sarams.radio.geometry import places_of
from sarams.radio.plane import Plane
from sarams.schema.limits import MAX_TERRAIN_SIDE_M
from sarams.schema.position import Position

Source = Raster | Footprints
Sources = dict[Role, list[Source]]

_LONGEST_SIDE_M = 0.98 * MAX_TERRAIN_SIDE_M
"""Whole cells reach a little further."""


def open_sources(rules: TerrainRules, stack: ExitStack, notes: list[str]) -> Sources:
    paths: dict[Role, list[Path]] = {
        "ground": rules.ground,
        "surface": rules.surface,
        "obstacles": rules.obstacles,
    }
    sources = {role: [_open(path, role, rules, stack) for path in paths[role]] for role in paths}
    files = every(sources)
    if rules.hints.crs and all(source.names_its_grid for source in files):
        notes.append("Skipped --crs: every file names its own map grid.")
    notes += [
        f"Skipped --unit {role}: there is no such file."
        for role in paths
        if role in dict(rules.hints.units) and not paths[role]
    ]
    for_footprints = (rules.height_column, rules.storeys_column, rules.storey_m, rules.default_height_m)
    has_flags = any(for_footprints) or replace(rules.hints, crs=None, units=[]) != FileHints()
    if has_flags and not any(isinstance(source, Footprints) for source in files):
        notes.append("Skipped the flags for footprints: every file is a raster.")
    return sources


def every(sources: Sources) -> list[Source]:
    return [source for files in sources.values() for source in files]


def _open(path: Path, role: Role, rules: TerrainRules, stack: ExitStack) -> Source:
    dataset = open_raster(path)
    try:
        if dataset is not None:
            return Raster(path, stack.enter_context(dataset), role, rules.hints)
        if role == "obstacles":
            return Footprints(path, rules)
    except InvalidInputError as error:
        name = name_of(path)
        faults = (
            Fault(", ".join(dict.fromkeys(filter(None, [name, fault.field]))), fault.message)
            for fault in error.faults
        )
        raise InvalidInputError(*faults) from None
    raise file_error(path, f"is not {READABLE}. Unpack an archive, and give footprints to --obstacles")


def needed_sheet(
    masts: list[Position], corners: list[Position], sources: Sources, rules: TerrainRules, notes: list[str]
) -> Sheet:
    """Around the masts and the corners, as far as the ground reaches. It drops the files that miss it."""
    places = [*masts, *corners]
    if np.ptp(places_of(places).points_m, axis=0).max() > _LONGEST_SIDE_M:
        raise _too_wide()
    origin = masts[0] if masts[0].lat is not None else None
    if origin and rules.origin:
        raise table_error("--origin is for a network in x_m and y_m, and this one is in lat and lon")
    grid = tangent_grid(origin) if origin else _grid_of_metres(every(sources), rules, notes)
    for source in every(sources):
        if source.grid is LOCAL_GRID and origin:
            raise file_error(source.path, "names no map grid; give it, as in --crs EPSG:25832")
        if source.grid is LOCAL_GRID:
            notes.append(
                f"Assumed that {name_of(source.path)}, with no map grid, is in the network's x_m and y_m."
            )
            source.grid = grid
    sheet = _around(places, grid, origin, rules.margin_m)
    if origin:
        sheet = _around(places, tangent_grid(sheet.centre), sheet.centre, rules.margin_m)
    _drop_those_that_miss(sources, sheet, masts, notes)
    if sources["ground"]:
        reach_m = np.concatenate([source.overlap_m(sheet) for source in sources["ground"]])
        sheet = replace(sheet, low_m=reach_m.min(axis=0), high_m=reach_m.max(axis=0)).centred()
        _drop_those_that_miss(sources, sheet, masts, notes)
    if sheet.size_m.max() > _LONGEST_SIDE_M:
        raise _too_wide()
    return sheet.centred()


def _too_wide() -> InvalidInputError:
    return table_error(
        f"The RUs, the areas and --margin-m span over {_LONGEST_SIDE_M / 1000:g} km, which is the most for "
        "one terrain; split the network"
    )


def _grid_of_metres(files: list[Source], rules: TerrainRules, notes: list[str]) -> pyproj.CRS:
    if rules.origin:
        return tangent_grid(rules.origin)
    placed = [source for source in files if source.grid is not LOCAL_GRID]
    if grid := next((source.grid for source in placed if source.grid.is_projected), None):
        notes.append(
            f"Assumed that x_m and y_m are those of {grid.name!r:.80}; --origin places them elsewhere."
        )
        return grid
    if placed:
        raise file_error(
            placed[0].path,
            "is in degrees, and the RUs in x_m and y_m; say where their 0,0 lies with --origin LAT,LON or, "
            "if footprints are in the same metres, give --coordinates metres",
        )
    return LOCAL_GRID


def _points_m(places: list[Position], origin: Position | None) -> Floats:
    points_m = Plane(origin or places[0]).points_m(places)
    return np.column_stack([points_m.real, points_m.imag])


def _around(places: list[Position], grid: pyproj.CRS, origin: Position | None, margin_m: float) -> Sheet:
    points_m = _points_m(places, origin)
    margin_m = max(margin_m, 1)  # the outermost place must not lie on the edge
    return Sheet(grid, points_m.min(axis=0) - margin_m, points_m.max(axis=0) + margin_m, origin)


def _drop_those_that_miss(sources: Sources, sheet: Sheet, masts: list[Position], notes: list[str]) -> None:
    """Of many tiles, some may."""
    masts_m = _points_m(masts, sheet.origin)
    for role, files in sources.items():
        kept = [source for source in files if len(source.overlap_m(sheet))]
        tiles = [source for source in kept if isinstance(source, Raster)]
        misses_masts = bool(tiles) and not any(tile.covers(sheet, masts_m).any() for tile in tiles)
        if files and (not kept or (misses_masts and role == "ground")):
            east, north = masts[0].coordinates
            place = (
                f"lat {north:.4f}, lon {east:.4f}" if sheet.origin else f"x_m {east:,.0f}, y_m {north:,.0f}"
            )
            advice = "check the file and its map grid" + ", or give --origin" * (sheet.origin is None)
            raise file_error(
                files[0].path,
                f"misses every mast: it lies around {files[0].whereabouts()}, and the first at {place}; "
                f"{advice}",
            )
        notes += [
            f"Warning: skipped {name_of(source.path)}, which misses the map."
            for source in files
            if source not in kept
        ]
        if misses_masts:
            notes.append(f"Warning: {name_of(tiles[0].path)} reaches the map, but misses every mast.")
        sources[role] = kept
