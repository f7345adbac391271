"""Echoes that fade: how strong one must be to be detected, and how far its fading widens an error.

An echo's power is its mean times 10^(F/10). F is normal, with deviation σ = `fading_db`, and with the mean
that leaves the echo's mean power as it is.
"""

import functools
import math

import numpy as np
from scipy import optimize, special

from sarams.arrays import Floats

_MISS_SHARE = 1 / 5
"""Of the trials in which a promise may fail, this share is set aside for each echo's being missed."""
_CERTAIN_SNR = 1e3
"""Far beyond any threshold. The exact probability takes long to compute up there."""
_NEPERS_PER_DB = math.log(10) / 10
_CURVE_DB = np.concatenate([np.arange(-20, 0), np.arange(0, 25, 0.2), np.arange(25, 100)])


@functools.lru_cache(maxsize=256)
def _fades(fading_db: float) -> tuple[Floats, Floats]:
    """Power factors and their probabilities.

    The trapezoid rule converges very fast under a normal density.
    """
    deviations = np.linspace(-7, 7, 29 + 2 * math.ceil(8 * fading_db))
    weights = np.exp(-(deviations**2) / 2)
    spread = fading_db * _NEPERS_PER_DB
    return np.exp(spread * deviations - spread**2 / 2), weights / weights.sum()


def miss_chance(mean_snr: float, fading_db: float, false_alarm_probability: float) -> float:
    """At SNR s an echo is detected with Q₁(√(2s), √(−2 ln P_fa))."""
    factors, weights = _fades(fading_db)
    snrs = factors * mean_snr
    is_uncertain = snrs < _CERTAIN_SNR
    threshold = -2 * math.log(false_alarm_probability)
    return float(weights[is_uncertain] @ special.chndtr(threshold, 2, 2 * snrs[is_uncertain]))


@functools.lru_cache(maxsize=256)
def _log_miss_curve(fading_db: float, false_alarm_probability: float) -> Floats:
    chances = [miss_chance(10 ** (snr_db / 10), fading_db, false_alarm_probability) for snr_db in _CURVE_DB]
    return np.asarray(np.log(np.maximum(chances, 1e-300)))


def log_miss_chances(mean_snrs: Floats, fading_db: float, false_alarm_probability: float) -> Floats:
    """The logarithms of `miss_chance`, read off a curve."""
    curve = _log_miss_curve(fading_db, false_alarm_probability)
    return np.asarray(np.interp(10 * np.log10(mean_snrs + 1e-30), _CURVE_DB, curve))


def share_within(kappa: float, fading_db: float) -> float:
    """The share of trials whose error is within κ times the standard deviation at the mean power."""
    factors, weights = _fades(fading_db)
    return float(weights @ special.erf(kappa * np.sqrt(factors / 2)))


@functools.lru_cache(maxsize=4096)
def least_snr(miss_probability: float, fading_db: float, false_alarm_probability: float) -> float:
    """The mean SNR at which an echo is missed this often."""

    def excess(snr_db: float) -> float:
        return miss_chance(10 ** (snr_db / 10), fading_db, false_alarm_probability) - miss_probability

    lowest_db = -60.0
    if excess(lowest_db) <= 0:  # false alarms alone are frequent enough
        return 10 ** (lowest_db / 10)
    return math.pow(10, optimize.brentq(excess, lowest_db, 200, xtol=1e-9) / 10)


def hearing_snr(confidence: float, fading_db: float, false_alarm_probability: float) -> float:
    """The least mean SNR at which an echo counts as heard."""
    return least_snr((1 - confidence) * _MISS_SHARE, fading_db, false_alarm_probability)


@functools.lru_cache(maxsize=4096)
def error_factor(confidence: float, fading_db: float) -> float:
    """κ: the error that holds with this confidence, over the standard deviation at the mean power."""
    return float(optimize.brentq(lambda kappa: share_within(kappa, fading_db) - confidence, 1, 1e9))
