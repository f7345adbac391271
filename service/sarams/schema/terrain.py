"""A network's terrain: the ground and what stands on it, as compressed grids of heights."""

import base64
import functools
import hashlib
import zlib
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, Strict, ValidationInfo, field_validator

from sarams.arrays import ShortFloats
from sarams.schema.base import AS_STORED, InputModel, Number, is_none, refusal, whole_number
from sarams.schema.limits import MAX_TERRAIN_CELLS, MAX_TERRAIN_SIDE_M, MAX_TERRAIN_TEXT
from sarams.schema.position import HeightM, Position

_FINEST_STEP_M = 0.1
_COUNT = np.dtype("<u2")
_MOST_STEPS = np.iinfo(_COUNT).max

CellCount = Annotated[int, *whole_number(1, 16_384)]
Grid = Annotated[str, Strict(), Field(max_length=MAX_TERRAIN_TEXT)]


class Terrain(InputModel):
    """The ground and what stands on it, as `sarams add-terrain` writes them.

    A grid is base64 of zlib of one little-endian 16-bit number a cell, row by row from the south-west. Each
    is the cell's count of steps less that of its western neighbour, modulo 65,536.
    """

    centre: Position
    """The middle of the map, with no height. In WGS 84, the map is the plane that touches the Earth there."""
    columns: CellCount
    rows: CellCount
    cell_m: Annotated[Number, Field(ge=0.1, le=10_000)]
    lowest_m: HeightM
    step_m: Annotated[Number, Field(ge=0.001, le=10)]
    ground: Grid = Field(repr=False)
    """The bare ground at each cell's middle, in steps above `lowest_m`."""
    obstacles: Grid | None = Field(default=None, exclude_if=is_none, repr=False)
    """The buildings and trees that fill cells, in steps above the ground."""

    @classmethod
    def of(
        cls, centre: Position, cell_m: float, ground_m: ShortFloats, obstacles_m: ShortFloats | None = None
    ) -> Self:
        """From finite heights with the shape (rows, columns). Obstacles count from the ground."""
        lowest_m = float(np.floor(ground_m.min()))
        tallest_m = 0 if obstacles_m is None else float(obstacles_m.max())
        step_m = max(_FINEST_STEP_M, max(float(ground_m.max()) - lowest_m, tallest_m) / (_MOST_STEPS - 1))
        grids = {"ground": _packed((ground_m - lowest_m) / step_m)}
        if obstacles_m is not None and tallest_m > step_m / 2:
            grids["obstacles"] = _packed(obstacles_m.clip(min=0) / step_m)
        rows, columns = ground_m.shape
        return cls(
            centre=centre,
            columns=columns,
            rows=rows,
            cell_m=cell_m,
            lowest_m=lowest_m,
            step_m=step_m,
            **grids,
        )

    def ground_m(self) -> ShortFloats:
        return self._heights_m(self.ground) + np.float32(self.lowest_m)

    def obstacles_m(self) -> ShortFloats:
        if self.obstacles is None:
            return np.zeros((self.rows, self.columns), np.float32)
        return self._heights_m(self.obstacles)

    @functools.cached_property
    def digest(self) -> str:
        """Stores hold it, so it must never change."""
        numbers = (*self.centre.coordinates, self.columns, self.rows, self.cell_m, self.lowest_m, self.step_m)
        parts = [self.centre.kind, *(float(number).hex() for number in numbers), self.ground, self.obstacles]
        return hashlib.sha256(" ".join(filter(None, parts)).encode()).hexdigest()

    def _heights_m(self, grid: str) -> ShortFloats:
        differences = np.frombuffer(_inflated(grid, self.rows * self.columns), _COUNT)
        steps = differences.reshape(self.rows, -1).cumsum(axis=1, dtype=_COUNT)
        return np.asarray(steps * np.float32(self.step_m))

    @field_validator("centre")
    @classmethod
    def _check_centre(cls, centre: Position) -> Position:
        if field := centre.height_field:
            raise refusal("has no use on the map's centre; leave it out", field)
        return centre

    # These are no model's validators, which would run again whenever a network is rebuilt around a terrain.
    @field_validator("rows")
    @classmethod
    def _check_cell_count(cls, rows: int, info: ValidationInfo) -> int:
        if (count := rows * info.data.get("columns", 1)) > MAX_TERRAIN_CELLS:
            raise refusal(
                f"and columns make {count:,} cells; use larger ones, for {MAX_TERRAIN_CELLS:,} at most"
            )
        return rows

    @field_validator("cell_m")
    @classmethod
    def _check_extent(cls, cell_m: float, info: ValidationInfo) -> float:
        if cell_m * max(info.data.get("columns", 1), info.data.get("rows", 1)) > MAX_TERRAIN_SIDE_M:
            raise refusal(f"makes the map over {MAX_TERRAIN_SIDE_M // 1000} km across; split the network")
        return cell_m

    @field_validator("ground", "obstacles")
    @classmethod
    def _check_grid(cls, grid: Any, info: ValidationInfo) -> Any:
        if grid is not None and info.context is not AS_STORED and {"rows", "columns"} <= info.data.keys():
            if len(grid) + len(info.data.get("ground", "")) > MAX_TERRAIN_TEXT:
                raise refusal(f"and ground hold over {MAX_TERRAIN_TEXT:,} characters; use larger cells")
            _inflated(grid, info.data["rows"] * info.data["columns"])
        return grid


def _packed(steps: ShortFloats) -> str:
    differences = np.diff(steps.round().astype(_COUNT), axis=1, prepend=_COUNT.type(0))
    return base64.b64encode(zlib.compress(differences.tobytes())).decode()


def _inflated(grid: str, cell_count: int) -> bytes:
    """It stops just past the size that is due, however far the data would go."""
    size = cell_count * _COUNT.itemsize
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(base64.b64decode(grid, validate=True), size + 1)
    except (ValueError, zlib.error):
        raise refusal("is not a compressed grid; write it with `sarams add-terrain`") from None
    if len(data) != size or not inflater.eof or inflater.unused_data:
        raise refusal(f"does not hold the {cell_count:,} cells that rows and columns make; it may be damaged")
    return data
