"""A simulated receiver for the flat models: each lit RU measures a range, and the ranges are fused."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Complexes, Floats
from sarams.radio.geometry import bearings_deg
from sarams.schema.allocation import RuLoad
from sarams.schema.position import Position
from sarams.schema.report import Detection, Target
from sarams.sim.deployment import Deployment
from sarams.sim.ofdm import estimate_range, fuse, simulate_echo

_AOA_ERROR_DEG = 1.0


class Sighting(NamedTuple):
    """What one frame showed of one target."""

    detections: list[Detection]
    """One from each RU that detected it."""
    position: Position | None
    error_m: float
    """How far the fix is from the truth; infinite without one."""


class Measurement(NamedTuple):
    fixes_m: Complexes
    """One for each trial; NaN where no RU heard the target."""
    errors_m: Floats
    """Infinite where fewer than two RUs gave a range."""
    detections: list[Detection]
    """Those of the first trial."""


class RangingReceiver:
    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment

    def sense(
        self, random: np.random.Generator, rus: Sequence[RuLoad], targets: Sequence[Target]
    ) -> list[Sighting]:
        """One range and its bearing give a position, but only two ranges give a fix that is scored."""
        plane = self.deployment.plane
        sightings = []
        for target in targets:
            (fix_m,), (error_m,), detections = self.measure(random, rus, target)
            sightings.append(Sighting(detections, plane.position(fix_m) if detections else None, error_m))
        return sightings

    def measure(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        target: Target,
        trials: int = 1,
        *,
        every_symbol: bool = False,
    ) -> Measurement:
        """Simulate each lit RU's echo of one target at its true position, and fuse the ranges.

        The mean of M symbols has exactly the statistics of one at M times the SNR, so unless
        `every_symbol` is set, one stands for all.
        """
        assert target.position
        deployment, world = self.deployment, self.deployment.world
        spacing_hz = deployment.network.radio.subcarrier_spacing_khz * 1e3
        true_m = deployment.plane.points_m([target.position])[0]
        echoes = deployment.echoes(deployment.places_of([target.position]).points_m)
        at_mast_deg = bearings_deg(
            echoes.direction, world.masts.east[echoes.ru], world.masts.north[echoes.ru]
        )
        (aoas_deg,) = (at_mast_deg - world.azimuths_deg[echoes.ru] + 180) % 360 - 180
        snr_per_gain = deployment.snr_per_gain(rus)
        (snrs,) = echoes.gain_per_m2 * 10 ** (target.rcs_dbsm / 10) * snr_per_gain
        lit = np.flatnonzero(snrs)
        if len(lit) == 0:
            return Measurement(np.full(trials, complex("nan")), np.full(trials, np.inf), [])

        rangings = []
        bearings = []
        detections = []
        for mast in lit:
            given = rus[deployment.ru_indices[mast]]
            symbols = given.symbols if every_symbol else 1
            offset_m = true_m - deployment.masts_m[mast]
            element_snr = snrs[mast] / (given.subcarriers * symbols)
            frame = simulate_echo(
                random, np.full(trials, abs(offset_m)), spacing_hz, given.subcarriers, symbols, element_snr
            )
            ranging = estimate_range(frame, spacing_hz)
            errors_deg = random.normal(0, _AOA_ERROR_DEG, trials)
            rangings.append(ranging)
            bearings.append(np.angle(offset_m) - np.radians(errors_deg))
            if ranging.information[0] > 0:
                gain_db = min(10 * math.log10(ranging.snr[0] / snr_per_gain[mast]), -1)
                detections.append(
                    Detection(ru=given.id, aoa_deg=aoas_deg[mast] + errors_deg[0], gain_db=gain_db)
                )

        masts_m = deployment.masts_m[lit]
        ranges_m, _, information = np.stack(rangings, axis=-1)
        # The noisy bearings give the fusion its start, which tells apart the two points where circles cross.
        # The nearest RU's is the least in error.
        sightings_m = masts_m + ranges_m * np.exp(1j * np.stack(bearings, axis=-1))
        nearest = np.where(information > 0, ranges_m, np.inf).argmin(axis=1)
        fixes_m = fuse(masts_m, ranges_m, information, sightings_m[np.arange(trials), nearest])
        range_counts = np.count_nonzero(information, axis=1)
        errors_m = np.where(range_counts > 1, abs(fixes_m - true_m), np.inf)
        return Measurement(np.where(range_counts > 0, fixes_m, np.nan), errors_m, detections)
