"""Ranging information: λ = power × option weight × receiver factor × echo gain (the paper's w_k^q)."""

import math

from sarams.radio.loads import Floats
from sarams.schema.network import Network, Radio, Ru

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
THERMAL_NOISE_W_PER_HZ = 1.380649e-23 * 290


def watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)


def dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def option_weight(bandwidth_mhz: float, symbols: Floats) -> Floats:
    """M·b³: all that the choice of bandwidth and symbols contributes to λ."""
    return symbols * (bandwidth_mhz * 1e6) ** 3


def noncoherent_penalty(radio: Radio, noncoherent_rus: int) -> float:
    """ζ_nc: Albersheim's non-coherent integration gain over the coherent one."""
    if noncoherent_rus == 0:
        return 1.0
    exponent = 0.454 / math.sqrt(noncoherent_rus + 0.44) - 0.38
    gain = math.sqrt(noncoherent_rus) / math.pow(radio.required_snr, exponent)
    # The fit's rounded constants put one RU at 1.005, and a loss cannot be a gain.
    return min(1.0, gain / noncoherent_rus)


def network_penalty(network: Network) -> float:
    return noncoherent_penalty(network.radio, sum(ru.split == "7.2b" for ru in network.rus))


def receiver_factor(radio: Radio, ru: Ru, penalty: float) -> float:
    """β·8π² / (c²·Δf·σ²): all that the RU's own hardware contributes to λ."""
    noise_w = THERMAL_NOISE_W_PER_HZ * math.pow(10, ru.noise_figure_db / 10) * ru.noise_bandwidth_mhz * 1e6
    fusion = penalty if ru.split == "7.2b" else 1.0
    return (
        fusion * 8 * math.pi**2 / (SPEED_OF_LIGHT_M_PER_S**2 * radio.subcarrier_spacing_khz * 1e3 * noise_w)
    )
