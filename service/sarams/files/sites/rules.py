"""What a user can choose when importing sites."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sarams.files.tables.hints import FileHints
from sarams.radio.models import is_spatial
from sarams.schema.network import ModelName

DEFAULT_SPLIT = "7.2a"


class Circle(NamedTuple):
    centre: tuple[float, float]
    """Latitude and longitude, or x and y in metres."""
    radius_m: float


@dataclass(frozen=True)
class ImportRules:
    hints: FileHints = field(default_factory=FileHints)
    model: ModelName | None = None
    carrier_ghz: float | None = None
    max_symbols: int | None = None
    tdd: str | None = None
    """Gives the network a frame with this pattern."""
    columns: dict[str, str] = field(default_factory=dict)
    """Column names, by the name of the quantity."""
    id_columns: list[str] = field(default_factory=list)
    """The names of the columns that together make an id."""
    defaults: dict[str, float | str] = field(default_factory=dict)
    """By field, for the RUs whose rows give no value."""
    where: list[tuple[str, str]] = field(default_factory=list)
    near: Circle | None = None
    sectors: int | None = None
    """How many RUs a site with no azimuth becomes."""
    positive_tilt: Literal["down", "up"] | None = None
    """Which way a panel looks whose tilt in the file is positive."""
    total_power_dbm: float | None = None
    rus_per_du: int | None = None
    du_radius_m: float | None = None
    keep_first: bool = False
    skip_bad_rows: bool = False

    @property
    def is_flat(self) -> bool:
        return self.model is None or not is_spatial(self.model)
