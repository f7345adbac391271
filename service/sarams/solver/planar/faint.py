"""How much louder the echoes must be before a bound no longer rests on those that no receiver can use."""

from sarams.arrays import Floats, Record, Records
from sarams.solver.jit import entry_point, kernel
from sarams.solver.planar.precision import norm_squared, scaled

_TOLERATED_RISE = 1.15
"""A target rests on its faint echoes if its SPEB would rise by more than this factor without them."""
_LEAST_STEP = 1.1


@kernel
def _spread_above(
    target: Record, echoes: Records, delivered: Floats, loudness: Floats, level: float
) -> tuple[float, float]:
    """The precision, up to a factor, from the echoes at least this loud; and the loudest of the others."""
    total = spread = next_level = 0.0
    moment = 0j
    for e in range(target.first, target.end):
        echo = echoes[e]
        if echo.gain * loudness[echo.ru] >= level:
            total += echo.gain * delivered[echo.ru]
            moment += scaled(echo.gain * delivered[echo.ru], echo.phasor)
        else:
            next_level = max(next_level, echo.gain * loudness[echo.ru])
    for e in range(target.first, target.end):
        echo = echoes[e]
        if total > 0.0 and echo.gain * loudness[echo.ru] >= level:
            spread += echo.gain * delivered[echo.ru] * norm_squared(echo.phasor - scaled(1.0 / total, moment))
    return spread, next_level


@entry_point
def fill_boosts(
    targets: Records, echoes: Records, delivered: Floats, loudness: Floats, boosts: Floats
) -> None:
    """`delivered` is each RU's weight × power, and `loudness` turns a gain into SNR over the threshold."""
    for q, target in enumerate(targets):
        whole = _spread_above(target, echoes, delivered, loudness, 0.0)[0]
        level = 1.0
        spread, next_level = _spread_above(target, echoes, delivered, loudness, level)
        while _TOLERATED_RISE * spread < whole and next_level > 0.0:
            level = min(next_level, level / _LEAST_STEP)
            spread, next_level = _spread_above(target, echoes, delivered, loudness, level)
        boosts[q] = 1.0 / level
