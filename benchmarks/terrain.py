"""What terrain costs, and its lines of sight beside those of GDAL's `gdal_viewshed`."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from benchmarks.common import Json, Settings, allocator_of, ms, print_table, seconds_of, timed_after_another
from sarams.arrays import Floats, Mask, ShortFloats
from sarams.radio.relief import Relief
from sarams.schema.position import Position
from sarams.schema.terrain import Terrain
from sarams.sim import scenarios
from tests.terrain import scenes

_MASTS = 7
_OVER_ROOF_M = 5
_LEAST_ROOF_M = 15
_LINK_HEIGHTS_M = (10, 60)
_LINKED_SIDE_M = 2000
_STEPPED_EVERY = 499
_VIEW_HEIGHT_M = 30


def _twin_requests(seed: int, **network: object) -> tuple[Json, Json]:
    """The same masts and drones at the same heights, with a town beneath them and without."""
    ground_m, obstacles_m = scenes.town_heights_m(seed)
    request = scenarios.uma(seed)
    for unit in (*request["network"]["rus"], *request["targets"]):
        position = unit["position"]
        x_m, y_m = np.clip([[position["x_m"]], [position["y_m"]]], -790, 790)
        position["height_m"] += float(scenes.heights_at(ground_m, obstacles_m, 4, x_m, y_m)[1][0])
    request["network"] |= network
    terrain = scenes.terrain(ground_m, obstacles_m, 4)
    return request | {"network": request["network"] | {"terrain": terrain}}, request


def _costs(settings: Settings) -> Iterator[list[str]]:
    for objective in ("min_error", "min_power", "min_airtime"):
        times_s = [
            [timed_after_another(request, objective=objective, time_limit_ms=1000)[1] for request in twins]
            for twins in map(_twin_requests, settings.seeds(12))
        ]
        yield _cost_row(f"15 drones, `{objective}`", times_s)
    area = scenes.square(1000, 190, 240, heights_above="sea")
    times_s = [
        [seconds_of(allocator_of, request) for request in _twin_requests(seed, watch=[area])]
        for seed in settings.seeds(6)
    ]
    yield _cost_row("The floors of a 1 km square", times_s)


def _cost_row(name: str, times_s: list[list[float]]) -> list[str]:
    ratio = median(with_s / without_s for with_s, without_s in times_s)
    return [name, ms(median(with_s for with_s, _ in times_s)), f"{ratio:.2f}"]


def _heights_m(settings: Settings) -> tuple[ShortFloats, ShortFloats, float]:
    """The ground and the obstacles from the south-west, on the obstacles' own grid; and its cell size."""
    if settings.rasters is None:
        return *map(np.float32, scenes.town_heights_m(settings.first_seed, 2.5, 1360)), 2.5
    with rasterio.open(settings.rasters[0]) as ground, rasterio.open(settings.rasters[1]) as obstacles:
        grid = {name: getattr(obstacles, name) for name in ("crs", "transform", "width", "height")}
        with WarpedVRT(ground, resampling=Resampling.bilinear, dtype="float32", **grid) as warped:
            ground_m = warped.read(1, masked=True) * ground.scales[0] + ground.offsets[0]
        obstacles_m = obstacles.read(1, masked=True).filled(0) * obstacles.scales[0]
        return (
            np.float32(ground_m.filled(ground_m.min())[::-1]),
            np.float32(obstacles_m[::-1]),
            obstacles.res[0],
        )


class _Town:
    """A square of a terrain, with a mast on each of some roofs. Arrays have an entry for each cell."""

    def __init__(self, ground_m: ShortFloats, obstacles_m: ShortFloats, cell_m: float, seed: int) -> None:
        self.shape = ground_m.shape
        self.relief = Relief(Terrain.of(Position(x_m=0, y_m=0), cell_m, ground_m, obstacles_m))
        self._y, self._x = np.indices(self.shape).reshape(2, -1) + 0.5
        self.spots_m = self.relief.south_west_m + cell_m * (self._x + 1j * self._y)
        self.surface_m = self.relief.surface_m(self.spots_m)
        self.roofs = np.random.default_rng(seed).choice(np.flatnonzero(obstacles_m > _LEAST_ROOF_M), _MASTS)

    def on_grid(self, heights_m: Floats) -> Floats:
        return np.column_stack([self._x, self._y, heights_m])

    def are_clear(self, points: Floats, roof: int) -> Mask:
        mast = np.array([[self._x[roof], self._y[roof], self.surface_m[roof] + _OVER_ROOF_M]])
        return self.relief.are_clear(points, mast, np.arange(len(points)), np.zeros(len(points), np.int64))


