"""Constants and formulas that every radio model shares."""

import math

from sarams.schema.network import Radio, Ru

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
_THERMAL_NOISE_W_PER_HZ = 1.380649e-23 * 290
_CYCLIC_PREFIX_SHARE = 144 / 2048
"""Of an NR symbol without it."""
HARMLESS_LOSS_DB = 1


def watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)


def dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def noise_w_per_hz(ru: Ru) -> float:
    """N_0."""
    return _THERMAL_NOISE_W_PER_HZ * math.pow(10, ru.noise_figure_db / 10)


def late_echo_range_m(radio: Radio) -> float:
    """From here on, a receiver whose window follows the transmission loses more than HARMLESS_LOSS_DB.

    The share of a symbol by which an echo outlasts the cyclic prefix is lost from its amplitude.
    """
    lost_share = 1 - 10 ** (-HARMLESS_LOSS_DB / 20)
    return (_CYCLIC_PREFIX_SHARE + lost_share) * SPEED_OF_LIGHT_M_PER_S / (2e3 * radio.subcarrier_spacing_khz)


def required_snr(radio: Radio) -> float:
    """Albersheim's κ: the SNR at which one look meets the detection and false-alarm probabilities."""
    false_alarm_term = math.log(0.62 / radio.false_alarm_probability)
    detection_term = math.log(radio.detection_probability / (1 - radio.detection_probability))
    return false_alarm_term + 0.12 * false_alarm_term * detection_term + 1.7 * detection_term


def noncoherent_penalty(radio: Radio, noncoherent_rus: int) -> float:
    """ζ_nc: Albersheim's non-coherent integration gain over the coherent one."""
    if noncoherent_rus == 0:
        return 1.0
    exponent = 0.454 / math.sqrt(noncoherent_rus + 0.44) - 0.38
    gain = math.sqrt(noncoherent_rus) / math.pow(required_snr(radio), exponent)
    # The fit's rounded constants put one RU at 1.005, and a loss cannot be a gain.
    return min(1.0, gain / noncoherent_rus)
