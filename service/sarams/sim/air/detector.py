"""One RU's range-Doppler processing. It knows its own signal, and nothing of the scene or the other masts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Floats
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.network import Radio
from sarams.sim.air.signal import CYCLIC_PREFIX_SHARE, Signal
from sarams.sim.panel.detector import IqSamples, find_peaks

_STEPS_A_CELL = 2
_FINE_STEPS = np.linspace(-1, 1, 32)
"""Round the best speed of the map, in its steps."""


class Peak(NamedTuple):
    values: Floats
    """The range in metres, and the phase steps between columns and between rows."""
    weights: Floats
    """The inverse variance of each."""
    snr: float
    radial_m_per_s: float
    """Away from the RU."""


class RangeDoppler:
    """Its map covers the speeds that do not fold, and the ranges within the cyclic prefix."""

    def __init__(self, radio: Radio, signal: Signal, max_radial_m_per_s: float) -> None:
        self._signal = signal
        self._times_s = signal.times_s.reshape(-1, signal.comb)
        wavelength_m = SPEED_OF_LIGHT_M_PER_S / (radio.carrier_ghz * 1e9)
        self._carrier_radians_per_m = 4 * np.pi / wavelength_m
        self._speed_step_m_per_s = wavelength_m / (2 * np.ptp(signal.times_s) * _STEPS_A_CELL)
        # Zero is left out, since nothing remains there once the clutter is gone.
        steps = np.arange(0.5, max_radial_m_per_s / self._speed_step_m_per_s)
        self._speeds_m_per_s = np.concatenate([-steps, steps]) * self._speed_step_m_per_s

        subcarriers = signal.subcarriers[: signal.comb]
        self._rising = subcarriers.argsort(axis=None)
        self._radians_per_m = 4e3 * np.pi * radio.subcarrier_spacing_khz / SPEED_OF_LIGHT_M_PER_S
        self.range_cell_m = 2 * np.pi / (self._radians_per_m * subcarriers.size)
        phase_steps = 2 * np.pi * np.arange(0, CYCLIC_PREFIX_SHARE, 1 / (_STEPS_A_CELL * subcarriers.size))
        self._range_filters = np.exp(1j * phase_steps[:, None] * subcarriers[:, None]).astype(np.complex64)

    def strongest(self, samples: IqSamples) -> Peak:
        """`samples` has the shape (symbols, elements, columns, rows)."""
        face = samples.shape[2:]
        divided = samples * self._signal.values.conj().astype(np.complex64)[..., None, None]
        # Each block visits every subcarrier once, so what stands still is the mean over the blocks.
        moving = divided.reshape(*self._times_s.shape, samples.shape[1], -1)
        moving -= moving.mean(axis=0)
        noise = np.vdot(moving, moving).real / (moving.size - moving[0].size)

        speed_m_per_s = self._radial_m_per_s(moving, face)
        (weights,) = self._doppler_filters(np.array([speed_m_per_s]))
        summed = (weights[..., None, None] * moving).sum(axis=0).reshape(1, -1, *face)[:, self._rising]
        (phase_steps,), (sharpness,), (snr,) = find_peaks(summed / np.sqrt(noise))
        range_m = -phase_steps[0] % (2 * np.pi) / self._radians_per_m
        values = np.array([range_m, *phase_steps[1:]])
        return Peak(values, sharpness * (self._radians_per_m**2, 1, 1), snr, speed_m_per_s)

    def _radial_m_per_s(self, moving: IqSamples, face: tuple[int, ...]) -> float:
        """At the highest cell of the map over speed, range and beam."""
        profiles = (self._range_filters @ moving).reshape(self._times_s.size, -1, moving.shape[-1])
        beams = np.kron(*(np.fft.fft(np.eye(n), _STEPS_A_CELL * n) for n in face)).astype(np.complex64)
        filters = self._doppler_filters(self._speeds_m_per_s).reshape(-1, len(profiles))
        cells = np.abs(np.tensordot(np.tensordot(filters, profiles, 1), beams, 1))
        speed, gate, beam = np.unravel_index(cells.argmax(), cells.shape)

        speeds_m_per_s = self._speeds_m_per_s[speed] + self._speed_step_m_per_s * _FINE_STEPS
        filters = self._doppler_filters(speeds_m_per_s).reshape(-1, len(profiles))
        return float(speeds_m_per_s[abs(filters @ (profiles[:, gate] @ beams[:, beam])).argmax()])

    def _doppler_filters(self, speeds_m_per_s: Floats) -> NDArray[np.complex64]:
        """Shape (speeds, blocks, comb): matched to what the removal of clutter leaves of an echo."""
        turns = np.exp(1j * self._carrier_radians_per_m * np.multiply.outer(speeds_m_per_s, self._times_s))
        turns -= turns.mean(axis=1, keepdims=True)
        return np.asarray(turns / np.linalg.norm(turns, axis=1, keepdims=True), np.complex64)
