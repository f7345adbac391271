"""One step of the tracker: a scan's unlabelled detections in, and tracks out."""

import re
from typing import Annotated, Self

from pydantic import Field, Strict, field_validator, model_validator

from sarams.schema.allocation import Notice, OutputModel
from sarams.schema.base import AngleDeg, Id, InputModel, Number, refusal, require_unique_ids
from sarams.schema.evaluation import GivenAllocation
from sarams.schema.limits import MAX_DETECTIONS, MAX_STATE_TEXT, MAX_TRACKS
from sarams.schema.motion import SpeedMPerS, Velocity
from sarams.schema.position import Position
from sarams.schema.report import NetworkOrId, Target, TargetTraits
from sarams.schema.tables import Tabular

TRACK_PREFIX = "track-"
"""With a serial number, it names a track that no cue names."""

Deviation = Annotated[Number, Field(ge=1e-6, le=1e6)]


class RawDetection(InputModel):
    """A point that one RU reports. It may be a false alarm."""

    ru: Id
    range_m: Annotated[Number, Field(gt=0, le=1e6)]
    aoa_deg: AngleDeg | None = None
    """Clockwise from the RU's azimuth. An RU that measures no angles leaves out both."""
    elevation_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Above the horizon."""
    radial_m_per_s: SpeedMPerS | None = None
    """Positive away from the RU."""
    max_radial_m_per_s: Annotated[Number, Field(gt=0, le=1e5)] | None = None
    """The radial speed beyond which it folds."""
    range_sd_m: Deviation | None = None
    """The standard deviation of the range; 2 if absent."""
    angle_sd_deg: Deviation | None = None
    """That of each angle; 2 if absent."""
    elevation_sd_deg: Deviation | None = None
    """That of the elevation, if it differs."""
    radial_sd_m_per_s: Deviation | None = None
    """That of the radial speed; 0.5 if absent."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.aoa_deg is None) != (self.elevation_deg is None):
            absent = "aoa_deg" if self.aoa_deg is None else "elevation_deg"
            raise refusal("is required with the other angle; give both or neither", absent)
        if self.aoa_deg is None and (self.angle_sd_deg or self.elevation_sd_deg):
            given = "angle_sd_deg" if self.angle_sd_deg else "elevation_sd_deg"
            raise refusal("needs aoa_deg and elevation_deg; give them, or leave it out", given)
        if self.radial_m_per_s is None and (self.max_radial_m_per_s or self.radial_sd_m_per_s):
            given = "max_radial_m_per_s" if self.max_radial_m_per_s else "radial_sd_m_per_s"
            raise refusal("needs radial_m_per_s; give that, or leave it out", given)
        return self


class Cue(InputModel):
    """A target that another source announces, such as Remote ID. Its track takes its id."""

    id: Id
    position: Position
    position_sd_m: Deviation = 20
    """The standard deviation along each axis."""
    velocity: Velocity | None = None

    @field_validator("id")
    @classmethod
    def _check_id(cls, cue_id: str) -> str:
        if re.fullmatch(f"{TRACK_PREFIX}[0-9]+", cue_id):
            raise refusal(f"{cue_id!r} has the form of the tracker's own ids; choose another")
        return cue_id


class Scan(InputModel):
    """What the RUs detected at one time."""

    network: NetworkOrId = "default"
    """A registered network's id, or a whole network, which is not stored."""
    time_s: Annotated[Number, Field(ge=-1e12, le=1e12)]
    detections: Annotated[list[RawDetection], Field(max_length=MAX_DETECTIONS, fail_fast=True)]
    state: Annotated[str, Strict(), Field(max_length=MAX_STATE_TEXT)] | None = Field(default=None, repr=False)
    """From the last answer. Without it, tracking starts afresh."""
    allocation: GivenAllocation | None = None
    """The `rus` that were sent. A miss then counts only where an echo was to be expected."""
    cues: Annotated[list[Cue], Field(max_length=MAX_TRACKS, fail_fast=True)] = []
    target: TargetTraits | None = None
    """Fields to give every one of the answer's `targets`. With no `kind` or `rcs_dbsm`, it is a small UAV."""
    look_ahead_s: Annotated[Number, Field(ge=0, le=3_600)] = 0
    """How far beyond `time_s` to predict those."""
    acceleration_sd_m_per_s2: Annotated[Number, Field(ge=0.01, le=100)] = 3
    """How hard the targets manoeuvre, along each level axis. The default suits small drones."""

    @field_validator("cues")
    @classmethod
    def _check_cue_ids(cls, cues: list[Cue]) -> list[Cue]:
        require_unique_ids([cue.id for cue in cues], "cue")
        return cues


class Track(OutputModel):
    id: str
    position: Position
    velocity: Velocity
    covariance_m2: list[list[float]]
    """Of its position: east, north and up."""


class TrackUpdate(OutputModel, Tabular):
    """The tracks after one scan."""

    TABLES = ("tracks", "targets", "warnings")

    time_s: float
    tracks: list[Track]
    """Those that are confirmed, at `time_s`."""
    targets: list[Target]
    """The same, `look_ahead_s` later, ready for a report."""
    state: str = Field(repr=False)
    """To send with the next scan."""
    warnings: list[Notice]

    def __repr__(self) -> str:
        warns = f", warns of {' and '.join(warning.code for warning in self.warnings)}" * bool(self.warnings)
        return f"<TrackUpdate: {len(self.tracks)} tracked at {self.time_s:g} s{warns}>"

    __str__ = __repr__
