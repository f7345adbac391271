"""A recording through the tracker, and each track's course."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats
from sarams.errors import Fault, InvalidInputError
from sarams.files.detections.recording import RecordedScan, ScanLog, faults_at
from sarams.radio.world import World
from sarams.schema.network import Network
from sarams.schema.tracking import RawDetection, Track, TrackUpdate
from sarams.tracker import Tracker

MAX_FIXES = 2_000_000
_MOST_KEPT_DETECTIONS = 40_000
_FIX_SIZE = 10


class Trail(NamedTuple):
    """One track, with a row for each scan. An announced target that is lost and found again has two."""

    id: str
    times_s: Floats
    coordinates: Floats
    """x and y, or longitude and latitude."""
    heights_m: Floats
    velocities_m_per_s: Floats
    deviations_m: Floats
    """Like the velocities: east, north and up."""

    @property
    def speeds_m_per_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.velocities_m_per_s, axis=1))


@dataclass
class History:
    network: Network
    world: World
    trails: list[Trail] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    """Of the scans."""
    stamps: dict[float, str] = field(default_factory=dict)
    """Those times as a table wrote them."""
    detection_count: int = 0
    detections: list[tuple[float, RawDetection]] = field(default_factory=list)
    """With their times. Only every `detection_stride`-th is kept."""
    detection_stride: int = 1
    warnings: list[str] = field(default_factory=list)

    @property
    def coordinate_decimals(self) -> int:
        """To about a millimetre."""
        return 8 if self.world.is_geodetic else 3

    @property
    def summary(self) -> str:
        return (
            f"Tracks: {len(self.trails):,}. Scans: {len(self.times_s):,}, over "
            f"{self.times_s[-1] - self.times_s[0]:,.1f} s. Detections: {self.detection_count:,}."
        )

    def longest(self, count: int) -> list[Trail]:
        """In the order in which they began."""
        places = sorted(range(len(self.trails)), key=lambda place: -len(self.trails[place].times_s))
        return [self.trails[place] for place in sorted(places[:count])]


class _Trails:
    """Gathers tracks as bare numbers, since a long recording has millions of them."""

    def __init__(self) -> None:
        self._all: list[tuple[str, array[float]]] = []
        self._alive: dict[str, array[float]] = {}
        self.fix_count = 0

    def add(self, update: TrackUpdate) -> None:
        tracks = sorted(update.tracks, key=lambda track: (len(track.id), track.id))  # 9 before 10
        self._alive = {track.id: self._extended(track, update.time_s) for track in tracks}
        self.fix_count += len(update.tracks)

    def _extended(self, track: Track, time_s: float) -> "array[float]":
        if (fixes := self._alive.get(track.id)) is None:
            fixes = array("d")
            self._all.append((track.id, fixes))
        elif fixes[-_FIX_SIZE] == time_s:  # a later scan of the same time knows more
            del fixes[-_FIX_SIZE:]
        fixes.extend(
            (time_s, *track.position.coordinates, track.position.height_m, *track.velocity.components)
        )
        fixes.extend(track.covariance_m2[axis][axis] ** 0.5 for axis in range(3))
        return fixes

    def finished(self) -> list[Trail]:
        tables = ((name, np.array(fixes).reshape(-1, _FIX_SIZE)) for name, fixes in self._all)
        return [
            Trail(name, rows[:, 0], rows[:, 1:3], rows[:, 3], rows[:, 4:7], rows[:, 7:])
            for name, rows in tables
        ]


def follow(log: ScanLog, scan_fields: dict[str, object], *, keeps_detections: bool) -> History:
    """`scan_fields` replace those of every scan."""
    tracker = Tracker(log.network)
    history = History(log.network, World(log.network))
    trails = _Trails()
    first_warnings: dict[str, str] = {}
    warning_counts: Counter[str] = Counter()
    for recorded in log.scans:
        with faults_at(recorded.source):
            update = tracker.track(recorded.scan.model_copy(update=scan_fields))
        trails.add(update)
        if trails.fix_count > MAX_FIXES:
            message = f"the tracks pass {MAX_FIXES:,} positions in all; split the file"
            raise InvalidInputError(Fault(recorded.source, message))
        for warning in update.warnings:
            first_warnings.setdefault(warning.code, f"first at {update.time_s:.15g} s: {warning.message}")
        warning_counts.update({warning.code for warning in update.warnings})
        history.times_s.append(update.time_s)
        if recorded.stamp is not None:
            history.stamps[update.time_s] = recorded.stamp
        if keeps_detections:
            _keep_detections(history, recorded)
        history.detection_count += len(recorded.scan.detections)
    if not history.times_s:
        raise InvalidInputError(Fault("", "The file holds no scans"))
    history.trails = trails.finished()
    history.warnings = [
        f"Warning in {warning_counts[code]:,} of {len(history.times_s):,} scans, {text}"
        for code, text in first_warnings.items()
    ]
    return history


def _keep_detections(history: History, recorded: RecordedScan) -> None:
    """Evenly over the whole recording, however long it turns out to be."""
    stride = history.detection_stride
    kept = recorded.scan.detections[-history.detection_count % stride :: stride]
    history.detections += [(recorded.scan.time_s, detection) for detection in kept]
    if len(history.detections) > _MOST_KEPT_DETECTIONS:
        del history.detections[1::2]
        history.detection_stride *= 2
