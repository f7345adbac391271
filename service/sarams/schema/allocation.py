"""An allocation: the answer to a report."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from sarams.schema.base import is_none
from sarams.schema.network import Model
from sarams.schema.report import Method, Objective

StoppedBy = Literal["gap", "converged", "time", "work"]
Limit = Literal[
    "fronthaul", "ru_compute", "du_compute", "max_bandwidth", "max_symbols", "max_power", "total_power"
]


class OutputModel(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


class Certificate(OutputModel):
    """How far the answer can be from the optimum, in the objective's unit."""

    value: float
    """The objective under this allocation."""
    lower_bound: float
    """No feasible allocation does better than this."""
    gap: float
    """`value / lower_bound - 1`."""


class RuLoad(OutputModel):
    """One RU's settings for the interval, and the loads that they cause."""

    id: str
    active: bool
    """False for an idle RU, whose power, bandwidth and symbols are zero."""
    power_w: float
    power_dbm: float | None
    """Null at zero power."""
    bandwidth_mhz: float
    symbols: int
    subcarriers: int
    prbs: int | None = Field(None, exclude_if=is_none)
    """Resource blocks; under the `nr` model only."""
    fronthaul_mbps: float
    """Averaged over the sensing frame."""
    ru_gops: float
    du_gops: float


class RuAllocation(RuLoad):
    """One RU's settings for the interval, the loads that they cause, and what holds it back."""

    limited_by: list[Limit]
    """With these limits raised, the RU could take a stronger option or more power."""


class Ellipse(OutputModel):
    """The one-sigma error ellipse. Its squared semi-axes add up to the SPEB."""

    semi_major_m: float
    semi_minor_m: float
    azimuth_deg: float
    """Compass direction of the major axis, from 0 to 180."""


class DuLoad(OutputModel):
    id: str
    gops: float
    compute_gops: float


class TargetAccuracy(OutputModel):
    id: str
    status: Literal["ok", "missed", "unlocalizable"]
    speb_m2: float | None
    """Squared position error bound."""
    peb_m: float | None
    """Its square root."""
    ellipse: Ellipse | None = Field(None, exclude_if=is_none)
    """For a target with a position."""


class Notice(OutputModel):
    """Something that the answer had to work around."""

    code: str
    message: str
    ids: list[str] = Field(default=[], exclude_if=lambda ids: not ids)
    """All the RUs, DUs or targets that it concerns. The message names only the first few."""


class Allocation(OutputModel):
    """Power, bandwidth and symbols for each RU, with the proof of how good they are."""

    interval: str | int | float | None
    network_version: int | None
    """The registration that was used; null for a network that is not registered."""
    method: Method
    model: Model
    objective: Objective
    """The one that this answer is for: `min_error` if `min_power` could not be met."""
    status: Literal["optimal", "feasible"]
    """`optimal` only when the certificate's gap is within `options.gap`."""
    stopped_by: StoppedBy
    warm_started: bool
    solve_ms: float
    work: int
    """The work done, in the unit of `options.work_limit`."""
    worst_speb_m2: float | None
    """Null when there is no target to locate."""
    total_power_w: float
    certificate: Certificate | None
    rus: list[RuAllocation]
    dus: list[DuLoad]
    targets: list[TargetAccuracy]
    probed: list[str] | None = Field(None, exclude_if=is_none)
    """Under `options.probe`, the RUs that are lit to look for echoes."""
    warnings: list[Notice]
