"""How much louder the echoes must be before a bound no longer rests on those that no receiver can use."""

from sarams.arrays import Floats, Records
from sarams.solver.jit import entry_point, kernel
from sarams.solver.planar.precision import norm_squared, scaled
from sarams.solver.power import Waveforms
from sarams.solver.scene import Scene

_TOLERATED_RISE = 1.15
"""A target rests on its faint echoes if its SPEB would rise by more than this factor without them."""
_LEAST_STEP = 1.1


@kernel
def _spread_above(
    echoes: Records, waveforms: Waveforms, power: Floats, snr_per_gain: Floats, least_snr: float
) -> tuple[float, float]:
    """The precision, up to a factor, from the echoes at least this loud; and the SNR of the next loudest."""
    total = spread = next_snr = 0.0
    mean = 0j
    for echo in echoes:
        k = echo.ru
        snr = echo.gain * snr_per_gain[k] * waveforms.symbols[k] * power[k]
        information = echo.gain * waveforms.weight[k] * power[k]
        if snr < least_snr:
            next_snr = max(next_snr, snr)
        elif information > 0.0:
            # Welford's update, which subtracts nothing from the sum.
            share = information / (total + information)
            spread += share * total * norm_squared(echo.phasor - mean)
            mean += scaled(share, echo.phasor - mean)
            total += information
    return spread, next_snr


@entry_point
def fill_boosts(
    scene: Scene, waveforms: Waveforms, power: Floats, snr_per_gain: Floats, least_snr: float, boosts: Floats
) -> None:
    for q, target in enumerate(scene.targets):
        echoes = scene.echoes[target.first : target.end]
        whole = _spread_above(echoes, waveforms, power, snr_per_gain, 0.0)[0]
        snr = least_snr
        spread, next_snr = _spread_above(echoes, waveforms, power, snr_per_gain, snr)
        while _TOLERATED_RISE * spread < whole and next_snr > 0.0:
            snr = min(next_snr, snr / _LEAST_STEP)
            spread, next_snr = _spread_above(echoes, waveforms, power, snr_per_gain, snr)
        boosts[q] = least_snr / snr
