"""An allocation: the answer to a report."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SerializeAsAny

from sarams.schema.base import is_none
from sarams.schema.network import ModelName
from sarams.schema.report import Method, Objective
from sarams.schema.tables import Tabular
from sarams.schema.wording import power_text

StoppedBy = Literal["gap", "converged", "time", "work"]
Limit = Literal[
    "fronthaul",
    "ru_compute",
    "du_compute",
    "max_bandwidth",
    "max_symbols",
    "max_airtime",
    "max_power",
    "total_power",
    "max_epre",
    "carrier",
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
    """`value / lower_bound - 1`, or 0 if both are."""

    @classmethod
    def of(cls, value: float, *, lower_bound: float) -> Self:
        return cls(value=value, lower_bound=lower_bound, gap=value / lower_bound - 1 if value else 0)


class Resource(OutputModel):
    """`comb` symbols in one slot of a period."""

    slot: int
    first_symbol: int


class Prs(OutputModel):
    """Where and how an RU sends its positioning reference signal."""

    start_prb: int
    """Counted from the carrier's lowest resource block."""
    prbs: int
    comb: int
    re_offset: int
    """The subcarrier in the first symbol of each resource."""
    sequence_id: int
    epre_dbm: float
    """The power in one resource element."""
    max_radial_m_per_s: float
    """Faster radial speeds fold."""
    period_slots: int
    resources: list[Resource]


class Reserved(OutputModel):
    """The resources in which every cell must send no data."""

    period_slots: int
    resources: list[Resource]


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
    prbs: int | None = Field(default=None, exclude_if=is_none)
    """Resource blocks, under `nr` and `nr3d`."""
    airtime: float
    """The share of the carrier that sensing takes from communication."""
    fronthaul_mbps: float
    """Averaged over the sensing frame."""
    ru_gops: float
    du_gops: float
    watch_floor_w: float | None = Field(default=None, exclude_if=is_none)
    """In a network with a watch, the power that it must keep at these symbols to cover its part."""


class RuAllocation(RuLoad):
    """One RU's settings for the interval, the loads that they cause, and what holds it back."""

    limited_by: list[Limit]
    """With these limits raised, the RU could take a stronger option or more power."""
    prs: Prs | None = Field(default=None, exclude_if=is_none)
    """In a network with a frame, where to send. Null at zero power."""


class FramedRuAllocation(RuAllocation):
    """Writes its `prs` even when that is null."""

    prs: Prs | None


class Ellipse(OutputModel):
    """The one-sigma error ellipse. Its squared semi-axes add up to the SPEB."""

    semi_major_m: float
    semi_minor_m: float
    azimuth_deg: float
    """Compass direction of the major axis, from 0 to 180."""

    @classmethod
    def of(cls, semi_major_m: float, semi_minor_m: float, azimuth_deg: float) -> Self:
        return cls(semi_major_m=semi_major_m, semi_minor_m=semi_minor_m, azimuth_deg=azimuth_deg)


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
    ellipse: Ellipse | None = Field(default=None, exclude_if=is_none)
    """For a target with a position."""
    error_m: float | None = None
    """Under `nr3d`, the horizontal error that holds at the confidence."""
    vertical_error_m: float | None = None
    """The same for the height. Null if that is known."""
    heard_by: list[str] | None = Field(default=None, exclude_if=is_none)
    """Under `nr3d`, the RUs whose echoes count."""
    covariance_m2: list[list[float]] | None = None
    """Under `nr3d`, the bound of those echoes alone at their mean power: east, north and up.

    Null if they give no position by themselves. A known height's row and column are 0.
    """
    detection_probability: float | None = None
    """Under `nr3d`, the chance that some RU detects it, whether its echo counts or not."""

    @classmethod
    def without_position(cls, target_id: str, *, is_counted: bool) -> Self:
        return cls(id=target_id, status="missed" if is_counted else "unlocalizable", speb_m2=None, peb_m=None)


class AreaCover(OutputModel):
    id: str
    covered_share: float
    """Of the area's volume, the share in which a new target would be detected under this allocation."""


class Notice(OutputModel):
    """Something that the answer had to work around."""

    code: str
    message: str
    ids: list[str] = Field(default=[], exclude_if=lambda ids: not ids)
    """All the RUs, DUs or targets that it concerns. The message names only the first few."""


class Allocation(OutputModel, Tabular):
    """Power, bandwidth and symbols for each RU, with the proof of how good they are."""

    TABLES = ("rus", "targets", "dus", "watch", "warnings")

    interval: str | int | float | None
    network_version: int | None
    """The registration that was used; null for a network that is not registered."""
    method: Method
    model: ModelName
    objective: Objective
    """The one that this answer is for: `min_error` if the accuracies could not be met."""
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
    rus: list[SerializeAsAny[RuAllocation]]
    dus: list[DuLoad]
    targets: list[TargetAccuracy]
    watch: list[AreaCover] | None = Field(default=None, exclude_if=is_none)
    """In a network with watched areas."""
    reserved: Reserved | None = Field(default=None, exclude_if=is_none)
    """In a network with a frame."""
    changed: list[str] = []
    """The RUs to reconfigure, whose bandwidth, symbols or place is not the last answer's. At first, all."""
    probed: list[str] | None = Field(default=None, exclude_if=is_none)
    """Under `options.probe`, the RUs that are lit to look for echoes."""
    warnings: list[Notice]

    def __repr__(self) -> str:
        return f"<Allocation: {self.status}, {summary(self.rus, self.targets, self.warnings)}>"

    __str__ = __repr__


def summary(rus: Sequence[RuLoad], targets: Sequence[TargetAccuracy], warnings: Sequence[Notice]) -> str:
    lit_w = [ru.power_w for ru in rus if ru.power_w]
    parts = [
        f"{len(lit_w)} of {len(rus)} RUs lit at {power_text(sum(lit_w))}",
        f"{sum(target.status == 'ok' for target in targets)} of {len(targets)} targets ok",
    ]
    if errors_m := [target.error_m or target.peb_m for target in targets if target.peb_m]:
        parts.append(f"worst error {max(errors_m):.3g} m")
    if warnings:
        parts.append(f"warns of {' and '.join(warning.code for warning in warnings)}")
    return ", ".join(parts)
