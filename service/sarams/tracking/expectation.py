"""How likely the RUs were to detect a target, under the allocation that they were sent."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from sarams.arrays import Floats
from sarams.radio.detection import least_snr, log_miss_chances
from sarams.radio.models import model_of
from sarams.radio.world import Echoes, World
from sarams.schema.evaluation import RuSetting
from sarams.schema.network import Network, Radio
from sarams.schema.report import TargetTraits
from sarams.tracking.tracks import VELOCITY, Tracks, local_axes

_NEGLIGIBLE_CHANCE = 0.01
_NOTCH_S = 1
"""About as long as a manoeuvring target stays in the notch."""
_CLEARANCE_M = 0.5
_MOST_PAIRS = 400_000
"""Of a track and a lit RU, for which an echo is predicted in one scan."""


def snrs_per_gain(network: Network, allocation: Sequence[RuSetting], ru_index: Mapping[str, int]) -> Floats:
    """For each RU. One that is left out is idle."""
    model = model_of(network.radio)
    snrs = np.zeros(len(network.rus))
    for setting in allocation:
        if (k := ru_index.get(setting.id)) is not None and setting.bandwidth_mhz:
            snrs[k] = setting.power_w * setting.symbols * model.snr_per_gain(network.rus[k])
    return snrs


def log_misses(
    tracks: Tracks, snr_per_gain: Floats, target: TargetTraits, radio: Radio, world: World, elapsed_s: float
) -> Floats:
    """The logarithm of the chance that no RU detects each track's target."""
    fading = target.fading_db, radio.false_alarm_probability
    snr_per_gain = snr_per_gain * 10 ** (target.rcs_dbsm / 10)
    echoes = world.echoes(
        above_surface(tracks.points_m, world),
        snr_per_gain=snr_per_gain,
        least_snrs=least_snr(1 - _NEGLIGIBLE_CHANCE, *fading),
        most=_MOST_PAIRS,
    )
    chances = -np.expm1(log_miss_chances(echoes.gain_per_m2 * snr_per_gain[echoes.ru], *fading))
    if not radio.min_radial_m_per_s:
        return np.bincount(echoes.point, _log_rest(chances), len(tracks)).astype(np.float64)
    # One velocity decides the notch for every RU and for a while, so such misses are far from independent.
    outside = _chances_outside_notch(tracks, echoes, radio.min_radial_m_per_s)
    best = np.zeros(len(tracks))
    np.maximum.at(best, echoes.point, outside)
    independent = np.bincount(echoes.point, _log_rest(outside * chances), len(tracks))
    return np.maximum(independent, _log_rest(best) * min(elapsed_s / _NOTCH_S, 1))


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
