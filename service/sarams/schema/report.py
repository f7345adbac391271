"""A report: one interval's detections, and how to allocate for them."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    Strict,
    StringConstraints,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from sarams.schema.base import (
    Airtime,
    AngleDeg,
    BandwidthMhz,
    Capacity,
    Flag,
    Id,
    InputModel,
    NoiseFigureDb,
    Number,
    PowerDbm,
    first_repeat,
    omitted_at,
    refusal,
    require_unique_ids,
    whole_number,
)
from sarams.schema.explain import TAG_INTEGER, TAG_NUMBER, TAG_OBJECT, TAG_TEXT
from sarams.schema.kinds import FadingDb, Kind, RcsDbsm, fill_from_kind
from sarams.schema.limits import MAX_ECHOES, MAX_RUS, MAX_TARGETS, MAX_TIME_LIMIT_MS
from sarams.schema.motion import CovarianceM2, Velocity, require_covariance
from sarams.schema.network import Network
from sarams.schema.position import Position

Method = Literal["exact", "bcd", "initial", "equal_power", "exhaustive"]
Objective = Literal["min_error", "min_power", "min_airtime"]


def _interval_kind(value: Any) -> str | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    return TAG_TEXT if isinstance(value, str) else TAG_INTEGER if isinstance(value, int) else TAG_NUMBER


def _network_kind(value: Any) -> str | None:
    return TAG_TEXT if isinstance(value, str) else TAG_OBJECT if isinstance(value, dict | Network) else None


def _one_of(kind: Any, message: str) -> Discriminator:
    return Discriminator(kind, custom_error_type="refused", custom_error_message=message)


Interval = Annotated[
    Annotated[str, StringConstraints(max_length=256), Tag(TAG_TEXT)]
    | Annotated[int, Strict(), Tag(TAG_INTEGER)]
    | Annotated[Number, Tag(TAG_NUMBER)],
    _one_of(_interval_kind, "must be a number or a string"),
    # Left alone it would say "integer or number, and not both", which no integer satisfies.
    WithJsonSchema({"anyOf": [{"type": "string", "maxLength": 256}, {"type": "number"}]}),
]
NetworkOrId = Annotated[
    Annotated[Id, Tag(TAG_TEXT)] | Annotated[Network, Tag(TAG_OBJECT)],
    _one_of(_network_kind, "must be a registered network's id, or a whole network"),
]


class Detection(InputModel):
    """One RU's echo from one target."""

    ru: Id
    aoa_deg: AngleDeg
    """Angle of arrival, clockwise from the RU's boresight."""
    gain_db: Annotated[Number, Field(ge=-400, lt=0)]
    """Round-trip power gain, with the antennas and the target included."""
    path_overlap: Annotated[Number, Field(ge=0, le=1)] = 0
    """The share of ranging information lost to unresolved multipath."""
    range_m: Annotated[Number, Field(gt=0, le=1e6)] | None = omitted_at(None)
    """Under `nr3d`. With `elevation_deg`, it places a target that has no position."""
    elevation_deg: Annotated[Number, Field(ge=-90, le=90)] | None = omitted_at(None)
    """Above the horizon."""


class TargetTraits(InputModel):
    """What a target is, and what it needs."""

    kind: Kind | None = omitted_at(None)
    """Sets `rcs_dbsm`, `fading_db` and `height_known`, unless given with values of no other kind."""
    rcs_dbsm: RcsDbsm = 7
    """Radar cross-section, for predicted echoes."""
    fading_db: FadingDb = 0
    """Under `nr3d`, the standard deviation of its echoes' power."""
    height_known: Flag = False
    """Under `nr3d`, true for a target on the ground, which is located in the plane alone."""
    accuracy_m: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = None
    """The position error that this target needs. Under `nr3d` it is horizontal, at the confidence."""
    vertical_accuracy_m: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = omitted_at(None)
    """Under `nr3d`. Without it, the vertical error does not count."""
    priority: Annotated[Number, Field(ge=-1e9, le=1e9)] = 0
    """Where not all targets can be served, those with the lowest are given up first."""

    @model_validator(mode="after")
    def _apply_kind(self) -> Self:
        if self.kind:
            fill_from_kind(self, self.kind)
        return self


class _Whereabouts(InputModel):
    id: Id
    detections: Annotated[list[Detection], Field(max_length=MAX_ECHOES, fail_fast=True)] = []
    position: Position | None = None
    """From this, every placed RU's echo is predicted. A detection replaces the prediction for its RU."""
    blocked: Annotated[tuple[Id, ...], Field(max_length=MAX_RUS, fail_fast=True)] = ()
    """The RUs with no line of sight, for which no echo is predicted."""
    velocity: Velocity | None = omitted_at(None)
    """Under `nr3d`. An RU toward which it moves below `radio.min_radial_m_per_s` gets no predicted echo."""
    prior_m2: CovarianceM2 | None = omitted_at(None)
    """Under `nr3d`, the covariance of its position before this interval's echoes: east, north and up."""


