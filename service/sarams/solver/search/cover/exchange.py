"""Annealing on a whole cover: one RU gives up a point, others take it over, and what is then spare goes."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Indices, Record
from sarams.solver.budget import UNLIMITED, may_solve, must_stop
from sarams.solver.host import perf_counter_ns
from sarams.solver.jit import hot_kernel, kernel, long_entry_point
from sarams.solver.search.anneal import uniform
from sarams.solver.search.cover.ladders import Cover, lowest_level, move_to, power_at

_MOVES_A_STEP = 64
_MOVES_A_SOLVE = 2048
"""They count as one power solve against the work limit."""
_TEMPERATURES = (0.12, 0.012)
"""First and last, in shares of a lit RU's mean power."""
_NOISE = 1.5
"""A point goes to the RU for which it costs least, after each cost is raised by up to this share."""
_UNSAVED = -1


class Exchange(NamedTuple):
    first_entry: Indices
    """Point p can be covered by the entries `first_entry[p]` up to `first_entry[p + 1]`."""
    rus: Indices
    rungs: Indices
    """These two have a row for each entry."""
    saved_levels: Indices
    """For each RU, its level before the pending move, if that has touched it."""
    touched: Indices
    """Their number, and then those RUs."""
    best_levels: Indices
    random_state: Indices


def new_exchange(cover: Cover, point: Indices, ru: Indices) -> Exchange:
    """For the entries from which the cover was made, which must be in order of their points."""
    ru_count = len(cover.ladders)
    rungs = np.empty(len(point), np.int64)
    rungs[cover.entries] = np.arange(len(point))
    return Exchange(
        first_entry=point.searchsorted(np.arange(len(cover.coverings) + 1)),
        rus=ru,
        rungs=rungs,
        saved_levels=np.full(ru_count, _UNSAVED),
        touched=np.zeros(ru_count + 1, np.int64),
        best_levels=np.empty(ru_count, np.int64),
        random_state=np.ones(1, np.int64),
    )


@hot_kernel
def _touch(cover: Cover, exchange: Exchange, k: int) -> None:
    if exchange.saved_levels[k] == _UNSAVED:
        exchange.saved_levels[k] = cover.ladders[k].level
        exchange.touched[0] += 1
        exchange.touched[exchange.touched[0]] = k


@kernel
def _take_over(cover: Cover, exchange: Exchange, point: int, barred: int) -> bool:
    """Raise some other RU to this point. False if there is none."""
    best = -1
    least = math.inf
    for entry in range(exchange.first_entry[point], exchange.first_entry[point + 1]):
        ladder = cover.ladders[exchange.rus[entry]]
        extra = power_at(cover, ladder, exchange.rungs[entry] + 1) - power_at(cover, ladder, ladder.level)
        if extra < least and exchange.rus[entry] != barred and exchange.rungs[entry] < ladder.end:
            extra *= 1.0 + _NOISE * uniform(exchange)
            if extra < least:
                best, least = entry, extra
    if best < 0:
        return False
    ladder = cover.ladders[exchange.rus[best]]
    # An RU whose hardest point gets a second RU may be able to come down.
    for shared in cover.points[ladder.level : exchange.rungs[best] + 1]:
        if cover.coverings[shared] == 1:
            holder = cover.ladders[cover.ru_sums[shared]]
            if cover.points[holder.level - 1] == shared:
                _touch(cover, exchange, holder.ru)
    _touch(cover, exchange, ladder.ru)
    move_to(cover, ladder, exchange.rungs[best] + 1)
    return True


@kernel
def _move(cover: Cover, exchange: Exchange, ladder: Record, allowed_rise: float) -> float:
    """Lower this RU to a random level. Returns the power that is added, or zero if the move is undone."""
    before = ladder.level
    _touch(cover, exchange, ladder.ru)
    move_to(cover, ladder, before - 1 - int(uniform(exchange) ** 2 * (before - ladder.first)))
    rise = 0.0
    for rung in range(before - 1, ladder.level - 1, -1):
        point = cover.points[rung]
        if cover.coverings[point] == 0 and not _take_over(cover, exchange, point, ladder.ru):
            rise = math.inf
    for k in exchange.touched[1 : exchange.touched[0] + 1]:
        other = cover.ladders[k]
        move_to(cover, other, lowest_level(cover, other))
        rise += power_at(cover, other, other.level) - power_at(cover, other, exchange.saved_levels[k])
    for k in exchange.touched[1 : exchange.touched[0] + 1]:
        if rise > allowed_rise:
            move_to(cover, cover.ladders[k], exchange.saved_levels[k])
        exchange.saved_levels[k] = _UNSAVED
    exchange.touched[0] = 0
    return 0.0 if rise > allowed_rise else rise


@kernel
def _draw_lit(cover: Cover, exchange: Exchange) -> int:
    """The cover must hold a point."""
    while True:
        k = int(uniform(exchange) * len(cover.ladders))
        if cover.ladders[k].level > cover.ladders[k].first:
            return k


@long_entry_point
def anneal_cover(cover: Cover, exchange: Exchange, move_count: int, end_ns: int, budget: Record) -> None:
    """Leave the cover with the least power that was met. A run that would pass `end_ns` cools faster."""
    mean_power = 0.0
    lit_count = 0
    for k, ladder in enumerate(cover.ladders):
        exchange.best_levels[k] = ladder.level
        mean_power += power_at(cover, ladder, ladder.level) - ladder.lower_power
        lit_count += ladder.level > ladder.first
    mean_power /= lit_count
    started_ns = perf_counter_ns()
    rise = least_rise = 0.0
    for done in range(0, move_count if mean_power > 0.0 else 0, _MOVES_A_STEP):
        progress = done / move_count
        if end_ns < UNLIMITED:
            progress = max(progress, (perf_counter_ns() - started_ns) / max(end_ns - started_ns, 1))
        is_charged = done > 0 and done % _MOVES_A_SOLVE == 0
        if progress > 1.0 or must_stop(budget) or (is_charged and not may_solve(budget)):
            break
        temperature = mean_power * _TEMPERATURES[0] * (_TEMPERATURES[1] / _TEMPERATURES[0]) ** progress
        for _ in range(_MOVES_A_STEP):
            allowed_rise = -temperature * math.log(uniform(exchange))
            rise += _move(cover, exchange, cover.ladders[_draw_lit(cover, exchange)], allowed_rise)
            if rise < least_rise - 1e-9 * mean_power:
                least_rise = rise
                for k, ladder in enumerate(cover.ladders):
                    exchange.best_levels[k] = ladder.level
    for k, ladder in enumerate(cover.ladders):
        move_to(cover, ladder, exchange.best_levels[k])