class _Gdal:
    """It interpolates each cell's horizon from two nearer cells', which blurs the edges of shadows.

    The same surface on a grid that is `fineness` times finer leaves it less to blur.
    """

    def __init__(self, folder: str, town: _Town, fineness: int) -> None:
        self._files = Path(folder, "surface.tif"), Path(folder, "view.tif")
        self._town, self._fineness = town, fineness
        relief, cell_m = town.relief, town.relief.cell_m / fineness
        rows, columns = (np.arange(count * fineness) + 0.5 for count in town.shape)
        surface_m = np.empty((len(rows), len(columns)), np.float32)
        for line_m, row in zip(surface_m, rows[::-1], strict=True):
            line_m[:] = relief.surface_m(relief.south_west_m + cell_m * (columns + 1j * row))
        transform = rasterio.Affine(cell_m, 0, relief.south_west_m.real, 0, -cell_m, relief.north_east_m.imag)
        profile = {"width": len(columns), "height": len(rows), "count": 1, "dtype": "float32"}
        with rasterio.open(self._files[0], "w", crs="EPSG:32631", transform=transform, **profile) as file:
            file.write(surface_m, 1)

    def run(self, roof: int, *flags: str) -> None:
        spot_m = self._town.spots_m[roof]
        mast = ["-ox", str(spot_m.real), "-oy", str(spot_m.imag), "-oz", str(_OVER_ROOF_M)]
        subprocess.run(["gdal_viewshed", "-q", "-cc", "1", *mast, *flags, *self._files], check=True)

    def least_seen_m(self, roof: int) -> Floats:
        """How far above the surface a point must be, at the middle of each of the town's cells."""
        self.run(roof, "-om", "GROUND")
        middles = slice(self._fineness // 2, None, self._fineness)
        with rasterio.open(self._files[1]) as file:
            return file.read(1)[::-1][middles, middles].flatten()


def _agreement(settings: Settings, folder: str) -> Iterator[list[str]]:
    ground_m, obstacles_m, cell_m = _heights_m(settings)
    half = round(_LINKED_SIDE_M / cell_m / 2)
    middle = tuple(slice(max(count // 2 - half, 0), count // 2 + half) for count in ground_m.shape)
    town = _Town(ground_m[middle], obstacles_m[middle], cell_m, settings.first_seed)
    above_ground_m = np.random.default_rng(settings.first_seed).uniform(*_LINK_HEIGHTS_M, len(town.spots_m))
    heights_m = ground_m[middle].ravel() + above_ground_m
    is_in_air = heights_m > town.surface_m
    ours = np.array([town.are_clear(town.on_grid(heights_m)[is_in_air], roof) for roof in town.roofs])
    for fineness in (1, 3, 9):
        gdal = _Gdal(folder, town, fineness)
        theirs = [(heights_m - town.surface_m >= gdal.least_seen_m(roof))[is_in_air] for roof in town.roofs]
        yield _agreement_row(f"GDAL, on cells of {cell_m / fineness:.2g} m", ours, np.array(theirs))
    points_m = np.column_stack([town.spots_m.real, town.spots_m.imag, heights_m])[is_in_air][::_STEPPED_EVERY]
    masts_m = np.column_stack([town.spots_m.real, town.spots_m.imag, town.surface_m + _OVER_ROOF_M])[
        town.roofs
    ]
    grids = ground_m[middle], obstacles_m[middle], cell_m
    theirs = [scenes.clearances_m(*grids, mast_m, points_m) > 0 for mast_m in masts_m]
    yield _agreement_row("Marching in 4,000 steps", ours[:, ::_STEPPED_EVERY], np.array(theirs))


def _agreement_row(name: str, ours: Mask, theirs: Mask) -> list[str]:
    return [name, *(f"{np.mean(links):.1%}" for links in (~ours, ~theirs, ours == theirs))]


def _speed(settings: Settings, folder: str) -> Iterator[list[str]]:
    town = _Town(*_heights_m(settings), settings.first_seed)
    gdal = _Gdal(folder, town, 1)
    points = town.on_grid(town.surface_m + _VIEW_HEIGHT_M)
    times_s = [
        [seconds_of(town.are_clear, points, roof), seconds_of(gdal.run, roof, "-tz", str(_VIEW_HEIGHT_M))]
        for roof in town.roofs
    ]
    yield _cost_row(f"{len(points):,} cells", times_s)


def run(settings: Settings) -> None:
    print_table("`uma` in a town", ["Work", "Median", "Over that without terrain"], _costs(settings))


def run_views(settings: Settings) -> None:
    if not shutil.which("gdal_viewshed"):
        print("gdal_viewshed is not installed, so this part is skipped.")
        return
    with tempfile.TemporaryDirectory() as folder:
        print_table("One mast's view", ["Raster", "Median", "Over GDAL's"], _speed(settings, folder))
        headings = ["Peer", "Links that we hide", "That it hides", "Agreeing"]
        print_table(f"Lines of sight from {_MASTS} roofs", headings, _agreement(settings, folder))
