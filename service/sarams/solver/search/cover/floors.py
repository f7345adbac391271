"""Floors on energy that cover as much as the DUs and the budget allow, for little power."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, least_by_group
from sarams.solver.budget import new_budget
from sarams.solver.choices import build_fleet, fits
from sarams.solver.fleet import Fleet
from sarams.solver.jit import compile_for
from sarams.solver.power import least_powers
from sarams.solver.search.cover.ladders import energies, fill_greedily, new_cover, restart
from sarams.solver.search.cover.sharing import share_dus
from sarams.solver.search.knapsack import fit_dus

_INSIDE = 1 - 1e-9
"""Floors stay this far inside the ceilings and the budget, so that rounding cannot break those."""
_MOST_ORDERS = 12
_RUNGS_FOR_ALL_ORDERS = 600_000
_AS_GOOD = 1e-3
"""A share of the worth that is not worth more power."""


class Floors(NamedTuple):
    energy: Floats
    symbols: Floats
    """With which the RUs fit their DUs, and keep these floors for the least power."""
    is_du_short: bool = False
    is_budget_short: bool = False


def by_symbols(fleet: Fleet) -> Fleet:
    """With only the options that have more symbols than every lighter one. Cover has no use for the rest."""
    rus = fleet.rus.copy()
    rows = fleet.carried_options()
    most_symbols = np.maximum.accumulate(fleet.options["symbols"][rows], axis=1)
    is_kept = np.diff(most_symbols, axis=1, prepend=-1) > 0
    rus["preferred"] = rus["strongest"] = np.cumsum(is_kept.sum(axis=1)) - 1
    rus["lightest"] = rus["strongest"] - is_kept.sum(axis=1) + 1
    options = fleet.options[rows[is_kept]]
    options["weight"] = options["symbols"]
    return build_fleet(options, rus, fleet.dus["capacity"], fleet.total_power)


def with_floors(fleet: Fleet, floors: Floors) -> Fleet:
    """No RU may then take an option that is lighter than its floor allows."""
    holders = np.flatnonzero(floors.energy)
    if len(holders) == 0:
        return fleet
    rus = fleet.rus.copy()
    rus["least_energy"] = floors.energy
    rows = fleet.carried_options()[holders]
    symbols = fleet.options["symbols"][rows]
    keeps_floor = symbols * rus["upper_power"][holders, None] >= floors.energy[holders, None]
    rus["lightest"][holders] = rows[:, 0] + keeps_floor.argmax(axis=1)
    # A DU's first choice stays if it has the symbols with which the floors are known to be affordable.
    is_short = fleet.cold_waveforms.symbols[holders] < floors.symbols[holders]
    is_changed = np.isin(rus["du"][holders], rus["du"][holders[is_short]])
    lightest_enough = rows[:, 0] + (symbols >= floors.symbols[holders, None]).argmax(axis=1)
    rus["preferred"][holders] = np.where(is_changed, lightest_enough, rus["first_choice"][holders])
    return build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)


def fitted_floors(fleet: Fleet, energy: Floats) -> Floors | None:
    """For a fleet that has no floors yet. None if its DUs cannot carry these."""
    if (fleet.cold_waveforms.symbols == fleet.best_waveforms().symbols)[energy > 0].all():
        return Floors(energy, fleet.cold_waveforms.symbols)
    symbols = _cheapest_symbols(by_symbols(fleet), energy)
    return None if symbols is None else Floors(energy, symbols)


def _cheapest_symbols(fleet: Fleet, energy: Floats) -> Floats | None:
    """The fleet is from `by_symbols`."""
    rus = fleet.rus
    symbols = fleet.options["symbols"][fleet.carried_options()]
    is_too_short = symbols * rus["upper_power"][:, None] < energy[:, None]
    low = fleet.lightest + is_too_short.sum(axis=1)
    if is_too_short[:, -1].any() or not fits(fleet, low):
        return None
    costs_w = np.maximum(energy[:, None] / np.maximum(symbols, 1), rus["lower_power"][:, None])
    choice = low.copy()
    fit_dus(
        fleet, np.ones(len(rus)), costs_w, low, np.where(energy > 0, fleet.carried, low), choice, new_budget()
    )
    return fleet.waveforms(choice).symbols


def choose_floors(
    fleet: Fleet, point: Indices, ru: Indices, needs: Floats, shares: Floats, *, earlier: Floors | None = None
) -> Floors:
    """RU `ru[i]` covers `point[i]` with the energy `needs[i]`, and each point stands for a share of the air.

    The fleet is from `by_symbols`. Any floors that it has are kept, and `earlier` says how those came about.
    """
    floors = _Chooser(fleet, point, ru, needs, shares).choose()
    if earlier is None:
        return floors
    return floors._replace(
        is_du_short=floors.is_du_short or earlier.is_du_short,
        is_budget_short=floors.is_budget_short or earlier.is_budget_short,
    )


class _Chooser:
    def __init__(self, fleet: Fleet, point: Indices, ru: Indices, needs: Floats, shares: Floats) -> None:
        self._fleet = fleet
        self._shares = shares
        self._point, self._ru, self._needs = point, ru, needs
        self._cover = new_cover(point, ru, needs, point_count=len(shares), ru_count=len(fleet.rus))

    def choose(self) -> Floors:
        wanted = self._floors_with(self._symbols(self._fleet.carried))
        if fitted := self._fitted(wanted):
            return fitted
        # RUs that cover much for little power go first. Where it is quick, other orders are tried too.
        orders = [np.argsort(-wanted.energy / np.maximum(wanted.symbols, 1), kind="stable")]
        random = np.random.default_rng(0)
        count = min(_MOST_ORDERS, _RUNGS_FOR_ALL_ORDERS // (len(self._needs) + 1))
        orders += [random.permutation(orders[0]) for _ in range(count - 1)]
        choices = {choice.tobytes(): choice for choice in map(self._shared_out, orders)}
        rivals = [self._floors_with(self._symbols(choice)) for choice in choices.values()]
        rivals = [self._fitted(floors) or floors for floors in rivals]
        covered = [self._covered_share(floors) for floors in rivals]
        best = [
            floors for floors, share in zip(rivals, covered, strict=True) if share >= max(covered) - _AS_GOOD
        ]
        return min(best, key=self._power)._replace(is_du_short=True)

    def _symbols(self, choice: Indices) -> Floats:
        return self._fleet.waveforms(choice).symbols

    def _power(self, floors: Floors) -> float:
        needed = floors.energy / np.maximum(floors.symbols, 1)
        return float(np.maximum(needed, self._fleet.rus["lower_power"]).sum())

    def _covered_share(self, floors: Floors) -> float:
        return float(self._shares[np.unique(self._point[self._needs <= floors.energy[self._ru]])].sum())

    def _least(self, values: Floats, is_counted: Indices) -> Floats:
        """For each point, the least of its values."""
        return least_by_group(values[is_counted], self._point[is_counted], len(self._shares))

    def _floors_with(self, symbols: Floats) -> Floors:
        rus = self._fleet.rus
        ceilings_w = _INSIDE * rus["upper_power"]
        reached = np.flatnonzero(self._needs <= (symbols * ceilings_w)[self._ru])
        # No RU is asked for more symbols, at full power, than the hardest point needs from its best RU.
        # So the floors never set the airtime higher than cover itself must.
        fewest = self._least(self._needs / ceilings_w[self._ru], reached)
        hardest = max(fewest[fewest < np.inf].max(initial=0), (rus["least_energy"] / ceilings_w).max())
        most_energy = np.minimum(symbols, hardest / _INSIDE) * ceilings_w
        lower_power = least_powers(rus, symbols)

        def filled(worth: Floats, spare_w: float) -> Floors:
            restart(self._cover, symbols, lower_power, most_energy)
            fill_greedily(self._cover, worth, spare_w)
            return Floors(np.maximum(energies(self._cover), rus["least_energy"]), symbols)

        # A hard point counts for more, so that the easy ones are covered on the way.
        floors = filled(self._least(self._needs, reached), math.inf)
        if self._is_afforded(floors):
            return floors
        spare_w = max(_INSIDE**2 * self._fleet.total_power - lower_power.sum(), 0)
        return filled(self._shares, spare_w)._replace(is_budget_short=True)

    def _is_afforded(self, floors: Floors) -> bool:
        least_w = self._fleet.rus["lower_power"].sum()
        return bool(self._power(floors) <= max(_INSIDE * self._fleet.total_power, least_w))

    def _fitted(self, floors: Floors) -> Floors | None:
        """With the symbols that the DUs can carry. None if they cannot carry the floors at all."""
        fleet = self._fleet
        if (symbols := _cheapest_symbols(fleet, floors.energy)) is None:
            return None
        fitted = floors._replace(symbols=symbols)
        if self._is_afforded(fitted):
            return fitted
        # Fewer symbols take more power, so less is covered. The floors that the fleet came with come first.
        is_affordable = fleet.affords(least_powers(fleet.rus, symbols))
        return self._floors_with(fitted.symbols if is_affordable else self._symbols(fleet.lightest_start()))

    def _shared_out(self, order: Indices) -> Indices:
        fleet = self._fleet
        # An RU that has a floor already keeps the symbols with which that is affordable.
        rus = fleet.rus.copy()
        rus["lightest"] = fleet.lightest_start()
        rus["upper_power"] *= _INSIDE
        held = build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
        nothing = np.zeros(len(rus))
        restart(self._cover, nothing, nothing, nothing)
        choice = np.empty(len(rus), np.int64)
        share_dus(self._cover, held, self._shares, order, choice, choice.copy())
        return choice


def load_kernels(fleet: Fleet) -> None:
    indices, vector = fleet.members, np.empty(0)
    cover = new_cover(indices, indices, vector, point_count=0, ru_count=0)
    compile_for(restart, cover, vector, vector, vector)
    compile_for(fill_greedily, cover, vector, 0.0)
    compile_for(share_dus, cover, fleet, vector, indices, indices, indices)
    compile_for(fit_dus, fleet, vector, np.empty((0, 0)), indices, indices, indices, new_budget())
