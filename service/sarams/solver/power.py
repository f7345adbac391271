"""The power problem that is left once every RU has an option: what a solve is given, and what it leaves."""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.jit import hot_kernel

REQUIREMENT = 1 + 1e-12
"""The precision that meets an accuracy: a hair above one, so that it is still met after rounding."""
HEARING_MARGIN = 1 + 1e-12
"""Energy goes this far past a threshold, so that it is still past it after rounding."""

PowerSolver = Literal["native", "sdp"]


class Aim(IntEnum):
    """What an allocation's *value* is."""

    MIN_ERROR = 0
    """Its worst precision. It must keep to the budget."""
    MIN_POWER = 1
    """1 / the power that it spends, or zero if some precision is below REQUIREMENT."""
    MIN_AIRTIME = 2
    """A series of searches with the other two aims. No kernel sees it."""


class Waveforms(NamedTuple):
    """What each RU delivers for one unit of power."""

    weight: Floats
    """Ranging information."""
    symbols: Floats
    """Energy."""


class Start(NamedTuple):
    """A feasible allocation to search from."""

    choice: Indices
    power: Floats


class PowerProblem(NamedTuple):
    aim: Aim
    rus: Records
    """With each RU's `lower_power` and `upper_power`, and its `reach` if echoes have thresholds."""
    total_power: float
    weight: Floats
    symbols: Floats


SCORE = record_type(value=np.float64, bound=np.float64)


class Trial(NamedTuple):
    """A choice of options, and what a power solve found for it."""

    choice: Indices
    power: Floats
    price: Floats
    """The *cut*. On the plane, any choice's worst precision is at most Σ price · weight · power."""
    score: Record
    """`value` is that of `power`. No powers give this choice more than `bound`."""


def new_trial(ru_count: int) -> Trial:
    return Trial(np.zeros(ru_count, np.int64), np.zeros(ru_count), np.zeros(ru_count), np.zeros(1, SCORE)[0])


class Stopping(NamedTuple):
    """When a solve has learnt enough."""

    cutoff: float
    """Stop once the bound is no higher than this."""
    tolerance: float
    """Stop once the bound is within this relative gap of the value."""
    margin_share: float
    """Stop once that gap is this share of the value's lead over the cutoff."""


@hot_kernel
def is_settled(score: Record, stopping: Stopping) -> bool:
    allowed = max(stopping.tolerance * score.value, stopping.margin_share * (score.value - stopping.cutoff))
    return bool(score.bound <= stopping.cutoff or score.bound - score.value <= allowed)


@hot_kernel
def _keep_if_more_precise(problem: PowerProblem, power: Floats, precision: float, trial: Trial) -> None:
    if precision > trial.score.value:
        # Rounding lets the sum drift, and a helper's answer is only nearly feasible.
        floors = above_floors = 0.0
        for k, ru in enumerate(problem.rus):
            trial.power[k] = min(max(power[k], ru.lower_power), ru.upper_power) - ru.lower_power
            floors += ru.lower_power
            above_floors += trial.power[k]
        spare = max(problem.total_power - floors, 0.0)
        kept_share = spare / above_floors if above_floors > spare else 1.0
        least_ratio = 1.0
        for k, ru in enumerate(problem.rus):
            trial.power[k] = min(ru.lower_power + kept_share * trial.power[k], ru.upper_power)
            if trial.power[k] < least_ratio * power[k]:
                least_ratio = trial.power[k] / power[k]
        trial.score.value = precision * least_ratio


@hot_kernel
def _keep_if_cheaper(problem: PowerProblem, power: Floats, precision: float, trial: Trial) -> None:
    spent = 0.0
    for ru_power in power:
        spent += ru_power
    value = 1.0 / spent if precision >= REQUIREMENT else 0.0
    if value > trial.score.value:
        trial.score.value = value
        for k, ru in enumerate(problem.rus):
            trial.power[k] = min(max(power[k], ru.lower_power), ru.upper_power)


@hot_kernel
def keep_if_better(problem: PowerProblem, power: Floats, precision: float, trial: Trial) -> None:
    """Keep powers that give this worst precision, if they beat the trial's. A NaN beats nothing."""
    if problem.aim == Aim.MIN_POWER:
        _keep_if_cheaper(problem, power, precision, trial)
    else:
        _keep_if_more_precise(problem, power, precision, trial)


def least_powers(rus: Records, symbols: Floats) -> Floats:
    """With which each RU keeps its floors on power and on energy."""
    for_energy = HEARING_MARGIN * rus["least_energy"] / np.maximum(symbols, 1)
    return np.asarray(np.minimum(np.maximum(rus["lower_power"], for_energy), rus["upper_power"]))
