"""One power solve, which proves itself: natively, or through the Python helper."""

from typing import NamedTuple

import numpy as np

from sarams.solver.budget import OUT_OF_TIME, must_stop
from sarams.solver.host import HELPER_RAISED, HELPER_SOLVED, ask_helper
from sarams.solver.jit import entry_point, kernel
from sarams.solver.power.iterate import (
    Iterate,
    centre_duals,
    find_envelope,
    find_free_rus,
    measure_targets,
    spread_power,
)
from sarams.solver.power.newton import newton_step
from sarams.solver.precision import cut_bound, fill_prices, fill_weights
from sarams.solver.problem import Fleet, Floats, Indices, Record, Scene, new_record, record_type

_HELPER_ATTEMPTS = 3
_FAILED_GAP = 1e-6
"""A solve that stalls further than this from its own bound has failed."""

SCORE = record_type(value=np.float64, bound=np.float64)


class Trial(NamedTuple):
    """A choice of options, and what a power solve found for it."""

    choice: Indices
    power: Floats
    price: Floats
    """The cut that gives `score.bound`. It holds for every other choice too."""
    score: Record
    """`value` is that of `power`, as `Fleet` defines it; no powers give this choice more than `bound`."""


def new_trial(ru_count: int) -> Trial:
    return Trial(
        np.zeros(ru_count, np.int64), np.zeros(ru_count), np.zeros(ru_count), new_record(SCORE, (0, 0))
    )


class Stopping(NamedTuple):
    """When a solve has learnt enough."""

    cutoff: float
    """Stop once the bound is no higher than this."""
    tolerance: float
    """Stop once the bound is within this relative gap of the value."""
    margin_share: float
    """Stop once that gap is this share of the value's lead over the cutoff."""


@kernel
def _is_settled(score: Record, stopping: Stopping) -> bool:
    allowed = max(stopping.tolerance * score.value, stopping.margin_share * (score.value - stopping.cutoff))
    return bool(score.bound <= stopping.cutoff or score.bound - score.value <= allowed)


@kernel
def _keep_if_more_precise(fleet: Fleet, iterate: Iterate, trial: Trial, precision: float) -> None:
    if precision > trial.score.value:
        # Rounding lets the sum drift, and a helper's answer is only nearly feasible.
        floors = above_floors = 0.0
        for k, ru in enumerate(fleet.rus):
            trial.power[k] = min(max(iterate.power[k], ru.lower_power), ru.upper_power) - ru.lower_power
            floors += ru.lower_power
            above_floors += trial.power[k]
        spare = max(fleet.total_power - floors, 0.0)
        kept_share = spare / above_floors if above_floors > spare else 1.0
        least_ratio = 1.0
        for k, ru in enumerate(fleet.rus):
            trial.power[k] = min(ru.lower_power + kept_share * trial.power[k], ru.upper_power)
            if trial.power[k] < least_ratio * iterate.power[k]:
                least_ratio = trial.power[k] / iterate.power[k]
        trial.score.value = precision * least_ratio


@kernel
def _keep_if_cheaper(fleet: Fleet, iterate: Iterate, trial: Trial, precision: float) -> None:
    spent = 0.0
    for power in iterate.power:
        spent += power
    value = 1.0 / spent if precision >= fleet.requirement else 0.0
    if value > trial.score.value:
        trial.score.value = value
        for k, ru in enumerate(fleet.rus):
            trial.power[k] = min(max(iterate.power[k], ru.lower_power), ru.upper_power)


@kernel
def _keep_progress(fleet: Fleet, scene: Scene, iterate: Iterate, trial: Trial, worst: int) -> None:
    """Keep the iterate's powers and cut where they beat the trial's. A NaN beats nothing."""
    if fleet.requirement > 0.0:
        _keep_if_cheaper(fleet, iterate, trial, iterate.targets[worst].precision)
    else:
        _keep_if_more_precise(fleet, iterate, trial, iterate.targets[worst].precision)
    price = iterate.system.scratch  # free between Newton steps
    fill_prices(scene, iterate.targets, price)
    bound = cut_bound(fleet, price, iterate.weight)
    if bound < trial.score.bound:
        trial.score.bound = bound
        for k in range(len(price)):
            trial.price[k] = price[k]


@kernel
def _blame_worst_target(iterate: Iterate, worst: int) -> None:
    """The duals that bound the worst precision by this target's alone."""
    for q, state in enumerate(iterate.targets):
        state.share, state.centre = (1.0 if q == worst else 0.0), state.mean


