"""A raster of heights, brought onto a terrain's cells a piece at a time."""

import itertools
import math
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.enums import Resampling
from rasterio.io import DatasetReader
from rasterio.transform import Affine
from rasterio.warp import reproject
from rasterio.windows import Window

from sarams.arrays import Floats, Mask, ShortFloats
from sarams.files.tables.hints import FileHints
from sarams.files.terrain.opening import require_heights
from sarams.files.terrain.rules import Role, file_error, name_of
from sarams.files.terrain.sheet import LOCAL_GRID, Sheet, converted, lattice, unit_m
from sarams.files.terrain.units import declared_grid, height_unit_m, named_grid

MAX_PIXELS = 250_000_000
"""Those that must be unpacked. The raster itself may be larger."""

_PIECE_SIDE = 1_500
_HOLE_MARKS = (-99_999, -32_768, -32_767, -9_999, -999, 32_767, 65_535)
"""Files use these without declaring them."""
_DEEPEST_M = -11_000
_HIGHEST_M = {"ground": 9_000, "surface": 9_000, "obstacles": 1_000}
_DATUM_DOUBT_M = 10
"""GDAL and pyproj may convert an old datum differently."""


class Raster:
    def __init__(self, path: Path, dataset: DatasetReader, role: Role, hints: FileHints) -> None:
        require_heights(path, dataset, role, is_vouched_for=role in dict(hints.units))
        self.path = path
        self.role = role
        self._dataset = dataset
        own_grid = declared_grid(dataset)
        self.names_its_grid = own_grid is not None
        grid = own_grid or (named_grid(hints.crs) if hints.crs else None)
        self._unit_m, self._unit_words = height_unit_m(path, dataset, grid, role, hints)
        self.grid = grid.to_2d() if grid else LOCAL_GRID
        self._size = np.array([dataset.width, dataset.height], np.float64)

    def description(self, sheet: Sheet) -> str:
        dataset = self._dataset
        scale, offset = dataset.scales[0], dataset.offsets[0]
        scaled = f", times {scale:g} plus {offset:g}" * ((scale, offset) != (1, 0))
        beside = Path(f"{self.path}.aux.xml")
        return (
            f"Read the {self.role} from {name_of(self.path)}: {dataset.width:,} by {dataset.height:,} pixels "
            f"of {self.pixel_m(sheet):.3g} m in {self.grid.name!r:.80}, with heights "
            f"{self._unit_words}{scaled}."
        ) + f" Skipped {name_of(beside)}, and any scale or unit in it." * beside.is_file()

    def whereabouts(self) -> str:
        middle = self._on_grid(self._size[None] / 2)
        on_grid = f"{middle[0, 0]:,.0f} east and {middle[0, 1]:,.0f} north on its grid"
        if self.grid is LOCAL_GRID:
            return on_grid
        lon, lat = converted(middle, self.grid, pyproj.CRS("EPSG:4326"))[0]
        return f"lat {lat:.4f}, lon {lon:.4f}" + f" ({on_grid})" * self.grid.is_projected

    def covers(self, sheet: Sheet, points_m: Floats) -> Mask:
        pixels = self._pixels(sheet, points_m)
        return np.asarray(((pixels >= 0) & (pixels <= self._size)).all(axis=1))

    def overlap_m(self, sheet: Sheet) -> Floats:
        """Points that span what it has in common with the sheet."""
        theirs_m = lattice(sheet.low_m, sheet.high_m, 65)
        ours_m = sheet.from_grid(self._on_grid(lattice(np.zeros(2), self._size, 65)), self.grid)
        return np.concatenate([theirs_m[self.covers(sheet, theirs_m)], sheet.holds(ours_m)])

    def pixel_m(self, sheet: Sheet) -> float:
        """The shorter side."""
        pixels = self._pixels(sheet, self.overlap_m(sheet).mean(axis=0) + np.array([[0, 0], [1, 0], [0, 1]]))
        return float(1 / np.linalg.norm(pixels[1:] - pixels[0], axis=0).max())

    def require_bearable(self, sheet: Sheet) -> None:
        window = self._window(sheet, lattice(sheet.low_m, sheet.high_m, 9), 0)
        block_rows, block_columns = self._dataset.block_shapes[0]
        if (count := max(window.height, block_rows) * max(window.width, block_columns)) > MAX_PIXELS:
            raise file_error(
                self.path,
                f"inflates to {count:,} pixels over this map, and {MAX_PIXELS:,} is the most; lower "
                "--margin-m, or make it coarser, as with gdalwarp -tr 2 2 -r max",
            )

    def paint(self, heights_m: ShortFloats, sheet: Sheet, cell_m: float) -> None:
        """Raises the cells to its heights, and fills those that are NaN."""
        pixel_m = self.pixel_m(sheet)
        is_coarser = cell_m > 1.05 * pixel_m
        if self.role == "ground":
            resampling = Resampling.average if is_coarser else Resampling.bilinear
        else:
            resampling = Resampling.max if is_coarser else Resampling.nearest
        side = max(int(_PIECE_SIDE * min(pixel_m / cell_m, 1)), 1)
        if cell_m > _PIECE_SIDE * pixel_m:
            raise file_error(self.path, f"has pixels of {pixel_m:.3g} m, too small for cells of {cell_m:g} m")
        for row, column in itertools.product(*(range(0, count, side) for count in heights_m.shape)):
            piece_m = heights_m[row : row + side, column : column + side]
            to_metres = _starting_at(sheet.cells_to_metres(cell_m), column, row)
            points_m = _applied(to_metres, lattice(np.zeros(2), np.array(piece_m.shape[::-1]), 5))
            window = self._window(sheet, points_m, 2 + min(math.ceil(_DATUM_DOUBT_M / pixel_m), 100))
            if window.width and window.height:
                warped_m = np.full(piece_m.shape, np.nan, np.float32)
                reproject(
                    self._read_m(window),
                    warped_m,
                    src_transform=_starting_at(self._dataset.transform, window.col_off, window.row_off),
                    src_crs=self.grid.to_wkt(),
                    src_nodata=np.nan,
                    dst_transform=Affine(*np.divide(to_metres[:6], unit_m(sheet.grid))),
                    dst_crs=sheet.grid.to_wkt(),
                    dst_nodata=np.nan,
                    resampling=resampling,
                )
                np.fmax(piece_m, warped_m, out=piece_m)

    def _read_m(self, window: Window) -> ShortFloats:
        dataset = self._dataset
        try:
            values = dataset.read(1, window=window, out_dtype=np.float32)
            is_hole = dataset.read_masks(1, window=window) == 0
        except rasterio.errors.RasterioError:
            raise file_error(self.path, "is damaged or cut short; download or export it again") from None
        values[is_hole | np.isin(values, _HOLE_MARKS) | ~(abs(values) < 1e30)] = np.nan
        heights_m: ShortFloats = (values * dataset.scales[0] + dataset.offsets[0]) * self._unit_m
        if (is_absurd := (heights_m < _DEEPEST_M) | (heights_m > _HIGHEST_M[self.role])).any():
            raise file_error(
                self.path,
                f"holds a height of {heights_m[is_absurd][0]:,.0f} m, which cannot be that of the "
                f"{self.role}; give its unit, as in --unit {self.role}=cm, or declare that value as its "
                "nodata",
            )
        return heights_m

    def _window(self, sheet: Sheet, points_m: Floats, padding: int) -> Window:
        pixels = self._pixels(sheet, points_m)
        if not len(pixels := pixels[np.isfinite(pixels).all(axis=1)]):
            return Window(0, 0, 0, 0)
        first = np.floor(pixels.min(axis=0) - padding).clip(0, self._size).astype(int)
        last = np.ceil(pixels.max(axis=0) + padding).clip(0, self._size).astype(int)
        return Window(*first.tolist(), *(last - first).tolist())

    def _on_grid(self, pixels: Floats) -> Floats:
        return _applied(self._dataset.transform, pixels)

    def _pixels(self, sheet: Sheet, points_m: Floats) -> Floats:
        points = sheet.to_grid(points_m, self.grid)
        with np.errstate(invalid="ignore"):
            if self.grid.is_geographic:  # its longitudes may run past 180
                points[:, 0] -= 360 * np.round(
                    (points[:, 0] - self._on_grid(self._size[None] / 2)[0, 0]) / 360
                )
            return _applied(~self._dataset.transform, points)


def _starting_at(transform: Affine, column: int, row: int) -> Affine:
    """Releases of `affine` disagree on the operator that would do this."""
    east, north = _applied(transform, np.array([[column, row]]))[0]
    return Affine(transform.a, transform.b, east, transform.d, transform.e, north)


def _applied(transform: Affine, points: Floats) -> Floats:
    matrix = np.reshape(transform[:6], (2, 3))
    return np.asarray(points @ matrix[:, :2].T + matrix[:, 2])
