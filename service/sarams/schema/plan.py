"""The question "what should I change?", and its answer."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sarams.schema.allocation import OutputModel
from sarams.schema.base import Id, InputModel, Number, is_none, omitted_at, refusal, whole_number
from sarams.schema.limits import MAX_ECHOES, MAX_PLAN_SAMPLES, MAX_RUS, MAX_TIME_LIMIT_MS
from sarams.schema.network import Split, SplitName
from sarams.schema.report import NetworkOrId, Report
from sarams.schema.tables import Tabular

ChangeKind = Literal[
    "split", "fronthaul", "ru_compute", "du_compute", "max_power", "total_power", "tilt", "mast"
]


class Draws(InputModel):
    """Targets drawn evenly over the area that the placed RUs enclose."""

    count: Annotated[int, *whole_number(2, MAX_PLAN_SAMPLES)] = 200
    """If absent, a network that is slow to solve may get fewer, but at least 2."""
    targets: Annotated[int, *whole_number(1, 1_000)] = 3
    """In each draw."""
    seed: Annotated[int, *whole_number(0, 2**32)] = 0

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.count * self.targets > MAX_ECHOES:
            raise refusal(f"times targets must be at most {MAX_ECHOES:,}", "count")
        return self


class PlanRequest(InputModel):
    """A network, and the targets that it should be good for."""

    network: NetworkOrId = "default"
    reports: Annotated[list[Report], Field(min_length=2, max_length=MAX_PLAN_SAMPLES)] | None = None
    """Sample reports. Their overrides, `allow_idle` and `give_up_error_m` apply; each is solved exactly."""
    draws: Draws | None = None
    """In place of `reports`. With neither, the default draws are used."""
    allowed_splits: Annotated[
        dict[Id, Annotated[list[SplitName], Field(min_length=1, max_length=16)]],
        Field(max_length=MAX_RUS, default_factory=dict),
    ]
    """By RU id. An RU that is not named allows all five."""
    upgrade_factor: Annotated[Number, Field(gt=1, le=1_000)] = 2
    """What an upgrade multiplies fronthaul, compute or power by."""
    tilt_steps_deg: (
        Annotated[list[Annotated[Number, Field(ge=-180, le=180)]], Field(max_length=16)] | None
    ) = omitted_at(None)
    """Under `nr3d`, what is added to an RU's `downtilt_deg`, one at a time; -20, -10 and 10 if absent."""
    mast_steps_m: Annotated[list[Annotated[Number, Field(gt=0, le=1_000)]], Field(max_length=16)] | None = (
        omitted_at(None)
    )
    """Under `nr3d` or with terrain, by how much to raise one mast; if absent, 10 and 20 with terrain."""
    time_limit_ms: Annotated[Number, Field(gt=0, le=MAX_TIME_LIMIT_MS)] = 8_000
    work_limit: Annotated[int, *whole_number(1, 10**12)] = 10**7
    """A cap on power solves."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if self.reports and self.draws:
            raise refusal("cannot be given with reports; keep one of the two", "draws")
        return self


class RankedChange(OutputModel):
    """One change, with everything else as it is."""

    kind: ChangeKind
    id: str | None
    """The RU or DU; null for the power budget. For a mast, its first RU."""
    rus: list[str] | None = Field(default=None, exclude_if=is_none)
    """For a mast, all its RUs. Each rises from its own height by `after` less `before`."""
    field: str
    before: float | str
    after: float | str
    p90_error_m: float
    gain: float
    """The share by which the error falls; negative if it rises."""
    least_gain: float | None = None
    """With `most_gain`, what is proved: between the best allocations before and after, the gain lies here."""
    most_gain: float | None = None
    covered_share: float | None = None
    """As the plan's own, after the change."""
    covered_gain: float = 0
    """What that share gains. A difference under 0.005 counts as none, here and in `locatable_gain`."""
    locatable_share: float | None = None
    locatable_gain: float = 0


class SplitPlan(OutputModel):
    """The best assignment of splits for the first half of the samples, scored on the second half."""

    assignment: dict[str, Split]
    changed: list[str]
    held_out_samples: int
    held_out_before_m: float
    held_out_after_m: float
    gain: float
    complete: bool
    """True if every allowed assignment was scored or proved no better."""
    assignments_tried: int


class Plan(OutputModel, Tabular):
    """An error here is the 90th percentile, over the samples, of the worst target's error."""

    TABLES = ("changes",)

    network_version: int | None
    samples: int
    ignored_targets: int
    """Those that the network cannot locate as it is. They count in no error."""
    p90_error_m: float
    p90_lower_bound_m: float | None = None
    """No allocations give the network as it is a lower error."""
    covered_share: float | None = None
    """Under `nr3d`, the mean share of the watched areas that their floors cover; null without one."""
    locatable_share: float | None = None
    """Under `nr3d` or with terrain, the share of the targets that every RU at its best would locate."""
    changes: list[RankedChange]
    """Best first: by `covered_gain`, then `locatable_gain`, then `gain`."""
    changes_complete: bool
    changes_unscored: int = 0
    """Those for which the limits left no room. They had looked the least promising."""
    splits: SplitPlan | None
    """Null if the limits left no room to search."""
    stopped_by: Literal["converged", "time", "work"]
    work: int

    def __repr__(self) -> str:
        return (
            f"<Plan: error {self.p90_error_m:.3g} m, {len(self.changes)} changes ranked, {self.stopped_by}>"
        )

    __str__ = __repr__