@kernel
def _is_interior(iterate: Iterate, level: float) -> bool:
    """False once rounding has pushed the iterate out of its cones, or made a NaN."""
    for state in iterate.targets:
        if not (state.precision > level and state.share > 0.0):
            return False
    return True


@kernel
def _first_share(
    fleet: Fleet, scene: Scene, iterate: Iterate, room: float, spare: float
) -> tuple[float, float]:
    """The share of each RU's room to start from, and under a requirement the precision at the ceilings.

    More power never hurts. So the budget is spent if the RUs can take it, and a requirement that fails at
    the ceilings fails everywhere. Precision is concave, so a share s keeps at least s of that precision.
    """
    if fleet.requirement == 0.0:
        return (min(spare / room, 1.0) if room > 0.0 else 1.0), 0.0
    spread_power(fleet, iterate, 1.0)
    highest = iterate.targets[measure_targets(scene, iterate)].precision
    needed = min(fleet.requirement / highest, 1.0) if room > 0.0 else 1.0
    return min(2.0 * needed, 0.5 + 0.5 * needed), highest


@kernel
def _top_up(fleet: Fleet, iterate: Iterate, precision: float, highest: float) -> None:
    """Move toward the ceilings by enough to make up what a helper's answer lacks."""
    share = min(
        2.0 * (fleet.requirement - precision) / (highest - precision) + 1e-15 * precision / highest, 1.0
    )
    for k, ru in enumerate(fleet.rus):
        if iterate.rus[k].free:
            iterate.power[k] += share * (ru.upper_power - iterate.power[k])


@entry_point
def solve_power(
    fleet: Fleet, scene: Scene, iterate: Iterate, trial: Trial, budget: Record, stopping: Stopping
) -> None:
    """Fill `trial` for its choice. However the solve ends, its value is real and its bound is true."""
    fill_weights(fleet, trial.choice, iterate.weight)
    room, spare = find_free_rus(fleet, scene, iterate)
    filled, highest = _first_share(fleet, scene, iterate, room, spare)
    spread_power(fleet, iterate, filled)
    worst = measure_targets(scene, iterate)
    _blame_worst_target(iterate, worst)
    trial.score.value, trial.score.bound = -1.0, float("inf")
    _keep_progress(fleet, scene, iterate, trial, worst)
    if filled > 1.0 - 1e-12 or spare < 1e-12 * fleet.total_power or trial.score.value == 0.0:
        return

    # The price sets only the scale of the duals. At this one their shares sum to about one.
    fixed_price = fleet.requirement * trial.score.value
    level = fleet.requirement if fixed_price > 0.0 else 0.5 * trial.score.value
    centre_duals(iterate, level)
    find_envelope(scene, iterate)
    for _ in range(budget.newton_step_limit):
        if _is_settled(trial.score, stopping) or must_stop(budget):
            return
        level = newton_step(scene, iterate, level, fixed_price, budget)
        worst = measure_targets(scene, iterate)
        if not _is_interior(iterate, level):
            break
        _keep_progress(fleet, scene, iterate, trial, worst)

    # The helper leaves powers, shares and centres in the iterate, and they are scored like our own.
    # It scales the problem by the iterate's powers, so each attempt is better scaled than the last.
    lenient = Stopping(stopping.cutoff, max(stopping.tolerance, _FAILED_GAP), stopping.margin_share)
    spread_power(fleet, iterate, filled)
    for attempt in range(_HELPER_ATTEMPTS):
        if _is_settled(trial.score, lenient) or must_stop(budget):
            return
        budget.helper_solves += attempt == 0
        outcome = ask_helper()
        if outcome == HELPER_RAISED:
            budget.stop = OUT_OF_TIME
        if outcome != HELPER_SOLVED:
            return
        worst = measure_targets(scene, iterate)
        if iterate.targets[worst].precision < fleet.requirement:
            _top_up(fleet, iterate, iterate.targets[worst].precision, highest)
            worst = measure_targets(scene, iterate)
        _keep_progress(fleet, scene, iterate, trial, worst)


@kernel
def worth_of(fleet: Fleet, solved: Trial, k: int) -> float:
    """RU k's part of the cut."""
    return float(solved.price[k] * fleet.options[solved.choice[k]].weight * solved.power[k])


@kernel
def total_worth(fleet: Fleet, solved: Trial) -> float:
    """Never zero, so that it can divide."""
    total = 1e-300
    for k in range(len(solved.power)):
        total += worth_of(fleet, solved, k)
    return total
