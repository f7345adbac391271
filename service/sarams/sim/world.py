"""A placed network on a plane, and what its RUs measure under an allocation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.errors import Fault, InvalidInputError
from sarams.radio import world
from sarams.radio.geometry import bearings_deg, places_of
from sarams.radio.physics import noise_w_per_hz
from sarams.radio.plane import Plane
from sarams.schema.allocation import RuLoad
from sarams.schema.network import Network
from sarams.schema.report import Detection, Target
from sarams.sim.receiver import estimate_range, fuse, simulate_echo

Points = NDArray[np.complex128]
"""Metres east (real part) and north (imaginary part)."""

_AOA_ERROR_DEG = 1.0
_RCS_M2 = 10 ** (Target.model_fields["rcs_dbsm"].default / 10)


class Measurement(NamedTuple):
    fixes_m: Points
    """One for each trial; NaN where no RU heard the target."""
    range_counts: NDArray[np.int64]
    detections: list[Detection]
    """Those of the first trial."""


class World:
    def __init__(self, network: Network) -> None:
        origin = next((ru.position for ru in network.rus if ru.position), None)
        if origin is None:
            raise InvalidInputError(Fault("rus", "need a position each, for targets to be placed among them"))
        self.network = network
        self.plane = Plane(origin)
        self.seen = world.World(network)
        self.ru_indices: list[int] = np.flatnonzero(self.seen.is_placed).tolist()
        self.masts_m = self.plane.project(
            places_of([ru.position for ru in network.rus if ru.position]).points_m
        )

    def measure(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        true_m: complex,
        trials: int = 1,
        *,
        every_symbol: bool = False,
    ) -> Measurement:
        """Simulate each lit RU's echo of one target, and fuse the ranges.

        The mean of M symbols has exactly the statistics of one at M times the SNR, so unless
        `every_symbol` is set, one stands for all.
        """
        spacing_hz = self.network.radio.subcarrier_spacing_khz * 1e3
        echoes = self.seen.echoes(places_of([self.plane.position(true_m)]).points_m)
        masts = self.seen.masts
        at_mast_deg = bearings_deg(echoes.direction, masts.east[echoes.ru], masts.north[echoes.ru])
        aoas_deg = (at_mast_deg - self.seen.azimuths_deg[echoes.ru] + 180) % 360 - 180
        heard = []
        rangings = []
        bearings = []
        detections = []
        for k, gain, aoa_deg in zip(echoes.ru, echoes.gain_per_m2 * _RCS_M2, aoas_deg, strict=True):
            ru = self.network.rus[k]
            given = rus[k]
            mast = self.ru_indices.index(k)
            if given.power_w == 0:
                continue
            snr_per_gain = given.power_w * given.symbols / (noise_w_per_hz(ru) * spacing_hz)
            symbols = given.symbols if every_symbol else 1
            offset_m = true_m - self.masts_m[mast]
            element_snr = snr_per_gain * gain / (given.subcarriers * symbols)
            echo = simulate_echo(
                random, np.full(trials, abs(offset_m)), spacing_hz, given.subcarriers, symbols, element_snr
            )
            ranging = estimate_range(echo, spacing_hz)
            errors_deg = random.normal(0, _AOA_ERROR_DEG, trials)
            heard.append(mast)
            rangings.append(ranging)
            bearings.append(np.angle(offset_m) - np.radians(errors_deg))
            if ranging.information[0] > 0:
                gain_db = min(10 * math.log10(ranging.snr[0] / snr_per_gain), -1)
                detections.append(Detection(ru=ru.id, aoa_deg=aoa_deg + errors_deg[0], gain_db=gain_db))
        if not heard:
            return Measurement(np.full(trials, complex("nan")), np.zeros(trials, np.int64), [])

        ranges_m, _, information = np.stack(rangings, axis=-1)
        # The noisy bearings give the fusion its start, which tells apart the two points where circles cross.
        # The nearest RU's is the least in error.
        sightings_m = self.masts_m[heard] + ranges_m * np.exp(1j * np.stack(bearings, axis=-1))
        nearest = np.where(information > 0, ranges_m, np.inf).argmin(axis=1)
        fixes_m = fuse(self.masts_m[heard], ranges_m, information, sightings_m[np.arange(trials), nearest])
        range_counts = np.count_nonzero(information, axis=1)
        return Measurement(np.where(range_counts > 0, fixes_m, np.nan), range_counts, detections)
