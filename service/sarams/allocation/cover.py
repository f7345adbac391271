"""Energy floors that cover a set of points: a weighted set cover, in which each RU's sets are nested."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask


class Means(NamedTuple):
    """What each RU has to cover points with. Energy is symbols × power."""

    symbols: Floats
    least_power_w: Floats
    """What it spends anyway."""
    most_power_w: Floats
    budget_w: float


class Floors(NamedTuple):
    energy: Floats
    is_reach_short: bool
    """Some point is beyond every RU."""
    is_budget_short: bool


class _Ladder(NamedTuple):
    """The points that one RU may be asked to cover, easiest first."""

    points: Indices
    needs: Floats


def choose_floors(needs: Floats, means: Means) -> Floors:
    """`needs` has the shape (RUs, points): the energy with which that RU covers that point."""
    most_energy = means.symbols * means.most_power_w * (1 - 1e-9)
    needs = np.where(needs <= most_energy[:, None], needs, np.inf)
    least_needs = needs.min(axis=0, initial=np.inf)
    is_reached = least_needs < np.inf
    is_reach_short = not is_reached.all()
    # No RU is asked for more symbols, at full power, than the hardest point needs from its best RU.
    # So the floors never set the airtime higher than cover itself must.
    symbols_needed = needs / np.maximum(means.most_power_w, 1e-300)[:, None]
    hardest = symbols_needed.min(axis=0, initial=np.inf)[is_reached].max(initial=0)
    ladders = [_ladder(own, is_asked) for own, is_asked in zip(needs, symbols_needed <= hardest, strict=True)]

    # A hard point counts for more, so that the easy ones are covered on the way.
    energy = _lowered(
        ladders, _greedy(ladders, np.where(is_reached, least_needs, 0), means, math.inf), len(is_reached)
    )
    spare_w = means.budget_w - means.least_power_w.sum()
    if np.maximum(energy / np.maximum(means.symbols, 1) - means.least_power_w, 0).sum() <= spare_w * (
        1 - 1e-9
    ):
        return Floors(energy, is_reach_short, is_budget_short=False)
    energy = _greedy(ladders, is_reached.astype(np.float64), means, spare_w * (1 - 1e-9))
    return Floors(_lowered(ladders, energy, len(is_reached)), is_reach_short, is_budget_short=True)


def _ladder(needs: Floats, is_asked: Mask) -> _Ladder:
    points = np.flatnonzero(is_asked)
    points = points[needs[points].argsort()]
    return _Ladder(points, needs[points].astype(np.float64))


def _greedy(ladders: list[_Ladder], worth: Floats, means: Means, spare_w: float) -> Floats:
    """Keep taking the raise that covers the most worth for each watt. `worth` is used up."""
    energy = means.symbols * means.least_power_w

    def best_raise(k: int) -> tuple[float, float]:
        """Its worth for each watt, and the energy that it leads to."""
        points, needs = ladders[k]
        affordable = (
            needs.searchsorted(energy[k] + spare_w * means.symbols[k], side="right") if len(needs) else 0
        )
        if affordable == 0:
            return 0.0, 0.0
        costs_w = np.maximum(needs[:affordable] - energy[k], 1e-30) / means.symbols[k]
        rates = worth[points[:affordable]].cumsum() / costs_w
        best = rates.argmax()
        return float(rates[best]), float(needs[best])

    # Other RUs' raises only lower an RU's rate, so a stale rate is an upper bound.
    floors = np.zeros(len(ladders))
    queue = [(-math.inf, k) for k in range(len(ladders))]
    while queue:
        _, k = heapq.heappop(queue)
        rate, need = best_raise(k)
        if rate == 0:
            continue
        if queue and rate < -queue[0][0]:
            heapq.heappush(queue, (-rate, k))
            continue
        spare_w -= max(need - energy[k], 0) / means.symbols[k]
        energy[k] = max(energy[k], need)
        floors[k] = need
        worth[_covered(ladders[k], need)] = 0
        heapq.heappush(queue, (-math.inf, k))
    return floors


def _covered(ladder: _Ladder, energy: float) -> Indices:
    return ladder.points[: ladder.needs.searchsorted(energy, side="right")]


def _lowered(ladders: list[_Ladder], energy: Floats, point_count: int) -> Floats:
    """Lower each floor, highest first, as far as the others allow."""
    coverings = np.zeros(point_count, np.int64)
    for ladder, own in zip(ladders, energy, strict=True):
        coverings[_covered(ladder, own)] += 1
    for k in np.argsort(-energy)[: np.count_nonzero(energy)]:
        points = _covered(ladders[k], energy[k])
        alone = np.flatnonzero(coverings[points] == 1)
        energy[k] = ladders[k].needs[alone[-1]] if len(alone) else 0
        coverings[points[len(_covered(ladders[k], energy[k])) :]] -= 1
    return energy
