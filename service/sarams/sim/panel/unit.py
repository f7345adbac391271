"""One RU's chain, from the echo that reaches it to the peak that it reports."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Floats
from sarams.radio.antennas import measures_angles
from sarams.schema.network import AntennaArray, Radio, Ru
from sarams.sim.panel import channel
from sarams.sim.panel.detector import find_peaks, threshold_snr, without_phases, wrapped

_FAINTEST_SHARE = 1 / 8
"""An echo below this share of the threshold is not drawn, and counts as missed."""
_SAMPLES_A_BATCH = 50_000


class Heard(NamedTuple):
    """An RU's strongest peak over the threshold in each frame; zeros if none."""

    values: Floats
    """With a last axis: the range in metres, and the phase steps between columns and between rows."""
    weights: Floats
    """The inverse variance of each value; zero for one that was not measured."""
    snr: Floats
    is_echo: NDArray[np.bool_]
    """Whether the peak lies within a cell of the echo. This is for scoring alone."""

    @classmethod
    def nothing(cls, frames: int) -> "Heard":
        return cls(np.zeros((frames, 3)), np.zeros((frames, 3)), np.zeros(frames), np.zeros(frames, np.bool_))


class SimulatedRu:
    def __init__(self, radio: Radio, ru: Ru, *, gate_cells: int, false_alarms: bool) -> None:
        array = ru.array or AntennaArray()
        self.radians_per_sine = 2 * np.pi * np.array([array.column_spacing, array.row_spacing])
        self._elements = (array.columns, array.rows)
        self._spacing_hz = radio.subcarrier_spacing_khz * 1e3
        self._threshold = threshold_snr(radio.false_alarm_probability)
        self._map_padding = radio.map_range_padding if ru.split == "7.2b" else None
        self._is_measured = np.array([True, measures_angles(ru), measures_angles(ru)])
        self._gate_cells = gate_cells
        self._false_alarms = false_alarms

    def listen(
        self, random: np.random.Generator, *, subcarriers: int, range_m: Floats, sines: Floats, snr: Floats
    ) -> Heard:
        """Each array has an entry for each frame. `sines` are the echo's, along the columns and the rows."""
        heard = self._noise(random, subcarriers, len(snr)) if self._false_alarms else Heard.nothing(len(snr))
        cells = min(self._gate_cells, subcarriers)
        shape = (cells, *self._elements)
        radians_per_m = channel.gate_radians_per_m(self._spacing_hz, subcarriers, cells)
        drawn = np.flatnonzero(snr > _FAINTEST_SHARE * self._threshold)
        batch_size = max(_SAMPLES_A_BATCH // math.prod(shape), 1)
        for first in range(0, len(drawn), batch_size):
            frame = drawn[first : first + batch_size]
            in_gate = random.uniform(-np.pi / 2, np.pi / 2, len(frame))
            gate_m = range_m[frame] - in_gate / radians_per_m
            phase_steps = np.column_stack([in_gate, sines[frame] * self.radians_per_sine])
            samples = channel.draw_samples(random, shape, phase_steps, snr[frame])

            peaks = find_peaks(samples)
            cells_off = abs(wrapped(peaks.phase_steps - phase_steps)) * shape / (2 * np.pi)
            is_echo = cells_off.max(axis=1) < 1
            if self._map_padding:
                peaks = without_phases(samples, peaks, map_padding=self._map_padding)
            values = peaks.phase_steps / (radians_per_m, 1, 1) + np.outer(gate_m, (1, 0, 0))
            weights = peaks.sharpness * (radians_per_m**2, 1, 1)
            is_reported = peaks.snr > np.maximum(self._threshold, heard.snr[frame])
            is_reported &= is_echo | self._false_alarms
            for whole, part in zip(heard, Heard(values, weights, peaks.snr, is_echo), strict=True):
                whole[frame[is_reported]] = part[is_reported]
        return heard._replace(
            values=heard.values * self._is_measured, weights=heard.weights * self._is_measured
        )

    def _noise(self, random: np.random.Generator, subcarriers: int, frames: int) -> Heard:
        radians_per_m = channel.gate_radians_per_m(self._spacing_hz, subcarriers, subcarriers)
        frame, peaks = channel.noise_peaks(random, (subcarriers, *self._elements), self._threshold, frames)
        heard = Heard.nothing(frames)
        heard.values[frame] = (peaks.phase_steps + np.array([np.pi, 0, 0])) / (radians_per_m, 1, 1)
        heard.weights[frame] = peaks.sharpness * (radians_per_m**2, 1, 1)
        heard.snr[frame] = peaks.snr
        return heard