class Target(TargetTraits, _Whereabouts):
    """Something to locate."""

    @field_validator("detections")
    @classmethod
    def _check_one_echo_per_ru(cls, detections: list[Detection]) -> list[Detection]:
        if (index := first_repeat([detection.ru for detection in detections])) is not None:
            raise refusal(
                f"{detections[index].ru!r} detects this target twice; keep its direct path only", index, "ru"
            )
        return detections

    @model_validator(mode="after")
    def _check_prior(self) -> Self:
        if self.prior_m2:
            require_covariance(self.prior_m2, "prior_m2", is_height_known=self.height_known)
        return self


class Override(InputModel):
    """Values that replace an RU's registered ones for one interval."""

    available: Flag = True
    max_power_dbm: PowerDbm | None = None
    min_power_dbm: PowerDbm | None = None
    max_bandwidth_mhz: BandwidthMhz | None = None
    fronthaul_mbps: Capacity | None = None
    compute_gops: Capacity | None = None
    noise_figure_db: NoiseFigureDb | None = None
    max_airtime: Airtime | None = None
    max_epre_dbm: PowerDbm | None = omitted_at(None)


class Options(InputModel):
    """How to search, and when to stop."""

    method: Method = "exact"
    """`exact` proves its answer. `bcd` is the paper's Algorithm 1; the rest are its baselines."""
    objective: Objective = "min_error"
    """The least worst SPEB / `accuracy_m`², or the least power or airtime that meets every `accuracy_m`."""
    allow_idle: Flag = False
    """Let the solver park RUs that have no power floor, to free their DU."""
    power_solver: Literal["native", "sdp"] = "native"
    """`sdp` solves the paper's (P2) through CVXPY: far slower, so raise `time_limit_ms` with it."""
    time_limit_ms: Annotated[Number, Field(gt=0, le=MAX_TIME_LIMIT_MS)] = 100
    """Counted from arrival. The best allocation so far is returned."""
    work_limit: Annotated[int, *whole_number(0, 10**12)] | None = None
    """A cap on power solves: a stop that does not depend on the machine's speed."""
    gap: Annotated[Number, Field(ge=0, le=1_000)] = 1e-4
    """Stop once the answer is proved within this relative gap."""
    warm_start: Flag = True
    """Start from the last answer for this registered network, if it still fits."""
    hold: Annotated[Number, Field(ge=0, le=1_000)] = omitted_at(0)
    """Keep the last bandwidths and symbols while the objective is within this share of what new ones give."""
    give_up_error_m: Annotated[Number, Field(ge=1e-6, le=1e6)] = 100
    """A target that cannot be located this well is set aside."""
    on_shortfall: Literal["share", "shed"] = "share"
    """If not every `accuracy_m` can be met: let all fall short alike, or give up some to meet the rest."""
    confidence: Annotated[Number, Field(ge=0.8, le=0.999)] = 0.9
    """Under `nr3d`, the share of intervals in which each error is to hold."""
    robust: Flag = False
    """Under `nr3d`, spend spare power on the errors that would otherwise hold less often than promised."""
    probe: Flag = False
    """Light silent RUs in turn, so that a loop that posts only detections keeps finding echoes."""

    @model_validator(mode="after")
    def _check_hold(self) -> Self:
        if self.hold and self.method != "exact":
            raise refusal(
                f"needs the method 'exact', since {self.method!r} chooses options its own way", "hold"
            )
        return self


class Report(InputModel):
    """One interval's detections."""

    network: NetworkOrId = "default"
    """A registered network's id, or a whole network, which is not stored."""
    interval: Interval | None = None
    """The caller's own label, echoed back."""
    targets: Annotated[list[Target], Field(max_length=MAX_TARGETS)]
    total_power_dbm: PowerDbm | None = None
    """Replaces the network's budget for this interval."""
    overrides: Annotated[dict[Id, Override], Field(max_length=MAX_RUS, default_factory=dict)]
    """Changes to RUs for this interval, by RU id."""
    options: Options = Options()

    @field_validator("targets")
    @classmethod
    def _check_targets(cls, targets: list[Target]) -> list[Target]:
        require_unique_ids([target.id for target in targets], "target")
        echo_count = sum([len(target.detections) for target in targets])
        if echo_count > MAX_ECHOES:
            raise refusal(f"hold {echo_count:,} detections; send at most {MAX_ECHOES:,}, strongest first")
        return targets

    @model_validator(mode="after")
    def _check_accuracies(self) -> Self:
        if self.options.objective != "min_error":
            for q, target in enumerate(self.targets):
                if target.accuracy_m is None:
                    message = (
                        f"is required for the objective {self.options.objective!r}; give one for every target"
                    )
                    raise refusal(message, "targets", q, "accuracy_m")
        return self
