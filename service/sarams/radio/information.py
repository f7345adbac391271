"""Ranging information: λ = power × option weight × receiver factor × echo gain (the paper's w_k^q)."""

import math

from sarams.radio.loads import Floats
from sarams.radio.numerology import subcarrier_count
from sarams.schema.network import Network, Radio, Ru

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
THERMAL_NOISE_W_PER_HZ = 1.380649e-23 * 290


def watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)


def dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def option_weight(radio: Radio, bandwidth_mhz: float, symbols: Floats) -> Floats:
    """All that the choice of bandwidth and symbols contributes to λ: M·b³, or under `nr` M·(N_s² − 1)."""
    if radio.model == "nr":
        return symbols * (subcarrier_count(radio, bandwidth_mhz) ** 2 - 1)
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


def noise_w_per_hz(ru: Ru) -> float:
    """N_0."""
    return THERMAL_NOISE_W_PER_HZ * math.pow(10, ru.noise_figure_db / 10)


def snr_factor(radio: Radio, ru: Ru) -> float:
    """An echo's integrated SNR, for each unit of symbols × power × receiver factor × echo gain."""
    spacing_hz = radio.subcarrier_spacing_khz * 1e3
    return 1 / (noise_w_per_hz(ru) * spacing_hz * receiver_factor(radio, ru, 1.0))


def receiver_factor(radio: Radio, ru: Ru, penalty: float) -> float:
    """What the RU's hardware contributes to λ: β·8π²/c², times 1/(Δf·σ²), or under `nr` Δf/(3·N_0)."""
    spacing_hz = radio.subcarrier_spacing_khz * 1e3
    common = (
        (penalty if ru.split == "7.2b" else 1.0)
        * 8
        * math.pi**2
        / SPEED_OF_LIGHT_M_PER_S**2
        / noise_w_per_hz(ru)
    )
    return (
        common * spacing_hz / 3
        if radio.model == "nr"
        else common / (spacing_hz * ru.noise_bandwidth_mhz * 1e6)
    )
