"""Anyone's allocation, and its score."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from sarams.schema.allocation import (
    AreaCover,
    DuLoad,
    Limit,
    Notice,
    OutputModel,
    RuLoad,
    TargetAccuracy,
    summary,
)
from sarams.schema.base import (
    Flag,
    Id,
    InputModel,
    Number,
    is_none,
    omitted_at,
    require_unique_ids,
    whole_number,
)
from sarams.schema.frame import MAX_RESOURCES, SEQUENCE_IDS, SYMBOLS_A_SLOT, Comb
from sarams.schema.limits import MAX_RUS
from sarams.schema.network import ModelName
from sarams.schema.report import Report
from sarams.schema.tables import Tabular

BrokenLimit = (
    Limit
    | Literal["min_power", "min_bandwidth", "min_symbols", "bandwidths", "unavailable", "unknown_ru"]
    | Literal["collision", "uplink", "prs"]
)


class ResourceSetting(InputModel):
    slot: Annotated[int, *whole_number(0, 1_000_000)]
    first_symbol: Annotated[int, *whole_number(0, SYMBOLS_A_SLOT - 1)]


class PrsSetting(InputModel):
    """Where an RU sends, in a network with a frame."""

    start_prb: Annotated[int, *whole_number(0, 10_000)]
    prbs: Annotated[int, *whole_number(1, 10_000)]
    comb: Comb
    re_offset: Annotated[int, *whole_number(0, 11)]
    period_slots: Annotated[int, *whole_number(1, 1_000_000)]
    resources: Annotated[list[ResourceSetting], Field(max_length=MAX_RESOURCES)]
    # An answer's `prs` can be posted as it is. These change no score.
    sequence_id: Annotated[int, *whole_number(0, SEQUENCE_IDS - 1)] | None = None
    epre_dbm: Number | None = None
    max_radial_m_per_s: Number | None = None


class RuSetting(InputModel):
    """What one RU was given. Zero power, bandwidth and symbols make it idle."""

    id: Id
    power_w: Annotated[Number, Field(ge=0, le=1e7)]
    bandwidth_mhz: Annotated[Number, Field(ge=0, le=10_000)]
    symbols: Annotated[int, *whole_number(0, 1_000_000)]
    prs: PrsSetting | None = omitted_at(None)
    """If no lit RU has one, the check is whether places can be found for them all."""
    # An answer's `rus` can be posted as it is. These are worked out afresh.
    active: Flag | None = None
    power_dbm: Number | None = None
    subcarriers: Number | None = None
    prbs: Number | None = None
    airtime: Number | None = None
    fronthaul_mbps: Number | None = None
    ru_gops: Number | None = None
    du_gops: Number | None = None
    watch_floor_w: Number | None = None
    limited_by: Annotated[list[Limit], Field(max_length=len(get_args(Limit)))] | None = None


def _take_an_answers_rus(settings: Any) -> Any:
    if isinstance(settings, list):
        return [ru.model_dump() if isinstance(ru, RuLoad) else ru for ru in settings]
    return settings


def _check_ids(settings: list[RuSetting]) -> list[RuSetting]:
    require_unique_ids([setting.id for setting in settings], "RU")
    return settings


GivenAllocation = Annotated[
    list[RuSetting],
    Field(max_length=MAX_RUS),
    BeforeValidator(_take_an_answers_rus),
    AfterValidator(_check_ids),
]


class EvaluationRequest(Report):
    """A report, and the allocation to score for it."""

    allocation: GivenAllocation
    """An RU that is left out is idle."""


class Violation(OutputModel):
    """A constraint that the allocation breaks."""

    limit: BrokenLimit
    id: str | None
    """The RU or DU; null for the power budget."""
    value: float | None
    allowed: float | None
    message: str


class Evaluation(OutputModel, Tabular):
    """How well an allocation locates the targets, what it loads, and what it breaks."""

    TABLES = ("rus", "targets", "dus", "watch", "violations", "warnings")

    interval: str | int | float | None
    network_version: int | None
    model: ModelName
    feasible: bool
    worst_speb_m2: float | None
    """Over the targets that `/allocate` would serve. Null if there is none, or one has no position at all."""
    total_power_w: float
    rus: list[RuLoad]
    dus: list[DuLoad]
    targets: list[TargetAccuracy]
    watch: list[AreaCover] | None = Field(default=None, exclude_if=is_none)
    """In a network with watched areas."""
    violations: list[Violation]
    warnings: list[Notice]

    def __repr__(self) -> str:
        verdict = "feasible" if self.feasible else f"breaks {len(self.violations)} limits"
        return f"<Evaluation: {verdict}, {summary(self.rus, self.targets, self.warnings)}>"

    __str__ = __repr__
