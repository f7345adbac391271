"""Fronthaul and compute loads of the five functional splits (the paper's Section II and Table I)."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats
from sarams.schema.network import Radio, Split

# How many blocks of `_chain_ops_per_symbol` run in the RU. The DU runs the rest.
_BLOCKS_IN_RU: dict[Split, int] = {"8": 0, "7.1": 2, "7.2a": 3, "7.2": 4, "7.2b": 5}
_RF_OPS_PER_SAMPLE = 40
_CYCLIC_PREFIX_OVERHEAD = 15 / 14


class Loads(NamedTuple):
    """One entry for each symbol count."""

    fronthaul_mbps: Floats
    ru_gops: Floats
    du_gops: Floats


def split_loads(radio: Radio, split: Split, rx_antennas: int, subcarriers: int, symbols: Floats) -> Loads:
    """The left sides of (P1.b) and (P1.c), and this RU's share of (P1.d)."""
    sample_rate_hz = _fft_size(subcarriers) * radio.subcarrier_spacing_khz * 1e3
    symbol_s = _CYCLIC_PREFIX_OVERHEAD / (radio.subcarrier_spacing_khz * 1e3)

    chain = _chain_ops_per_symbol(radio, rx_antennas, subcarriers, symbols)
    in_ru = _BLOCKS_IN_RU[split]
    ru_ops_per_s = _RF_OPS_PER_SAMPLE * rx_antennas * sample_rate_hz + chain[:in_ru].sum(axis=0) / symbol_s
    du_ops_per_s = chain[in_ru:].sum(axis=0) / symbol_s

    match split:
        case "8":
            bits_per_frame = 2 * radio.adc_bits * rx_antennas * sample_rate_hz * symbol_s * symbols
        case "7.1":
            bits_per_frame = 2 * radio.adc_bits * rx_antennas * subcarriers * symbols
        case "7.2a" | "7.2":
            bits_per_frame = 2 * radio.float_bits * subcarriers * symbols
        case "7.2b":
            range_cells = radio.map_range_bins * radio.map_range_padding
            doppler_cells = radio.map_doppler_bins * radio.map_doppler_padding
            map_bits = radio.float_bits * range_cells * doppler_cells
            bits_per_frame = np.full_like(symbols, map_bits / radio.beams)
    frame_s = radio.max_symbols * symbol_s
    return Loads(bits_per_frame / frame_s / 1e6, ru_ops_per_s / 1e9, du_ops_per_s / 1e9)


def _chain_ops_per_symbol(radio: Radio, rx_antennas: int, subcarriers: int, symbols: Floats) -> Floats:
    """Table I times T, in the order that an echo passes the blocks. Shape (6, len(symbols))."""
    fft = _fft_size(subcarriers)
    if radio.fft_padding == "power_of_two":
        range_bins = fft
        doppler_bins = 2 ** np.ceil(np.log2(symbols))
    else:
        range_bins = subcarriers
        doppler_bins = symbols
    map_cells = range_bins * doppler_bins
    cfar_cells = min(radio.cfar_range_bins, range_bins) * np.minimum(radio.cfar_doppler_bins, doppler_bins)

    synchronization = 6 * subcarriers + 29 * fft
    demodulation = 4 * rx_antennas * fft * np.log2(fft)
    beamforming = 7 * rx_antennas
    equalization = subcarriers * radio.beams
    range_doppler = map_cells / symbols * (4 * np.log2(map_cells) + 3) * radio.beams
    cfar = cfar_cells / symbols * (radio.cfar_reference_cells - radio.cfar_guard_cells) * radio.beams
    blocks = (synchronization, demodulation, beamforming, equalization, range_doppler, cfar)
    return np.array(np.broadcast_arrays(*blocks), dtype=np.float64)


def _fft_size(subcarriers: int) -> int:
    """N_FFT: the least power of two that holds the subcarriers."""
    return 1 << (subcarriers - 1).bit_length()
