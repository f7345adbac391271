"""What a network's radios report of one frame: unlabelled detections, in no order, among false alarms."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.radio.antennas import apertures
from sarams.radio.geometry import bearings_deg
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.allocation import RuAllocation
from sarams.schema.frame import SYMBOLS_A_SLOT
from sarams.schema.network import Radio
from sarams.schema.report import Target
from sarams.schema.tracking import RawDetection
from sarams.sim.deployment import Deployment, in_world
from sarams.sim.panel.channel import gate_radians_per_m
from sarams.sim.panel.detector import direction_of, wrapped
from sarams.sim.panel.receiver import PanelReceiver
from sarams.sim.paths import Flyer

FALSE_ALARM_REACH_M = 1000
"""They fall among the targets, where they do the most harm."""
MOST_SPEED_M_PER_S = 1e5
"""All that a scan takes. A glitch in a recorded track may be faster."""

_FALSE_ALARM_SPEED_M_PER_S = 40
_LOBES = np.array(list(itertools.product(range(-3, 4), repeat=2)))
_ANGLE_FIELDS = ("aoa_deg", "elevation_deg", "angle_sd_deg", "elevation_sd_deg")
_LEAST_DEVIATION = 1e-4
_MOST_ANGLE_SD_DEG = 90


def doppler_cell_m_per_s(radio: Radio) -> float:
    """The radial speeds that one sensing frame can tell apart."""
    frame_s = radio.max_symbols / SYMBOLS_A_SLOT * 15e-3 / radio.subcarrier_spacing_khz
    return SPEED_OF_LIGHT_M_PER_S / (radio.carrier_ghz * 1e9) / (2 * frame_s)


class _Peaks(NamedTuple):
    """Echoes and false alarms alike."""

    mast: Indices
    values: Floats
    """The range, and the phase steps between columns and between rows."""
    snr: Floats
    radial_m_per_s: Floats
    """Before it folds."""


class Scanner:
    """`template` is what every target is like, and `false_alarms` their mean number from a lit RU.

    Ranges, angles and misses come from the panels' noisy samples. A radial speed is drawn at its bound.
    """

    def __init__(self, deployment: Deployment, template: Target, *, false_alarms: float) -> None:
        self._deployment = deployment
        self._template = template
        self._false_alarms = false_alarms
        self._receiver = PanelReceiver(deployment)
        self._radio = deployment.network.radio
        self._apertures = np.array([apertures(ru) for ru in deployment.rus])

    def scan(
        self, random: np.random.Generator, rus: Sequence[RuAllocation], flyers: Sequence[Flyer]
    ) -> tuple[list[RawDetection], Mask]:
        """The detections under an allocation's `rus`, and for scoring, which flyers gave one."""
        given = [rus[k] for k in self._deployment.ru_indices.tolist()]
        folds = np.array([ru.prs.max_radial_m_per_s if ru.prs else np.inf for ru in given])
        flyer, echoes = self._echoes(random, rus, flyers)
        alarms = self._alarms(random, np.flatnonzero([ru.power_w for ru in given]))
        peaks = _Peaks._make(map(np.concatenate, zip(echoes, alarms, strict=True)))

        # A speed that folds into the notch is taken for clutter too.
        is_kept = abs(_folded(peaks.radial_m_per_s, folds[peaks.mast])) >= self._radio.min_radial_m_per_s
        kept = random.permutation(np.flatnonzero(is_kept))
        detections = self._detections(random, _Peaks._make(column[kept] for column in peaks), given, folds)
        return detections, np.isin(np.arange(len(flyers)), flyer[is_kept[: len(flyer)]])

    def _echoes(
        self, random: np.random.Generator, rus: Sequence[RuAllocation], flyers: Sequence[Flyer]
    ) -> tuple[Indices, _Peaks]:
        """And whose each is."""
        if not flyers:
            none = np.zeros(0, np.intp)
            return none, _Peaks(none, np.zeros((0, 3)), np.zeros(0), np.zeros(0))
        deployment = self._deployment
        truth = [
            self._template.model_copy(update={"position": deployment.position(flyer.point_m)})
            for flyer in flyers
        ]
        heard = self._receiver.listen(random, rus, truth, np.arange(len(truth)))
        flyer, mast = np.nonzero(heard.snr)
        places = self._receiver.true_places(truth)
        velocities = in_world(places, np.array([flyer.velocity_m_per_s for flyer in flyers]))
        directions = deployment.world.echoes_between(places.points_m, flyer, deployment.ru_indices[mast])
        radial_m_per_s = np.vecdot(directions.direction, velocities[flyer])
        return flyer, _Peaks(mast, heard.values[flyer, mast], heard.snr[flyer, mast], radial_m_per_s)

    def _alarms(self, random: np.random.Generator, lit: Indices) -> _Peaks:
        """In any direction of the RU's view, and barely over the threshold."""
        hardware = self._receiver.hardware
        mast = np.repeat(lit, random.poisson(self._false_alarms, len(lit)))
        along, across, upward, speed = random.uniform(-1, 1, (4, len(mast)))
        reach_m = self._deployment.world.ranges_m[self._deployment.ru_indices[mast]]
        range_m = np.minimum(reach_m, FALSE_ALARM_REACH_M) * abs(along)
        sines = np.column_stack([np.sin(across * hardware.half_view[mast]) * np.sqrt(1 - upward**2), upward])
        values = np.column_stack([range_m, wrapped(sines * hardware.radians_per_sine[mast])])
        snr = self._receiver.threshold + random.exponential(size=len(mast))
        return _Peaks(mast, values, snr, speed * _FALSE_ALARM_SPEED_M_PER_S)

    def _detections(
        self, random: np.random.Generator, peaks: _Peaks, given: Sequence[RuAllocation], folds: Floats
    ) -> list[RawDetection]:
        """Each deviation is the Cramér-Rao bound at the peak's measured SNR."""
        radial_sd = doppler_cell_m_per_s(self._radio) * np.sqrt(6 / peaks.snr) / (2 * np.pi)
        radial = _folded(random.normal(peaks.radial_m_per_s, radial_sd), folds[peaks.mast])
        radial = radial.clip(-MOST_SPEED_M_PER_S, MOST_SPEED_M_PER_S)
        angles_deg = self._angles_deg(peaks).tolist()
        spacing_hz = self._radio.subcarrier_spacing_khz * 1e3
        detections = []
        for n, mast in enumerate(peaks.mast.tolist()):
            ru = given[mast]
            radians_per_m = gate_radians_per_m(spacing_hz, ru.subcarriers, ru.subcarriers)
            range_sd_m = math.sqrt(6 / (peaks.snr[n] * (ru.subcarriers**2 - 1))) / radians_per_m
            fields = {
                "ru": ru.id,
                "range_m": max(peaks.values[n, 0], _LEAST_DEVIATION),
                "range_sd_m": max(range_sd_m, _LEAST_DEVIATION),
                "radial_m_per_s": radial[n],
                "radial_sd_m_per_s": max(radial_sd[n], _LEAST_DEVIATION),
            }
            if ru.prs:
                fields["max_radial_m_per_s"] = ru.prs.max_radial_m_per_s
            if self._apertures[mast].all():
                fields |= zip(_ANGLE_FIELDS, angles_deg[n], strict=True)
            detections.append(RawDetection.model_validate(fields))
        return detections

    def _angles_deg(self, peaks: _Peaks) -> Floats:
        """Shape (peaks, 4): the angle of arrival, the elevation, and the deviation of each."""
        world, ru = self._deployment.world, self._deployment.ru_indices[peaks.mast]
        sine_sds = 1 / np.maximum(self._apertures[peaks.mast] * np.sqrt(peaks.snr)[:, None], 1)
        sines = self._likeliest_sines(peaks, sine_sds)

        def angles_deg(sines: Floats) -> Floats:
            direction = direction_of(world.axes[ru], sines, 1)
            bearing_deg = bearings_deg(direction, world.masts.east[ru], world.masts.north[ru])
            rise = np.clip(np.vecdot(direction, world.masts.up[ru]), -1, 1)
            return np.column_stack([bearing_deg - world.azimuths_deg[ru], np.degrees(np.arcsin(rise))])

        # Toward the panel's own plane a sine says ever less of an angle, so each is moved by its deviation.
        steps = [-np.copysign(sine_sds, sines) * axis for axis in np.eye(2)]
        shifts_deg = [_folded(angles_deg(sines + step) - angles_deg(sines), 180) for step in steps]
        deviations_deg = np.clip(np.hypot(*shifts_deg), _LEAST_DEVIATION, _MOST_ANGLE_SD_DEG)
        return np.column_stack([_folded(angles_deg(sines), 180), deviations_deg])

    def _likeliest_sines(self, peaks: _Peaks, sine_sds: Floats) -> Floats:
        """Elements over half a wavelength apart give several directions the same phases: the grating lobes.

        An RU takes one on the side of the horizon where its targets belong, and then the most central.
        """
        hardware = self._receiver.hardware
        sines = (peaks.values[:, 1:] + 2 * np.pi * _LOBES[:, None]) / hardware.radians_per_sine[peaks.mast]
        is_unreal = np.linalg.norm(np.maximum(abs(sines) - 3 * sine_sds, 0), axis=-1) > 1
        up = self._deployment.world.masts.up[self._deployment.ru_indices[peaks.mast]]
        is_above = np.vecdot(direction_of(hardware.axes[peaks.mast], sines, 1), up) > 0
        costs = 100 * is_unreal + 10 * (is_above == self._template.height_known)
        likeliest = (costs + np.linalg.norm(sines, axis=-1)).argmin(axis=0)
        return np.asarray(sines[likeliest, np.arange(len(likeliest))])


def _folded(values: Floats, most: Floats | float) -> Floats:
    """To within `most` of zero. An infinite one folds nothing."""
    turns = np.rint(values / (2 * most))
    return np.asarray(values - 2 * turns * np.where(turns, most, 0))
