"""A lower bound on the power of any cover.

Give each point a price, and let each RU take the level at which its power exceeds the prices of its points by
least. For any prices that are not negative,

    the power of a cover  ≥  Σ prices  +  Σ over the RUs of that least excess,

because a cover collects every price at least once. The best prices give the cover's linear program.
"""

import math

from sarams.arrays import Floats, Record
from sarams.solver.budget import is_late
from sarams.solver.jit import kernel, long_entry_point
from sarams.solver.search.cover.ladders import Cover, move_to, power_at

_ROUNDS = 10
_STEPS_A_ROUND = 16
_STEP_SIZES = (0.4, 0.01)
"""First and last: the logarithm of the factor on a price."""
_NEARLY_PAID = 0.6
"""Within a round, a rung whose prices pay for less than this share of its power is left out."""


@kernel
def _choose_level(cover: Cover, ladder: Record, prices: Floats, end: int) -> tuple[float, int]:
    """Take the best level up to `end`. Returns its excess, and the last level that is nearly paid for."""
    best = nearly_paid = int(ladder.first)
    least_excess = float(ladder.lower_power)
    collected = 0.0
    for rung in range(ladder.first, end):
        collected += prices[cover.points[rung]]
        power = power_at(cover, ladder, rung + 1)
        if collected >= _NEARLY_PAID * (power - ladder.lower_power):
            nearly_paid = rung + 1
            if power - collected < least_excess:
                best, least_excess = rung + 1, power - collected
    move_to(cover, ladder, best)
    return least_excess, nearly_paid


@long_entry_point
def bound_power(cover: Cover, prices: Floats, budget: Record) -> float:
    """By a subgradient method: a price rises if no RU takes its point, and falls if several do."""
    bound = 0.0
    step_count = _ROUNDS * _STEPS_A_ROUND
    for step in range(step_count + 1):
        is_whole = step % _STEPS_A_ROUND == 0
        total = 0.0
        for ladder in cover.ladders:
            excess, nearly_paid = _choose_level(cover, ladder, prices, ladder.end if is_whole else ladder.top)
            total += excess
            if is_whole:
                ladder.top = min(nearly_paid + 2, ladder.end)
        size = _STEP_SIZES[0] * (_STEP_SIZES[1] / _STEP_SIZES[0]) ** (step / step_count)
        factors = (math.exp(size), 1.0, math.exp(-size), math.exp(-2.0 * size))
        for point in range(len(prices)):
            total += prices[point]
            prices[point] *= factors[min(cover.coverings[point], 3)]
        if is_whole:
            bound = max(bound, total)
            if is_late(budget):
                break
    return bound
