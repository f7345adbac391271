"""The map grid of a file, and the unit of a raster's heights."""

from pathlib import Path

import pyproj
from rasterio.io import DatasetReader

from sarams.files.tables.columns import unit_key
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import table_error
from sarams.files.tables.units import LENGTH
from sarams.files.terrain.rules import Role, file_error
from sarams.files.terrain.sheet import unit_m


def named_grid(name: str) -> pyproj.CRS:
    try:
        grid = pyproj.CRS(f"EPSG:{name}" if name.isdecimal() else name)
        pyproj.Transformer.from_crs(grid, "EPSG:4326")
    except (pyproj.exceptions.ProjError, UnicodeError):
        grid = None
    if grid is None or not (grid.is_projected or grid.is_geographic):
        raise table_error(f"{name!r:.80} is no known map grid; name one as in --crs EPSG:25832")
    return grid


def declared_grid(dataset: DatasetReader) -> pyproj.CRS | None:
    """None also for a local grid, which has no place on the Earth."""
    if dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic):
        return named_grid(dataset.crs.to_wkt())
    return None


def height_unit_m(
    path: Path, dataset: DatasetReader, grid: pyproj.CRS | None, role: Role, hints: FileHints
) -> tuple[float, str]:
    """Its length, and how to tell the user of it."""
    flag = f"--unit {role}"
    if unit := dict(hints.units).get(role) or dataset.units[0]:
        if (conversion := LENGTH.conversions.get(unit_key(unit))) is None:
            raise file_error(path, f"{unit!r:.40} is no unit of height; give {flag}=m, or =ft")
        return conversion(1), f"in {unit!r:.40}"
    if grid and (upward := [axis for axis in grid.axis_info if axis.direction == "up"]):
        return upward[0].unit_conversion_factor, f"in {upward[0].unit_name!r:.40}"
    if grid and grid.is_projected and unit_m(grid) != 1:
        raise file_error(
            path,
            f"is on a grid in {grid.axis_info[0].unit_name!r:.40}, and does not say whether its heights are "
            f"too; give {flag}=ft, or {flag}=m",
        )
    return 1, f"assumed to be in m ({flag}=ft says otherwise)"
