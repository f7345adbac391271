"""An OFDM radar at the level of its symbols: the echo, and a receiver that sees nothing but the echo.

The target stands still for one frame, as in the paper, and targets do not disturb each other.
Every function works on many independent trials at once, along the first axis.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarams.arrays import Complexes, Floats
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S

ResourceGrid = NDArray[np.complexfloating]
"""Shape (trials, symbols, subcarriers)."""

_PADDING = 4
_REFINEMENTS = 3
_FUSION_STEPS = 12
_FALSE_ALARM_PROBABILITY = 1e-6


class OfdmFrame(NamedTuple):
    sent: ResourceGrid
    received: ResourceGrid
    """In units of the noise's amplitude."""


def simulate_echo(
    random: np.random.Generator,
    range_m: Floats,
    spacing_hz: float,
    subcarriers: int,
    symbols: int,
    element_snr: float,
) -> OfdmFrame:
    """QPSK on every resource element, delayed, turned by an unknown phase, in white Gaussian noise."""
    shape = (len(range_m), symbols, subcarriers)
    sent = np.array([1, 1j, -1, -1j], np.complex64)[random.integers(4, size=shape, dtype=np.int8)]
    cycles = np.outer(2 * range_m / SPEED_OF_LIGHT_M_PER_S * spacing_hz, np.arange(subcarriers))
    channel = np.sqrt(element_snr) * np.exp(2j * np.pi * (random.random((len(range_m), 1)) - cycles))
    noise = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.sqrt(
        0.5, dtype=np.float32
    )
    return OfdmFrame(sent, sent * channel[:, None, :].astype(np.complex64) + noise)


class Ranging(NamedTuple):
    range_m: Floats
    snr: Floats
    """Integrated over all elements, as the receiver itself estimates it."""
    information: Floats
    """The inverse variance that this SNR implies; zero if the peak could be noise."""


def estimate_range(frame: OfdmFrame, spacing_hz: float) -> Ranging:
    """Take the periodogram's highest bin, then climb to the peak itself by Newton's method."""
    channel = (frame.received * frame.sent.conj()).mean(axis=1)
    subcarriers = channel.shape[1]
    bins = fft.next_fast_len(_PADDING * subcarriers)
    phase_step = 2 * np.pi / bins * abs(fft.ifft(channel, bins)).argmax(axis=1)
    index = np.arange(subcarriers) - (subcarriers - 1) / 2
    for _ in range(_REFINEMENTS):
        aligned = channel * np.exp(1j * np.outer(phase_step, index))
        peak = aligned.sum(axis=1)
        first = (aligned * index).sum(axis=1)
        second = (aligned * index**2).sum(axis=1)
        slope = -(peak.conj() * first).imag
        curvature = abs(first) ** 2 - (peak.conj() * second).real
        phase_step += np.clip(slope / np.maximum(-curvature, 1e-30), -np.pi / bins, np.pi / bins)

    noise = (abs(aligned - peak[:, None] / subcarriers) ** 2).sum(axis=1) / (subcarriers - 1)
    snr = abs(peak) ** 2 / subcarriers / noise
    metres_per_radian = SPEED_OF_LIGHT_M_PER_S / (4 * np.pi * spacing_hz)
    information = snr * (subcarriers**2 - 1) / 6 / metres_per_radian**2
    is_detected = snr > np.log(subcarriers / _FALSE_ALARM_PROBABILITY)
    return Ranging(phase_step % (2 * np.pi) * metres_per_radian, snr, information * is_detected)


def fuse(masts_m: Complexes, ranges_m: Floats, information: Floats, guess_m: Complexes) -> Complexes:
    """Weighted least squares by Gauss-Newton. Points are east + i·north; ranges are (trials, masts).

    Along a direction that no range constrains, the guess stands.
    """
    point_m = guess_m.copy()
    for _ in range(_FUSION_STEPS):
        offsets_m = point_m[:, None] - masts_m
        distances_m = np.maximum(abs(offsets_m), 1e-9)
        directions = np.stack([offsets_m.real, offsets_m.imag], axis=-1) / distances_m[..., None]
        normal = np.einsum("tk,tki,tkj->tij", information, directions, directions)
        normal += np.eye(2) * (1e-9 * information.sum(axis=1) + 1e-30)[:, None, None]
        pull = np.einsum("tk,tki->ti", information * (ranges_m - distances_m), directions)
        step_m = np.linalg.solve(normal, pull[..., None])[..., 0] @ np.array([1, 1j])
        # Where two circles barely meet, a full step would fly off along their tangent.
        point_m += step_m * np.minimum(1, 0.1 * distances_m.min(axis=1) / np.maximum(abs(step_m), 1e-30))
    return point_m
