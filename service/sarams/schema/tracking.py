"""One step of the tracker: a scan's unlabelled detections in, and tracks out."""

from typing import Annotated

from pydantic import Field, Strict

from sarams.schema.allocation import Notice, OutputModel
from sarams.schema.base import AngleDeg, Id, InputModel, Number
from sarams.schema.evaluation import RuSetting
from sarams.schema.limits import MAX_DETECTIONS, MAX_RUS, MAX_STATE_TEXT, MAX_TRACKS
from sarams.schema.motion import SpeedMPerS, Velocity
from sarams.schema.position import Position
from sarams.schema.report import NetworkOrId, Target, TargetTraits
from sarams.schema.tables import Tabular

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
    angle_sd_deg: Deviation | None = None
    radial_sd_m_per_s: Deviation | None = None


class Cue(InputModel):
    """A target that another source announces, such as Remote ID. Its track takes its id."""

    id: Id
    position: Position
    position_sd_m: Deviation = 20
    velocity: Velocity | None = None


class Scan(InputModel):
    """What the RUs detected at one time."""

    network: NetworkOrId = "default"
    """A registered network's id, or a whole network, which is not stored."""
    time_s: Annotated[Number, Field(ge=-1e12, le=1e12)]
    detections: Annotated[list[RawDetection], Field(max_length=MAX_DETECTIONS, fail_fast=True)]
    state: Annotated[str, Strict(), Field(max_length=MAX_STATE_TEXT)] | None = Field(default=None, repr=False)
    """From the last answer. Without it, tracking starts afresh."""
    allocation: Annotated[list[RuSetting], Field(max_length=MAX_RUS)] | None = None
    """The `rus` that were sent. A miss then counts only where an echo was to be expected."""
    cues: Annotated[list[Cue], Field(max_length=MAX_TRACKS)] = []
    target: TargetTraits | None = None
    """Fields to give every one of the answer's `targets`."""
    look_ahead_s: Annotated[Number, Field(ge=0, le=3_600)] = 0
    """How far beyond `time_s` to predict those."""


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
