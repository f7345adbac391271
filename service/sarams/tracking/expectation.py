"""How likely the RUs were to detect a target, under the allocation that they were sent."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from sarams.arrays import Floats, Indices
from sarams.radio.detection import least_snr, log_miss_chances
from sarams.radio.models import model_of
from sarams.radio.world import Echoes, World
from sarams.schema.network import Network
from sarams.schema.report import TargetTraits
from sarams.schema.tracking import Scan
from sarams.tracking.detections import Detections, site_counts
from sarams.tracking.tracks import VELOCITY, Tracks, local_axes

_NEGLIGIBLE_CHANCE = 0.01
_UNKNOWN_CHANCE = 0.5
_LEAST_CHANCE = 0.02
"""A target may be larger than its kind."""
_NOTCH_S = 1
"""About as long as a manoeuvring target stays in the notch."""
_CLEARANCE_M = 0.5
_MOST_PAIRS = 400_000
"""Of a track and a lit RU, for which an echo is predicted in one scan."""


class Expectation:
    """Without an allocation, every RU is taken to look, and every target to be within reach of some."""

    def __init__(
        self, network: Network, world: World, scan: Scan, target: TargetTraits, ru_index: Mapping[str, int]
    ) -> None:
        self._world = world
        self._notch_m_per_s = network.radio.min_radial_m_per_s
        self._fading = target.fading_db, network.radio.false_alarm_probability
        self._is_known = scan.allocation is not None
        self._snr_per_gain = np.zeros(len(network.rus))
        model, rcs_m2 = model_of(network.radio), 10 ** (target.rcs_dbsm / 10)
        for setting in scan.allocation or []:
            if (k := ru_index.get(setting.id)) is not None and setting.bandwidth_mhz:
                energy = setting.power_w * setting.symbols
                self._snr_per_gain[k] = energy * rcs_m2 * model.snr_per_gain(network.rus[k])
        self.is_lit = self._snr_per_gain > 0 if self._is_known else world.is_placed

    def chances_at(self, detections: Detections) -> Floats | float:
        """That each one's RU would detect a target there. With no angles, that is straight ahead."""
        if not self._is_known:
            return _UNKNOWN_CHANCE
        # An angle's error may well put a point behind a roof.
        world = self._world.unhindered()
        echoes = world.echoes_between(detections.points_m, np.arange(len(detections)), detections.ru)
        return np.maximum(self._chances(echoes), _LEAST_CHANCE)

    def log_misses(self, tracks: Tracks, elapsed_s: float) -> Floats:
        """The logarithm of the chance that no RU detects each track's target."""
        if not self._is_known:
            return np.full(len(tracks), -np.inf)
        echoes = self._world.echoes(
            above_surface(tracks.points_m, self._world),
            snr_per_gain=self._snr_per_gain,
            least_snrs=least_snr(1 - _NEGLIGIBLE_CHANCE, *self._fading),
            most=_MOST_PAIRS,
        )
        chances = self._chances(echoes)
        if not self._notch_m_per_s:
            return np.bincount(echoes.point, _log_rest(chances), len(tracks)).astype(np.float64)
        # One velocity decides the notch for every RU and for a while, so such misses are not independent.
        outside = _chances_outside_notch(tracks, echoes, self._notch_m_per_s)
        best = np.zeros(len(tracks))
        np.maximum.at(best, echoes.point, outside)
        independent = np.bincount(echoes.point, _log_rest(outside * chances), len(tracks))
        return np.maximum(independent, _log_rest(best) * min(elapsed_s / _NOTCH_S, 1))

    def witness_counts(self, tracks: Tracks, reaches_m: Floats, detections: Detections) -> Indices:
        """The sites within each track's reach that reported something, and should have detected it."""
        sites = self._world.sites
        snr_per_gain = self._snr_per_gain if self._is_known else np.ones(len(sites))
        echoes = self._world.echoes(
            tracks.points_m,
            snr_per_gain=snr_per_gain * np.isin(sites, detections.site),
            least_snrs=least_snr(0.5, *self._fading) if self._is_known else 0,
            most=_MOST_PAIRS,
        )
        radial = np.vecdot(tracks.means[echoes.point, VELOCITY], echoes.direction)
        echoes = echoes.only(
            (echoes.distance_m < reaches_m[echoes.point]) & (abs(radial) >= self._notch_m_per_s)
        )
        return site_counts(echoes.point, sites[echoes.ru], len(tracks))

    def _chances(self, echoes: Echoes) -> Floats:
        return -np.expm1(log_miss_chances(echoes.gain_per_m2 * self._snr_per_gain[echoes.ru], *self._fading))


def _log_rest(chances: Floats) -> Floats:
    return np.log(np.maximum(1 - chances, 1e-300))


def _chances_outside_notch(tracks: Tracks, echoes: Echoes, notch_m_per_s: float) -> Floats:
    radial = np.vecdot(tracks.means[echoes.point, VELOCITY], echoes.direction)
    spreads = (echoes.direction[:, None] @ tracks.roots[echoes.point, VELOCITY])[:, 0]
    deviations = np.sqrt(np.vecdot(spreads, spreads)) + 1e-9
    return np.asarray(
        ndtr((radial - notch_m_per_s) / deviations) + ndtr((-radial - notch_m_per_s) / deviations)
    )


def above_surface(points_m: Floats, world: World) -> Floats:
    """No RU sees a point inside the ground or a building, and no target is there. So it is lifted out."""
    if world.relief is None or not len(points_m):
        return points_m
    spots_m, heights_m = world.relief.plane.locate(points_m)
    depths_m = (world.relief.surface_m(spots_m) - heights_m) * world.relief.is_on_map(spots_m)
    lifts_m = np.where(depths_m > 0, depths_m + _CLEARANCE_M, 0)
    return points_m + lifts_m[:, None] * local_axes(points_m, geodetic=world.is_geodetic)[:, 2]
