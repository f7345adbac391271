"""Buildings as outlines, each with a height or a number of storeys."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyproj
import shapely
from rasterio.features import rasterize

from sarams.arrays import Floats, ShortFloats
from sarams.errors import InvalidInputError
from sarams.files.tables.columns import Quantity, find_column
from sarams.files.tables.levels import stated_level
from sarams.files.tables.numbers import Numbers, column_unit, given_unit
from sarams.files.tables.position_columns import POINT
from sarams.files.tables.reader import read_table
from sarams.files.tables.table import MAX_FILE_BYTES, Column, FileTable, Row, as_text, is_missing, table_error
from sarams.files.tables.units import LENGTH
from sarams.files.terrain.rules import STOREY_M, TerrainRules, name_of
from sarams.files.terrain.sheet import LOCAL_GRID, Sheet
from sarams.files.terrain.units import named_grid

_QUALIFIERS = "building bldg roof agl"
_HEIGHT = Quantity(
    "height",
    ("height measuredheight hohe hoehe hauteur altura altezza hoogte", "estheight"),
    LENGTH,
    _QUALIFIERS,
)
_STOREYS = Quantity(
    "storeys",
    ("levels storeys stories floors numfloors numstoreys etages geschosse",),
    qualifiers=_QUALIFIERS,
)
_BUILDING = Quantity("building", ("building",))
_ROLE = Quantity("obstacles", (), LENGTH)
_FEET_AND_INCHES = re.compile(r"""(\d{1,4}(?:\.\d+)?) ?['′’](?: ?(\d\d?(?:\.\d+)?) ?["″”])?""")
"""As OpenStreetMap writes them."""
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
_TALLEST_M = 1_000
_PIXEL_M = 2


class Footprints:
    def __init__(self, path: Path, rules: TerrainRules) -> None:
        self.path = path
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        table = read_table(data, rules.hints, _is_wanted, path=path, content="areas")
        column = find_column(table, POINT, rules.hints.point_column)
        if column is None:
            raise table_error(
                f"No column holds outlines, as WKT; give --point-column. {table.describe_columns()}"
            )
        shapes = np.array([_outline(table, row, column) for row in table.rows])
        is_outline = shapely.area(shapes) > 0
        if not is_outline.any():
            raise table_error("This file holds no footprint, which is a polygon or a closed line")
        if others := [row.number for row, is_kept in zip(table.rows, is_outline, strict=True) if not is_kept]:
            table.note(f"Skipped {table.name_rows(others)}: no polygon or closed line.")
        table.rows = [row for row, is_kept in zip(table.rows, is_outline, strict=True) if is_kept]
        self._shapes = shapes[is_outline]
        if rules.hints.axis_order == "lat,lon":
            self._shapes = shapely.transform(self._shapes, np.fliplr)
        self.grid, self.names_its_grid = _grid(table, column, shapely.total_bounds(self._shapes))
        self._heights_m = _heights_m(table, rules)
        self._notes = table.notes

    def description(self, sheet: Sheet) -> str:
        read = (
            f"Read {np.count_nonzero(self._heights_m):,} footprints from {name_of(self.path)}, in "
            f"{self.grid.name!r:.80} and up to {self._heights_m.max():.4g} m high."
        )
        return "\n  ".join([read, *self._notes])

    def whereabouts(self) -> str:
        east, north = np.median(shapely.bounds(self._shapes)[:, :2], axis=0)
        return f"{east:.7g} east and {north:.7g} north in {self.grid.name!r:.80}"

    def overlap_m(self, sheet: Sheet) -> Floats:
        """The corners of those that touch the sheet."""
        return np.asarray(shapely.get_coordinates(self._on_sheet(sheet)[0]))

    def pixel_m(self, sheet: Sheet) -> float:
        return _PIXEL_M

    def paint(self, heights_m: ShortFloats, sheet: Sheet, cell_m: float) -> None:
        """Each fills every cell that it touches, so that none is lost between their middles."""
        shapes_m, tops_m = self._on_sheet(sheet)
        order = np.argsort(tops_m)
        painted_m = rasterize(
            zip(shapes_m[order], tops_m[order], strict=True),
            heights_m.shape,
            transform=sheet.cells_to_metres(cell_m),
            all_touched=True,
            dtype=np.float32,
        )
        np.fmax(heights_m, painted_m, out=heights_m)

    def _on_sheet(self, sheet: Sheet) -> tuple[np.ndarray, Floats]:
        far_m = 1e9
        shapes_m = shapely.transform(
            self._shapes,
            lambda corners: np.nan_to_num(sheet.from_grid(corners, self.grid)).clip(-far_m, far_m),
        )
        low_m, high_m = np.hsplit(shapely.bounds(shapes_m), 2)
        is_near = ((low_m <= sheet.high_m) & (high_m >= sheet.low_m) & (high_m < far_m)).all(axis=1)
        return shapes_m[is_near], self._heights_m[is_near]


def _is_wanted(name: str) -> bool:
    return _HEIGHT.rank(name) is not None or _STOREYS.rank(name) is not None


def _outline(table: FileTable, row: Row, column: Column) -> shapely.Geometry | None:
    if is_missing(text := as_text(row.cell(column))):
        return None
    with suppress(shapely.errors.GEOSException, NotImplementedError, UnicodeError), np.errstate(all="ignore"):
        shape = shapely.from_wkt(_SRID.sub("", text), on_invalid="fix")
        if shape is not None and np.isfinite(shapely.get_coordinates(shape)).all():
            if shape.geom_type == "Polygon":
                return shape
            parts = shapely.get_parts(shapely.get_parts(shape))
            rings = [part.coords for part in parts if part.geom_type == "LineString" and part.is_ring]
            polygons = [part for part in parts if part.geom_type == "Polygon"]
            return shapely.MultiPolygon([*polygons, *map(shapely.Polygon, rings)])
    raise table.error(row, column, f"{text!r:.60} is no readable outline; correct it")


def _grid(table: FileTable, column: Column, bounds: Floats) -> tuple[pyproj.CRS, bool]:
    """And whether it is known without `--crs`."""
    hints = table.hints
    if hints.coordinates:
        return (LOCAL_GRID if hints.coordinates == "metres" else named_grid("4326")), True
    codes = {srid[1] for text in table.texts(column) if (srid := _SRID.match(text))}
    if len(codes) > 1:
        raise table_error(f"Column {column} mixes map grids; export it in one")
    fits_degrees = abs(bounds).max() <= 360
    if declared := table.crs or next(iter(codes), None):
        grid = named_grid(declared)
        # GeoJSON is said to be in degrees even where it is not.
        if fits_degrees or not grid.is_geographic:
            return grid.to_2d(), True
    if hints.crs:
        return named_grid(hints.crs).to_2d(), False
    return (named_grid("4326") if fits_degrees and (bounds[2:] - bounds[:2]).max() < 2 else LOCAL_GRID), False


def _heights_m(table: FileTable, rules: TerrainRules) -> Floats:
    """0 for an outline that is no building."""
    height = find_column(table, _HEIGHT, rules.height_column)
    storeys = find_column(table, _STOREYS, rules.storeys_column)
    heights_m = np.full(len(table.rows), np.nan)
    if height:
        if stated_level(height.name) not in (None, "ground"):
            raise table_error(
                f"Column {height} does not count from the ground; name one that does with --height-column"
            )
        unit = given_unit(table, _ROLE) or column_unit(height, _HEIGHT, "give --unit obstacles=UNIT")
        heights_m = _lengths_m(table, height, unit, 1)
        bare = f"in {unit}" if unit else "assumed to be in m (--unit obstacles=ft says otherwise)"
        table.note(f"Matched the height above the ground: {height}, with bare numbers {bare}.")
    if storeys and (is_unknown := np.isnan(heights_m)).any():
        storey_m = rules.storey_m or STOREY_M
        heights_m[is_unknown] = _lengths_m(table, storeys, None, storey_m)[is_unknown]
        count = np.count_nonzero(heights_m[is_unknown] > 0)
        table.note(
            f"Assumed {storey_m:g} m a storey in {storeys}, for {count:,} with no height; see --storey-m."
        )
    known_m = heights_m[heights_m > 0]
    if building := find_column(table, _BUILDING):
        is_other = np.isnan(heights_m) & [row.cell(building) in ("", "no") for row in table.rows]
        heights_m[is_other] = 0
        if is_other.any():
            table.note(f"Skipped {is_other.sum():,} with no height that, by {building}, are no buildings.")
    if (is_unknown := np.isnan(heights_m)).any():
        if rules.default_height_m is None and not len(known_m):
            raise table_error(
                "No footprint has a height or a number of storeys; give --height-column, --storeys-column or "
                f"--default-height-m. {table.describe_columns()}"
            )
        heights_m[is_unknown] = default_m = rules.default_height_m or float(np.median(known_m))
        source = "" if rules.default_height_m else ", the median of the others; see --default-height-m"
        table.note(f"Assumed {default_m:.4g} m for {is_unknown.sum():,} with no height or storeys{source}.")
    return heights_m


def _lengths_m(table: FileTable, column: Column, unit: str | None, factor: float) -> Floats:
    """NaN where a cell gives none. Registers write 0 or less for one that they do not know."""
    numbers = Numbers(table, [column])
    lengths_m = np.full(len(table.rows), np.nan)
    faults = []
    for place, row in enumerate(table.rows):
        try:
            if imperial := _FEET_AND_INCHES.fullmatch(as_text(row.cell(column))):
                lengths_m[place] = 0.3048 * (float(imperial[1]) + float(imperial[2] or 0) / 12)
            elif (length_m := factor * (numbers.read(row, column, LENGTH, unit) or 0)) > _TALLEST_M:
                raise table.error(row, column, f"makes a building over {_TALLEST_M:,} m high")
            elif length_m > 0:
                lengths_m[place] = length_m
        except InvalidInputError as error:
            faults.append(error.faults[0])
    if faults:
        table.note(f"Warning: took {len(faults):,} in {column} for unknown, such as {faults[0]}.")
    return lengths_m
