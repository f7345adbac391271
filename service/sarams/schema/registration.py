"""The bodies of the registration routes that are not a plain network or unit."""

from typing import Annotated, Literal

from pydantic import Field

from sarams.schema.allocation import OutputModel
from sarams.schema.base import Id, InputModel, PowerDbm, omitted_at
from sarams.schema.frame import Frame
from sarams.schema.limits import MAX_AREAS
from sarams.schema.network import DuSettings, RadioSettings, RuSettings
from sarams.schema.terrain import Terrain
from sarams.schema.watch import WatchedArea


class RuRegistration(RuSettings):
    """A radio unit, named by the path."""

    id: Id | None = None
    """If given, it must be the id in the path."""


class DuRegistration(DuSettings):
    """A distributed unit, named by the path."""

    id: Id | None = None
    """If given, it must be the id in the path."""


class NetworkPatch(InputModel):
    """What is left out stays as it is, inside `radio` and `frame` too."""

    total_power_dbm: PowerDbm | None = None
    """Null removes the budget."""
    radio: RadioSettings | None = None
    """Null restores the defaults."""
    watch: Annotated[list[WatchedArea], Field(max_length=MAX_AREAS)] | None = None
    """Replaces all the watched areas. Null removes them."""
    frame: Frame | None = None
    """Null removes the frame."""
    terrain: Terrain | None = None
    """Replaces the whole terrain. Null removes it."""


class NetworkSummary(OutputModel):
    id: str
    version: int
    ru_count: int
    du_count: int


class UnreadableNetwork(OutputModel):
    id: str
    version: int
    reason: Literal["newer_release", "damaged"]
    message: str


class NetworkList(OutputModel):
    networks: list[NetworkSummary]
    unreadable: list[UnreadableNetwork] = omitted_at([])
    """Stored networks that this replica cannot read, and answers 503 for. Absent if there are none."""
