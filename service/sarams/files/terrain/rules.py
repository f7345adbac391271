"""What a user says about the files that make a terrain."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sarams.errors import Fault, InvalidInputError
from sarams.files.tables.hints import FileHints
from sarams.schema.position import Position

Role = Literal["ground", "surface", "obstacles"]

MARGIN_M = 1_000
STOREY_M = 3


@dataclass(frozen=True)
class TerrainRules:
    mast_heights: Literal["ground", "sea"]
    ground: list[Path] = field(default_factory=list)
    surface: list[Path] = field(default_factory=list)
    obstacles: list[Path] = field(default_factory=list)
    margin_m: float = MARGIN_M
    cell_m: float | None = None
    origin: Position | None = None
    """Where on the Earth a network in metres has its 0,0."""
    hints: FileHints = field(default_factory=FileHints)
    """Its `crs` is for the files that name none, and its `units` go by a file's role."""
    height_column: str | None = None
    storeys_column: str | None = None
    storey_m: float | None = None
    default_height_m: float | None = None


def name_of(path: Path) -> str:
    return repr(str(path))


def file_error(path: Path, message: str) -> InvalidInputError:
    return InvalidInputError(Fault(name_of(path), message))
