"""What reaches one panel: a faded echo on every element, in white noise.

A frame of 560 symbols, 3,276 subcarriers and 64 elements is too large to draw thousands of times, so it is
drawn as it stands after two linear steps that lose nothing of the echo and leave the noise white:

- The target is still, so the known symbols are taken off and summed to one.
- Only a gate of a few range cells is drawn, as that many frequencies across the same band. The echo lies
  at a random place in it. The other gates hold noise alone, for which `noise_peaks` stands.
"""

import math

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.sim.panel.detector import IqSamples, Peaks, tones

GATE_CELLS = 8

Shape = tuple[int, int, int]
"""Frequencies, columns and rows."""


def draw_fades(random: np.random.Generator, fading_db: Floats, count: int) -> Floats:
    """Shape (frames, count): log-normal factors on an echo's power, with a mean of one."""
    spread = fading_db[:, None] * math.log(10) / 10
    return np.exp(spread * random.standard_normal((len(fading_db), count)) - spread**2 / 2)


def gate_radians_per_m(spacing_hz: float, subcarriers: int, cells: int) -> float:
    """The phase step between a gate's frequencies, whose spread about the carrier is the subcarriers'."""
    step_hz = spacing_hz * math.sqrt((subcarriers**2 - 1) / (cells**2 - 1))
    return 4 * math.pi * step_hz / SPEED_OF_LIGHT_M_PER_S


def draw_samples(random: np.random.Generator, shape: Shape, phase_steps: Floats, snr: Floats) -> IqSamples:
    """For each frame, a tone of unknown phase whose energy is `snr` times one sample's noise."""
    along, across, upward = (tones(phase_steps[:, axis], count) for axis, count in enumerate(shape))
    amplitudes = (np.sqrt(snr) * np.exp(2j * np.pi * random.random(len(snr)))).astype(np.complex64)
    face = across[:, :, None] * upward[:, None]
    noise = random.standard_normal((len(snr), *shape, 2), np.float32) * np.float32(math.sqrt(0.5))
    samples: IqSamples = noise.view(np.complex64)[..., 0]
    samples += (amplitudes[:, None] * along)[:, :, None, None] * face[:, None]
    return samples


def false_alarm_rate(shape: Shape, threshold: float) -> float:
    """The mean number of peaks that noise alone lifts over the threshold in one frame.

    A search between the cells finds more than there are in the cells: by Rice's formula, √(π · threshold / 3)
    times as many along each axis.
    """
    looks = [max(math.sqrt((count**2 - 1) * math.pi * threshold / 3), 1) for count in shape]
    return math.prod(looks) * math.exp(-threshold)


def noise_peaks(
    random: np.random.Generator, shape: Shape, threshold: float, frames: int
) -> tuple[Indices, Peaks]:
    """The frames that have a false alarm, and the strongest of each, anywhere in range and direction."""
    # The peaks over any level are a Poisson count, and it falls by e for each unit of SNR.
    snr = threshold + np.log(false_alarm_rate(shape, threshold) / random.exponential(size=frames))
    frame = np.flatnonzero(snr > threshold)
    sharpness = snr[frame, None] * (np.square(shape) - 1) / 6
    return frame, Peaks(random.uniform(-np.pi, np.pi, (len(frame), 3)), sharpness, snr[frame])
