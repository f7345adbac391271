"""The OFDM grid that a bandwidth gives."""

import math

from sarams.schema.network import Radio
from sarams.schema.resource_blocks import FR2_1, SUBCARRIERS_A_BLOCK, frequency_range

CYCLIC_PREFIX_OVERHEAD = 15 / 14


def symbol_duration_s(radio: Radio) -> float:
    """T, with the normal cyclic prefix."""
    return CYCLIC_PREFIX_OVERHEAD / (radio.subcarrier_spacing_khz * 1e3)


def subcarrier_count(radio: Radio, bandwidth_mhz: float) -> int:
    """N_s: whole resource blocks under `nr`, and otherwise floor(b / Δf)."""
    if radio.model == "nr":
        # FR2-1 stands behind for stored networks, whose channels need not be those of their carrier.
        for _, table in (frequency_range(radio.carrier_ghz), FR2_1):
            if blocks := table.get(radio.subcarrier_spacing_khz, {}).get(bandwidth_mhz):
                return SUBCARRIERS_A_BLOCK * blocks
    # The nudge keeps a whole quotient, such as 4.02 MHz over 30 kHz, from rounding down.
    return max(math.floor(bandwidth_mhz * 1e3 / radio.subcarrier_spacing_khz * (1 + 1e-12)), 1)


def fft_size(subcarriers: int) -> int:
    """N_FFT: the least power of two that holds the subcarriers."""
    return 1 << (subcarriers - 1).bit_length()
