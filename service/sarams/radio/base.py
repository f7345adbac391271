"""What a radio model must say. docs/development.md adds one, step by step."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from pydantic_core import PydanticCustomError

from sarams.arrays import Floats
from sarams.radio.grid import FramedRadio, Grid
from sarams.radio.physics import noise_w_per_hz
from sarams.schema.network import Radio, Ru

SPATIAL_FIELDS = frozenset(
    {"height_m", "array", "downtilt_deg", "system_loss_db", "range_m", "elevation_deg"}
    | {"fading_db", "height_known", "vertical_accuracy_m", "confidence", "robust", "watch"}
    | {"prior_m2", "velocity", "min_radial_m_per_s"}
)


class RadioModel(ABC):
    """An echo's ranging information is λ = power × `weight` × `receiver_factor` × the echo's gain."""

    is_spatial: ClassVar[bool] = False
    """If so, heights count and echoes must be heard, so symbols × power matters beside λ."""
    unused_fields: ClassVar[frozenset[str]] = SPATIAL_FIELDS
    """A report or network that sets one of these is warned."""

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self.spacing_hz = radio.subcarrier_spacing_khz * 1e3
        self.grid = Grid(radio, radio.frame) if isinstance(radio, FramedRadio) else None
        self.most_symbols = self.grid.most_symbols if self.grid else radio.max_symbols

    @property
    def geometry(self) -> str:
        """The name under which its kernels are loaded."""
        return "spatial" if self.is_spatial else "planar"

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

    def symbol_counts(self) -> Floats:
        """They go one past `most_symbols`, to show whether that is the limit that binds."""
        step = self.grid.symbol_step if self.grid else 1
        counts = np.arange(step, self.most_symbols + step + 1, step, dtype=np.float64)
        return counts[counts >= self.radio.min_symbols]

    def airtime(self, subcarriers: int, symbols: Floats) -> Floats:
        """The share of the widest channel's resource elements, or with a frame, of its symbols."""
        if self.grid:
            return symbols / self.radio.max_symbols
        return (
            subcarriers
            * symbols
            / (self.subcarriers(max(self.radio.bandwidths_mhz)) * self.radio.max_symbols)
        )

    def resource_blocks(self, subcarriers: int) -> int | None:
        return None

    def carrier_prbs(self) -> int:
        """Those of the widest channel. Only NR has any."""
        return 0

    def channel_refusal(self) -> PydanticCustomError | None:
        """What to change, if the model has no such carrier, spacing or bandwidth."""
        return None

    def snr_per_gain(self, ru: Ru) -> float:
        """An echo's integrated SNR, for one unit of symbols × power × gain."""
        return 1 / (noise_w_per_hz(ru) * self.spacing_hz)
