"""An allocation: the answer to a report."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from sarams.schema.network import Model
from sarams.schema.report import Method

StoppedBy = Literal["gap", "converged", "time", "work"]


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


class RuAllocation(OutputModel):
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
    fronthaul_mbps: float
    """Averaged over the sensing frame."""
    ru_gops: float
    du_gops: float


class DuLoad(OutputModel):
    id: str
    gops: float
    compute_gops: float


class TargetAccuracy(OutputModel):
    id: str
    status: Literal["ok", "unlocalizable"]
    speb_m2: float | None
    """Squared position error bound."""
    peb_m: float | None
    """Its square root."""


class Notice(OutputModel):
    """Something that the answer had to work around."""

    code: str
    message: str


class Allocation(OutputModel):
    """Power, bandwidth and symbols for each RU, with the proof of how good they are."""

    interval: str | int | float | None
    network_version: int | None
    """The registration that was used; null for a network that is not registered."""
    method: Method
    model: Model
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
    warnings: list[Notice]
