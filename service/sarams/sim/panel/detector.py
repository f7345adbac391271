"""One panel's detector, which is given nothing but noisy samples.

An echo is a tone along three axes: its phase steps from one frequency to the next with the range, and from
one column or row to the next with the direction. The likeliest tone is the periodogram's highest peak.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sarams.arrays import Floats

IqSamples = NDArray[np.complex64]
"""Shape (frames, frequencies, columns, rows), in units of the noise's amplitude."""

_PADDING = 2
_REFINEMENTS = 3


class Peaks(NamedTuple):
    """One for each frame. The last axis, where there is one, is frequency, column and row."""

    phase_steps: Floats
    """In radians, from −π to π."""
    sharpness: Floats
    """The measured curvature of the log-likelihood along each phase step: its inverse variance."""
    snr: Floats
    """The peak's power over the noise's."""


def threshold_snr(false_alarm_probability: float) -> float:
    """Noise alone exceeds this in one cell with that probability."""
    return -math.log(false_alarm_probability)


def wrapped(phases: Floats) -> Floats:
    return phases - 2 * np.pi * np.rint(phases / (2 * np.pi))


def direction_of(axes: Floats, sines: Floats, side: Floats | int) -> Floats:
    """The unit vector with these sines along a panel's right and up; `side` is 1 ahead of it, −1 behind."""
    ahead = side * np.sqrt(np.maximum(1 - (sines**2).sum(axis=-1), 0))
    direction = np.einsum("...a,...ax->...x", np.concatenate([ahead[..., None], sines], axis=-1), axes)
    return np.asarray(direction / np.linalg.norm(direction, axis=-1, keepdims=True))


def centred(count: int) -> NDArray[np.float32]:
    return np.arange(count, dtype=np.float32) - np.float32((count - 1) / 2)


def tones(phase_steps: Floats, count: int) -> NDArray[np.complex64]:
    """Shape (frames, count), each of unit energy."""
    phases = phase_steps.astype(np.float32)[:, None] * centred(count)
    pairs = np.stack([np.cos(phases), np.sin(phases)], axis=-1) / np.float32(math.sqrt(count))
    return np.asarray(pairs.view(np.complex64)[..., 0])


def find_peaks(samples: IqSamples) -> Peaks:
    """Take the periodogram's highest bin, then climb to the peak by Newton's method, an axis at a time."""
    frames, *counts = samples.shape
    bins = [_PADDING * count if count > 1 else 1 for count in counts]
    spectrum = samples
    for axis in (3, 2, 1):
        spectrum = fft.fft(spectrum, bins[axis - 1], axis=axis)
    highest = np.unravel_index(abs(spectrum).reshape(frames, -1).argmax(axis=1), bins)
    phase_steps = 2 * np.pi * np.column_stack(highest) / bins
    sharpness = np.zeros((frames, 3))
    for _ in range(_REFINEMENTS):
        for axis, count in enumerate(counts):
            aligned = _profile(samples, phase_steps, axis) * tones(-phase_steps[:, axis], count)
            peak, first, second = (aligned @ np.vander(centred(count), 3, increasing=True)).T
            slope = 2 * (peak.conj() * first).imag
            sharpness[:, axis] = np.maximum(2 * ((peak.conj() * second).real - abs(first) ** 2), 0)
            most = np.pi / bins[axis]
            phase_steps[:, axis] += np.clip(slope / np.maximum(sharpness[:, axis], 1e-9), -most, most)
    return Peaks(wrapped(phase_steps), sharpness, abs(peak).astype(np.float64) ** 2)


def without_phases(samples: IqSamples, peaks: Peaks, *, map_padding: int) -> Peaks:
    """What a DU learns under split 7.2b: no direction, and a range read off a map of powers.

    The RU sends the map of its strongest beam, with `map_padding` points to a range cell.
    """
    count = samples.shape[1]
    # With fewer than three points on the peak's main lobe, no parabola would fit it.
    bins = max(map_padding, 2) * count
    powers = abs(fft.fft(_profile(samples, peaks.phase_steps, 0), bins)).astype(np.float64) ** 2 / count
    highest = powers.argmax(axis=1)
    before, top, after = np.take_along_axis(powers, (highest[:, None] + [-1, 0, 1]) % bins, axis=1).T
    bend = np.maximum(2 * top - before - after, 1e-30)
    offset = (after - before) / (2 * bend)
    bin_width = 2 * np.pi / bins
    phase_steps, sharpness = np.zeros((2, len(samples), 3))
    phase_steps[:, 0] = wrapped((highest + offset) * bin_width)
    sharpness[:, 0] = bend / bin_width**2
    return Peaks(phase_steps, sharpness, top + bend * offset**2 / 2)


def _profile(samples: IqSamples, phase_steps: Floats, axis: int) -> NDArray[np.complex64]:
    """The samples along one axis, with the other two summed in phase."""
    frames, frequencies, columns, rows = samples.shape
    flat = samples.reshape(frames, frequencies, columns * rows)
    across = tones(-phase_steps[:, 1], columns)
    upward = tones(-phase_steps[:, 2], rows)
    if axis == 0:
        beam = (across[:, :, None] * upward[:, None]).reshape(frames, -1, 1)
        return (flat @ beam)[..., 0]
    face = (tones(-phase_steps[:, 0], frequencies)[:, None] @ flat).reshape(frames, columns, rows)
    return (face @ upward[..., None])[..., 0] if axis == 1 else (across[:, None] @ face)[:, 0]
