"""A cover's tables, and the greedy way to fill them."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.jit import entry_point, hot_kernel, kernel, long_entry_point

LADDER = record_type(
    ru=np.int64,
    first=np.int64,
    # The rungs from here up are beyond the RU's ceiling, or belong to the next RU.
    end=np.int64,
    level=np.int64,
    symbols=np.float64,
    # What the RU spends whatever its level.
    lower_power=np.float64,
    # For the greedy cover: no raise of it covers more worth for each watt.
    best_rate=np.float64,
    # For the bound: the rungs from here up are not worth a look.
    top=np.int64,
)


class Cover(NamedTuple):
    ladders: Records
    """One for each RU."""
    points: Indices
    needs: Floats
    """In symbols × power."""
    entries: Indices
    """These three have a row for each rung. The last says which of `new_cover`'s entries it is."""
    coverings: Indices
    """For each point, how many RUs cover it."""
    ru_sums: Indices
    """The sum of their indices, which names the RU where there is only one."""


def new_cover(point: Indices, ru: Indices, needs: Floats, *, point_count: int, ru_count: int) -> Cover:
    """RU `ru[i]` covers `point[i]` with the energy `needs[i]`. Call `restart` before use."""
    order = needs.argsort()
    order = order[ru[order].astype(np.uint16).argsort(kind="stable")]  # a radix sort
    ladders = np.zeros(ru_count, LADDER)
    sizes = np.bincount(ru, minlength=ru_count)
    ladders["first"] = np.cumsum(sizes) - sizes
    ladders["ru"] = np.arange(ru_count)
    coverings, ru_sums = np.zeros((2, point_count), np.int64)
    return Cover(ladders, point[order], needs[order], order, coverings, ru_sums)


@hot_kernel
def level_within(cover: Cover, k: int, energy: float) -> int:
    """The highest level of RU k that needs no more than this."""
    low = int(cover.ladders[k].first)
    high = int(cover.ladders[k + 1].first) if k + 1 < len(cover.ladders) else len(cover.needs)
    while low < high:
        middle = (low + high) // 2
        if cover.needs[middle] <= energy:
            low = middle + 1
        else:
            high = middle
    return low


@entry_point
def restart(cover: Cover, symbols: Floats, lower_power: Floats, most_energy: Floats) -> None:
    """Cover nothing, and let each RU climb within these limits."""
    for p in range(len(cover.coverings)):
        cover.coverings[p] = cover.ru_sums[p] = 0
    for k, ladder in enumerate(cover.ladders):
        ladder.level = ladder.first
        ladder.end = level_within(cover, k, most_energy[k])
        ladder.symbols = symbols[k]
        ladder.lower_power = lower_power[k]


def energies(cover: Cover) -> Floats:
    """What each RU's level needs."""
    levels = cover.ladders["level"]
    return np.where(levels > cover.ladders["first"], np.append(cover.needs, 0)[levels - 1], 0)


@hot_kernel
def power_at(cover: Cover, ladder: Record, level: int) -> float:
    needed = cover.needs[level - 1] / ladder.symbols if level > ladder.first else 0.0
    return float(max(needed, ladder.lower_power))


@hot_kernel
def move_to(cover: Cover, ladder: Record, level: int) -> None:
    for rung in range(ladder.level, level):
        cover.coverings[cover.points[rung]] += 1
        cover.ru_sums[cover.points[rung]] += ladder.ru
    for rung in range(level, ladder.level):
        cover.coverings[cover.points[rung]] -= 1
        cover.ru_sums[cover.points[rung]] -= ladder.ru
    ladder.level = level


@hot_kernel
def lowest_level(cover: Cover, ladder: Record) -> int:
    """At which the RU still covers the points that no other does."""
    level = int(ladder.level)
    while level > ladder.first and cover.coverings[cover.points[level - 1]] > 1:
        level -= 1
    return level


@kernel
def _best_raise(cover: Cover, ladder: Record, worth: Floats, spare_power: float) -> int:
    """The affordable level that newly covers the most worth for each watt. It sets `best_rate` to that."""
    present = power_at(cover, ladder, ladder.level)
    best = int(ladder.level)
    ladder.best_rate = gained = 0.0
    for rung in range(ladder.level, ladder.end):
        if cover.coverings[cover.points[rung]] == 0:
            extra = power_at(cover, ladder, rung + 1) - present
            if extra > spare_power:
                break
            gained += worth[cover.points[rung]]
            if gained >= ladder.best_rate * max(extra, 1e-30):
                ladder.best_rate = gained / max(extra, 1e-30)
                best = rung + 1
    return best


@kernel
def _leader(cover: Cover) -> int:
    leader = 0
    for k, ladder in enumerate(cover.ladders):
        if ladder.best_rate > cover.ladders[leader].best_rate:
            leader = k
    return leader


@kernel
def _lower_all(cover: Cover) -> None:
    """Lower each RU as far as the others allow, the most costly first."""
    for ladder in cover.ladders:
        ladder.best_rate = power_at(cover, ladder, ladder.level) if ladder.level > ladder.first else 0.0
    for _ in range(len(cover.ladders)):
        ladder = cover.ladders[_leader(cover)]
        if ladder.best_rate == 0.0:
            return
        move_to(cover, ladder, lowest_level(cover, ladder))
        ladder.best_rate = 0.0


@long_entry_point
def fill_greedily(cover: Cover, worth: Floats, spare_power: float) -> None:
    """Keep taking the raise that covers the most worth for each watt, and then lower what is not needed."""
    for ladder in cover.ladders:
        ladder.best_rate = math.inf
    while cover.ladders[_leader(cover)].best_rate > 0.0:
        k = _leader(cover)
        ladder = cover.ladders[k]
        level = _best_raise(cover, ladder, worth, spare_power)
        # Other RUs' raises only lower a rate, so one that leads when fresh is the best of all.
        if level > ladder.level and _leader(cover) == k:
            spare_power -= power_at(cover, ladder, level) - power_at(cover, ladder, ladder.level)
            spare_power = max(spare_power, 0.0)
            move_to(cover, ladder, level)
            ladder.best_rate = math.inf
    _lower_all(cover)
