"""Targets as points to cover. At loose accuracies one RU serves a target, so the least power is a cover's."""

import time

import numpy as np

from sarams.arrays import Floats, Indices, Record, least_by_group
from sarams.solver.budget import UNLIMITED, has_work_limit, new_budget, seconds_left
from sarams.solver.fleet import Fleet
from sarams.solver.jit import compile_for
from sarams.solver.power import HEARING_MARGIN, REQUIREMENT, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.cover.bound import bound_power
from sarams.solver.search.cover.exchange import anneal_cover, new_exchange
from sarams.solver.search.cover.ladders import energies, fill_greedily, new_cover, restart

_ACCURACY_MARGIN = 1 + 1e-7
_MOST_OVER_HARDEST = 3
"""A cover seldom gives an RU more than this many times the power of the hardest target."""
_MOVES_A_PAIR_OF_TARGETS = 3
_MOST_MOVES_A_TARGET = 2000
_ROUNDING = 1 - 1e-9


def covering_power(
    fleet: Fleet, scene: Scene, choice: Indices, budget: Record, *, time_share: float
) -> Floats:
    """Powers with which one RU alone serves each target that it can, and hears each other one.

    Annealing improves on a greedy cover for at most this share of the time that is left.
    """
    waveforms = fleet.waveforms(choice)
    symbols = waveforms.symbols
    lower_power = least_powers(fleet.rus, symbols)
    most_energy = symbols * fleet.rus["upper_power"] / HEARING_MARGIN
    rows, target, _ = scene.echo_rows()
    ru = scene.echoes["ru"][rows].astype(np.int64)
    hearing = scene.echoes["need"][rows]
    needs = np.maximum(hearing, _ACCURACY_MARGIN * scene.lone_energies(waveforms, most_energy)[rows])
    has_server = np.bincount(target, needs <= most_energy[ru], len(scene.targets)) > 0
    needs = np.where(has_server[target], needs, hearing)
    costs = np.where(needs <= most_energy[ru], needs / np.maximum(symbols, 1)[ru], np.inf)
    least_costs = least_by_group(costs, target, len(scene.targets))
    hardest = least_costs[least_costs < np.inf].max(initial=0)
    kept = np.flatnonzero(costs <= lower_power[ru] + _MOST_OVER_HARDEST * hardest)
    if len(kept) == 0:
        return lower_power

    target, ru = target[kept], ru[kept]
    cover = new_cover(target, ru, needs[kept], point_count=len(least_costs), ru_count=len(symbols))
    restart(cover, symbols, lower_power, most_energy)
    fill_greedily(cover, least_costs, np.inf)
    if time_share:
        move_count = len(least_costs) * min(_MOVES_A_PAIR_OF_TARGETS * len(least_costs), _MOST_MOVES_A_TARGET)
        end_ns = time.perf_counter_ns() + int(1e9 * time_share * seconds_left(budget))
        end_ns = UNLIMITED if has_work_limit(budget) else end_ns
        anneal_cover(cover, new_exchange(cover, target, ru), move_count, end_ns, budget)
    needed = HEARING_MARGIN * energies(cover) / np.maximum(symbols, 1)
    return np.clip(needed, lower_power, fleet.rus["upper_power"])


def least_hearing_power(fleet: Fleet, scene: Scene, budget: Record) -> float:
    """Some RU must hear each target whose prior is not enough, so no allocation spends less than this."""
    scene = scene.only(scene.prior_precisions() < REQUIREMENT)
    symbols = fleet.best_waveforms().symbols
    rows, target, _ = scene.echo_rows()
    ru = scene.echoes["ru"][rows].astype(np.int64)
    needs = scene.echoes["need"][rows]
    cover = new_cover(target, ru, needs, point_count=len(scene.targets), ru_count=len(symbols))
    lower_power = _ROUNDING * least_powers(fleet.rus, symbols)
    restart(cover, symbols, lower_power, symbols * fleet.rus["upper_power"] / _ROUNDING)
    prices = least_by_group(needs / np.maximum(symbols, 1)[ru], target, len(scene.targets)) / 3
    return _ROUNDING * bound_power(cover, np.where(prices < np.inf, prices, 0), budget)


def load_kernels() -> None:
    indices, vector = np.empty(0, np.int64), np.empty(0)
    cover = new_cover(indices, indices, vector, point_count=0, ru_count=0)
    compile_for(anneal_cover, cover, new_exchange(cover, indices, indices), 0, 0, new_budget())
    compile_for(bound_power, cover, vector, new_budget())
