"""What a radio model must say. docs/extending.md adds one, step by step."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from pydantic_core import PydanticCustomError

from sarams.arrays import Floats
from sarams.radio.physics import noise_w_per_hz
from sarams.schema.network import Radio, Ru


class RadioModel(ABC):
    """An echo's ranging information is λ = power × `weight` × `receiver_factor` × the echo's gain."""

    geometry: ClassVar[str] = "planar"
    """Which of the solver's geometries turns echoes into errors."""

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self.spacing_hz = radio.subcarrier_spacing_khz * 1e3

    @abstractmethod
    def weight(self, bandwidth_mhz: float, symbols: Floats) -> Floats:
        """The factor of λ that depends on the bandwidth and the number of symbols."""

    @abstractmethod
    def receiver_factor(self, ru: Ru) -> float:
        """The factor of λ that depends on the RU's hardware."""

    def subcarriers(self, bandwidth_mhz: float) -> int:
        """N_s, from which the loads follow."""
        # The nudge keeps a whole quotient, such as 4.02 MHz over 30 kHz, from rounding down.
        return max(math.floor(bandwidth_mhz * 1e3 / self.radio.subcarrier_spacing_khz * (1 + 1e-12)), 1)

    def resource_blocks(self, subcarriers: int) -> int | None:
        return None

    def channel_refusal(self) -> PydanticCustomError | None:
        """What to change, if the model has no such carrier, spacing or bandwidth."""
        return None

    def snr_per_gain(self, ru: Ru) -> float:
        """An echo's integrated SNR, for one unit of symbols × power × gain."""
        return 1 / (noise_w_per_hz(ru) * self.spacing_hz)
