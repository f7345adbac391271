"""The paper's ranging information: λ = 8π² · P · M · b³ · |h|² / (c² · Δf · σ²)."""

import math

from sarams.arrays import Floats
from sarams.radio.base import RadioModel
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S, noise_w_per_hz
from sarams.schema.network import Ru


class PaperModel(RadioModel):
    def weight(self, bandwidth_mhz: float, symbols: Floats) -> Floats:
        return symbols * (bandwidth_mhz * 1e6) ** 3

    def receiver_factor(self, ru: Ru) -> float:
        noise_w = noise_w_per_hz(ru) * ru.noise_bandwidth_mhz * 1e6
        return 8 * math.pi**2 / (SPEED_OF_LIGHT_M_PER_S**2 * self.spacing_hz * noise_w)
