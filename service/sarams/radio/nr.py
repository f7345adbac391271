"""The Cramér-Rao bound of an NR waveform: λ = 8π² · Δf · (N_s² − 1) · M · P · |h|² / (3 c² N_0)."""

import math
from collections.abc import Iterable

from pydantic_core import PydanticCustomError

from sarams.arrays import Floats
from sarams.radio.base import SPATIAL_FIELDS, RadioModel
from sarams.radio.channels import FR2_1, HIGHEST_CARRIER_GHZ, SUBCARRIERS_A_BLOCK, frequency_range
from sarams.radio.grid import PRB_STEP
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S, noise_w_per_hz
from sarams.schema.base import refusal
from sarams.schema.network import Ru


class NrModel(RadioModel):
    unused_fields = SPATIAL_FIELDS | {"noise_bandwidth_mhz"}

    def weight(self, bandwidth_mhz: float, symbols: Floats) -> Floats:
        return symbols * (self.subcarriers(bandwidth_mhz) ** 2 - 1)

    def receiver_factor(self, ru: Ru) -> float:
        return 8 * math.pi**2 * self.spacing_hz / (3 * SPEED_OF_LIGHT_M_PER_S**2 * noise_w_per_hz(ru))

    def subcarriers(self, bandwidth_mhz: float) -> int:
        in_channel = self._channel_subcarriers(bandwidth_mhz)
        step = SUBCARRIERS_A_BLOCK * PRB_STEP if self.grid else 1
        return in_channel // step * step or in_channel

    def carrier_prbs(self) -> int:
        return self.resource_blocks(self._channel_subcarriers(max(self.radio.bandwidths_mhz)))

    def _channel_subcarriers(self, bandwidth_mhz: float) -> int:
        # FR2-1 stands behind for stored networks, whose channels need not be those of their carrier.
        for _, table in (frequency_range(self.radio.carrier_ghz), FR2_1):
            if blocks := table.get(self.radio.subcarrier_spacing_khz, {}).get(bandwidth_mhz):
                return SUBCARRIERS_A_BLOCK * blocks
        return super().subcarriers(bandwidth_mhz)

    def resource_blocks(self, subcarriers: int) -> int:
        return subcarriers // SUBCARRIERS_A_BLOCK

    def channel_refusal(self) -> PydanticCustomError | None:
        radio = self.radio
        if radio.carrier_ghz > HIGHEST_CARRIER_GHZ:
            return refusal(f"must be at most {HIGHEST_CARRIER_GHZ} for NR, where FR2-2 ends", "carrier_ghz")
        name, table = frequency_range(radio.carrier_ghz)
        if (channels := table.get(radio.subcarrier_spacing_khz)) is None:
            message = f"must be one of {_listed(table)} for NR at {radio.carrier_ghz:g} GHz ({name})"
            return refusal(message, "subcarrier_spacing_khz")
        for index, bandwidth_mhz in enumerate(radio.bandwidths_mhz):
            if bandwidth_mhz not in channels:
                message = f"is no {name} channel at this spacing; list only some of {_listed(channels)}"
                return refusal(message, "bandwidths_mhz", index)
        return None


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
