"""What reaches one panel, on each of its antennas and each resource element that it listens to.

Every path is taken to arrive within the cyclic prefix, and every mast to be on frequency, so a path only
scales and turns a resource element. Samples are in units of the noise's amplitude.
"""

import math
from collections.abc import Mapping

import numpy as np

from sarams.arrays import Complexes, Floats
from sarams.radio.channels import SUBCARRIERS_A_BLOCK
from sarams.radio.models import model_of, radio_of
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S, noise_w_per_hz, watts
from sarams.schema.allocation import Prs
from sarams.schema.network import AntennaArray
from sarams.sim.air.signal import Signal
from sarams.sim.deployment import Deployment
from sarams.sim.panel.detector import IqSamples, centred


class Channel:
    """`places` and `signals` are those of every lit mast. Points are in the world's frame."""

    def __init__(
        self, deployment: Deployment, mast: int, places: Mapping[int, Prs], signals: Mapping[int, Signal]
    ) -> None:
        self._deployment, self._mast, self._places, self._signals = deployment, mast, places, signals
        model, ru = model_of(radio_of(deployment.network)), deployment.rus[mast]
        self._masts_m = deployment.world.masts.points_m[deployment.ru_indices]
        self._arrays = [ru.array or AntennaArray() for ru in deployment.rus]
        self._antennas = np.array([array.columns * array.rows for array in self._arrays])
        self._noise_w = noise_w_per_hz(ru) * model.spacing_hz
        from_centre = signals[mast].subcarriers - SUBCARRIERS_A_BLOCK * model.carrier_prbs() / 2
        self._frequencies_hz = model.radio.carrier_ghz * 1e9 + model.spacing_hz * from_centre

    def echo(self, point_m: Floats, velocity_m_per_s: Floats, rcs_m2: float) -> IqSamples:
        """Of the RU's own signal, from a scatterer that passes this point in the middle of the frame."""
        mast, signal = self._mast, self._signals[self._mast]
        gain = self._deployment.echoes(point_m[None]).gain_per_m2[0, mast] * rcs_m2 / self._antennas[mast]
        offsets_m = point_m + np.outer(signal.times_s, velocity_m_per_s) - self._masts_m[mast]
        lengths_m = 2 * np.linalg.norm(offsets_m, axis=1, keepdims=True)
        return self._path(self._snr(mast, gain), signal.values, lengths_m, point_m)

    def direct(self, sender: int) -> IqSamples:
        """Another mast's signal, as far as it falls on this RU's resource elements."""
        sent = self._signals[sender].on_elements_of(self._signals[self._mast])
        return self._path(self.direct_snr(sender), sent, self._distance_m(sender), self._masts_m[sender])

    def direct_snr(self, sender: int) -> float:
        """In one resource element at one antenna, in free space.

        An echo's gain holds a panel's pattern twice, so the two masts' echoes of each other give Friis's.
        """
        gains_per_m2 = self._deployment.echoes(self._masts_m).gain_per_m2 / self._antennas
        mean_per_m2 = math.sqrt(gains_per_m2[sender, self._mast] * gains_per_m2[self._mast, sender])
        return self._snr(sender, mean_per_m2 * 4 * math.pi * self._distance_m(sender) ** 2)

    def _distance_m(self, sender: int) -> float:
        return math.dist(self._masts_m[sender], self._masts_m[self._mast])

    def _snr(self, sender: int, gain: float) -> float:
        return watts(self._places[sender].epre_dbm) * gain / self._noise_w

    def _path(self, snr: float, sent: Complexes, lengths_m: Floats | float, source_m: Floats) -> IqSamples:
        """Shape (symbols, elements, columns, rows). A length that changes makes the Doppler shift."""
        deployment, array = self._deployment, self._arrays[self._mast]
        axes = deployment.world.axes[deployment.ru_indices[self._mast]]
        right, up = axes[1:] @ deployment.echoes(source_m[None]).direction[0, self._mast]
        face_cycles = np.add.outer(
            right * array.column_spacing * centred(array.columns),
            up * array.row_spacing * centred(array.rows),
        )
        delay_cycles = self._frequencies_hz * lengths_m / SPEED_OF_LIGHT_M_PER_S % 1
        arriving = math.sqrt(snr) * sent * np.exp(-2j * np.pi * delay_cycles)
        face = np.exp(2j * np.pi * face_cycles)
        return np.asarray(arriving.astype(np.complex64)[..., None, None] * face.astype(np.complex64))


def with_noise(random: np.random.Generator, samples: IqSamples) -> IqSamples:
    noise = random.standard_normal((*samples.shape, 2), np.float32) * np.float32(math.sqrt(0.5))
    return samples + noise.view(np.complex64)[..., 0]
