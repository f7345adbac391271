"""Stone Soup as a peer of the tracker, and as the judge of both."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import groupby
from operator import itemgetter

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.tracktotrack import TrackToTruth
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator, SimpleMeasurementInitiator
from stonesoup.measures import Euclidean, Mahalanobis
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.metricgenerator.tracktotruthmetrics import SIAPMetrics
from stonesoup.models.measurement.nonlinear import CartesianToElevationBearingRangeRate
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthPath
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from benchmarks.common import Json

Picture = dict[str, tuple[Sequence[float], Sequence[float]]]
"""One scan's positions and velocities, by id."""

_EPOCH = datetime(2030, 1, 1, tzinfo=UTC)
_POSITION, _VELOCITY = (0, 2, 4), (1, 3, 5)
_NOISE_M2_PER_S3 = 6
_GATE = 5
_NEW_SPEED_SD_M_PER_S = 20
_HITS_TO_CONFIRM = 4
_DUPLICATE_M = 10
_MATCH_M = 30


class _Initiator(SimpleMeasurementInitiator):
    """The stock one takes the velocity to lie along the line of sight, and is sure of it."""

    def initiate(self, detections, timestamp, **options):
        tracks = super().initiate(detections, timestamp, **options)
        for track in tracks:
            track.covar[_VELOCITY, :] = track.covar[:, _VELOCITY] = 0
            track.covar[_VELOCITY, _VELOCITY] = _NEW_SPEED_SD_M_PER_S**2
        return tracks


def follow(network: Json, scans: Iterable[Json]) -> Iterator[Picture]:
    """An extended Kalman filter with radial speeds, and global nearest neighbour for each RU in turn."""
    rus = {ru["id"]: ru for ru in network["rus"]}
    predictor = KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(_NOISE_M2_PER_S3)] * 3)
    )
    updater = ExtendedKalmanUpdater(force_symmetric_covariance=True)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), _GATE))
    prior = GaussianState(np.zeros(6), np.eye(6))
    initiator = MultiMeasurementInitiator(
        prior_state=prior,
        deleter=UpdateTimeDeleter(timedelta(seconds=0.15)),
        data_associator=associator,
        updater=updater,
        min_points=_HITS_TO_CONFIRM,
        initiator=_Initiator(prior),
    )
    deleter = UpdateTimeDeleter(timedelta(seconds=0.45))
    tracks: set[Track] = set()
    for scan in scans:
        now = _time_of(scan)
        for name, reported in groupby(sorted(scan["detections"], key=itemgetter("ru")), itemgetter("ru")):
            detections = {_detection(rus[name], fields, now) for fields in reported}
            for track, hypothesis in associator.associate(tracks, detections, now).items():
                track.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
                detections.discard(hypothesis.measurement)
            for new in initiator.initiate(detections, now):
                if all(Euclidean(_POSITION)(new, track) > _DUPLICATE_M for track in tracks):
                    tracks.add(new)
        tracks -= deleter.delete_tracks(tracks, timestamp=now)
        vectors = {track.id: np.ravel(track.state_vector).astype(float) for track in tracks}
        yield {name: (vector[::2], vector[1::2]) for name, vector in vectors.items()}


def _time_of(scan: Json) -> datetime:
    return _EPOCH + timedelta(seconds=scan["time_s"])


def _detection(ru: Json, fields: Json, now: datetime) -> Detection:
    angle_sd = math.radians(fields["angle_sd_deg"])
    model = CartesianToElevationBearingRangeRate(
        ndim_state=6,
        mapping=_POSITION,
        noise_covar=np.diag([angle_sd, angle_sd, fields["range_sd_m"], fields["radial_sd_m_per_s"]]) ** 2,
        translation_offset=StateVector([ru["position"][axis] for axis in ("x_m", "y_m", "height_m")]),
    )
    elevation = Elevation(math.radians(fields["elevation_deg"]))
    bearing = Bearing(math.radians(90 - ru["azimuth_deg"] - fields["aoa_deg"]))
    measured = StateVector([elevation, bearing, fields["range_m"], fields["radial_m_per_s"]])
    return Detection(measured, timestamp=now, measurement_model=model)


def metrics(scans: Sequence[Json], pictures: Sequence[Picture]) -> dict[str, float]:
    """SIAP's measures, and the means of OSPA and GOSPA."""
    truths = [
        {name: (drone["at"], drone["velocity"]) for name, drone in scan["truth"].items()} for scan in scans
    ]
    position = Euclidean(_POSITION)
    generators = [
        SIAPMetrics(position_measure=position, velocity_measure=Euclidean(_VELOCITY), generator_name="SIAP"),
        OSPAMetric(c=_MATCH_M, p=1, measure=position, generator_name="OSPA"),
        GOSPAMetric(c=_MATCH_M, p=1, measure=position, generator_name="GOSPA"),
    ]
    manager = MultiManager(generators, TrackToTruth(association_threshold=_MATCH_M, measure=position))
    paths = {
        "tracks": _paths(Track, scans, pictures),
        "groundtruth_paths": _paths(GroundTruthPath, scans, truths),
    }
    manager.add_data(paths)
    found = manager.generate_metrics()
    return {title.removeprefix("SIAP "): metric.value for title, metric in found["SIAP"].items()} | {
        "OSPA": np.mean([metric.value for metric in found["OSPA"]["OSPA distances"].value]),
        "GOSPA": np.mean([metric.value["distance"] for metric in found["GOSPA"]["GOSPA Metrics"].value]),
    }


def _paths(kind: type, scans: Sequence[Json], pictures: Sequence[Picture]) -> set:
    paths = {}
    for scan, picture in zip(scans, pictures, strict=True):
        for name, (at, velocity) in picture.items():
            state = State(np.column_stack([at, velocity]).ravel(), _time_of(scan))
            paths.setdefault(name, kind(id=name)).states.append(state)
    return set(paths.values())
