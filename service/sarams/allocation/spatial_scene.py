"""Echoes as the solver's scene in three dimensions: what each adds to J, and the energy that it needs."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Mask
from sarams.radio.detection import error_factor, hearing_snr
from sarams.radio.geometry import Places
from sarams.radio.world import Echoes, World
from sarams.schema.network import Radio
from sarams.schema.report import Target
from sarams.solver.spatial.scene import SpatialScene


class Reflectors(NamedTuple):
    """How the target at each point returns echoes."""

    rcs_m2: Floats
    hearing_snr: Floats
    error_factor: Floats
    """κ."""
    is_height_known: Mask

    @classmethod
    def of(cls, targets: Sequence[Target], confidence: float, radio: Radio) -> Self:
        false_alarms = radio.false_alarm_probability
        return cls(
            np.array([10 ** (target.rcs_dbsm / 10) for target in targets]),
            np.array([hearing_snr(confidence, target.fading_db, false_alarms) for target in targets]),
            np.array([error_factor(confidence, target.fading_db) for target in targets]),
            np.array([target.height_known for target in targets], np.bool_),
        )


def prior_rows_of(targets: Sequence[Target], confidence: float) -> Floats:
    """For each target, three rows whose outer products sum to prior⁻¹ / κ₀². A prior does not fade."""
    rows = np.zeros((len(targets), 3, 3))
    for size, is_height_known in ((3, False), (2, True)):
        chosen = [
            q
            for q, target in enumerate(targets)
            if target.prior_m2 and target.height_known == is_height_known
        ]
        if chosen:
            priors_m2 = np.array([targets[q].prior_m2 for q in chosen])[:, :size, :size]
            roots_m = np.linalg.cholesky((priors_m2 + priors_m2.mT) / 2)
            rows[chosen, :size, :size] = np.linalg.inv(roots_m) / error_factor(confidence, 0)
    return rows


def spatial_scene(
    world: World,
    state: NetworkState,
    places: Places,
    reflectors: Reflectors,
    echoes: Echoes,
    *,
    kept_shares: Floats | float = 1,
    is_predicted: Mask | bool = True,
    prior_rows: Floats | None = None,
) -> SpatialScene:
    """The echoes are in order of their points. Multipath leaves each this share of its information."""
    snr_per_energy = echoes.gain_per_m2 * reflectors.rcs_m2[echoes.point] * state.snr_per_gain[echoes.ru]
    ranging_per_snr = state.receiver_factors / state.snr_per_gain
    rows = np.empty((len(echoes.ru), 3, 3))
    rows[:, 0] = echoes.direction * np.sqrt(ranging_per_snr)[echoes.ru, None]
    rows[:, 1:] = world.bearing_rows(echoes)
    rows *= (np.sqrt(snr_per_energy * kept_shares) / reflectors.error_factor[echoes.point])[:, None, None]
    if world.is_geodetic:  # each target has an east, north and up of its own
        rows = rows @ np.stack([places.east, places.north, places.up], axis=-1)[echoes.point]
    return SpatialScene.of(
        np.bincount(echoes.point, minlength=len(places.points_m)),
        echoes.ru,
        rows,
        distances_m=echoes.distance_m,
        is_predicted=is_predicted,
        prior_rows=prior_rows,
        needs=reflectors.hearing_snr[echoes.point] / snr_per_energy,
        scales=np.ones((len(places.points_m), 2)),
        is_height_known=reflectors.is_height_known,
    )
