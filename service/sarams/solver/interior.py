"""The part of a primal-dual interior-point method that concerns the powers, which all geometries share.

A geometry adds its targets' terms to the Newton matrix H, to the coupling h between the powers and the level
t that every precision must reach, and to the pulls. With the budget's price θ, a step then solves

    H·Δp − h·Δt + θ·1 = pull on the powers,   −hᵀΔp + level_diagonal·Δt = pull on the level,   1ᵀΔp = 0.

Under `Aim.MIN_POWER` the level is fixed instead, and the power is minimized at a fixed price.
"""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.banded import Banded, new_banded, substitute
from sarams.solver.jit import hot_kernel
from sarams.solver.power import REQUIREMENT, PowerProblem

# One side of an RU's power range: slack · dual is driven to `aim`.
_LIMIT = record_type(slack=np.float64, dual=np.float64, aim=np.float64, dual_step=np.float64)
_RU_STATE = record_type(free=np.bool_, lower=_LIMIT, upper=_LIMIT)

# Rows of `Powers.vectors`.
COUPLING, PER_LEVEL, PER_PRICE, POWER_STEP = range(4)


class Powers(NamedTuple):
    power: Floats
    rus: Records
    system: Banded
    vectors: Floats


class Lengths(NamedTuple):
    """Of a step, as multiples of the Newton step."""

    primal: float
    dual: float


def new_powers(positions: Indices) -> Powers:
    count = len(positions)
    return Powers(np.empty(count), np.empty(count, _RU_STATE), new_banded(positions), np.empty((4, count)))


@hot_kernel
def find_room(problem: PowerProblem, powers: Powers) -> tuple[float, float]:
    """Of the RUs marked free, keep those that can move.

    Returns their room above the floors, and the budget's.
    """
    spare = problem.total_power
    room = 0.0
    for k, ru in enumerate(problem.rus):
        state = powers.rus[k]
        state.free = state.free and problem.weight[k] > 0.0 and ru.upper_power > ru.lower_power
        spare -= ru.lower_power
        room += (ru.upper_power - ru.lower_power) if state.free else 0.0
    return room, max(spare, 0.0)


@hot_kernel
def spread_power(problem: PowerProblem, powers: Powers, filled: float) -> None:
    """Give each free RU this share of its room above the floor."""
    for k, ru in enumerate(problem.rus):
        state = powers.rus[k]
        ru_room = (ru.upper_power - ru.lower_power) if state.free else 0.0
        state.lower.slack = filled * ru_room
        state.upper.slack = (1.0 - filled) * ru_room
        powers.power[k] = ru.lower_power + state.lower.slack


@hot_kernel
def centre_limits(powers: Powers, product: float) -> None:
    for ru in powers.rus:
        if ru.free:
            ru.lower.dual = product / ru.lower.slack
            ru.upper.dual = product / ru.upper.slack


@hot_kernel
def begin_matrix(powers: Powers) -> None:
    """Set H and h to the terms of the power limits alone."""
    matrix = powers.system.matrix
    for k, ru in enumerate(powers.rus):
        i = powers.system.position[k]
        for j in range(i + 1, powers.system.reach[i]):
            matrix[i, j] = 0.0
        # A fixed RU keeps an identity row, and so a zero step.
        matrix[i, i] = ru.lower.dual / ru.lower.slack + ru.upper.dual / ru.upper.slack if ru.free else 1.0
        powers.vectors[COUPLING, k] = 0.0


@hot_kernel
def solve_borders(powers: Powers) -> None:
    """With H factorized, find how the powers answer a unit step of the level and of the budget's price."""
    vectors = powers.vectors
    for k, ru in enumerate(powers.rus):
        vectors[PER_LEVEL, k] = vectors[COUPLING, k]
        vectors[PER_PRICE, k] = 1.0 if ru.free else 0.0
    for row in (PER_LEVEL, PER_PRICE):
        substitute(powers.system, vectors[row])


@hot_kernel
def begin_pull(powers: Powers, product: float, correct: bool) -> None:
    """Aim each limit's product at `product`, less the predictor's error if asked, and set the
    pull to theirs.
    """
    step = powers.vectors[POWER_STEP]
    for k, ru in enumerate(powers.rus):
        ru.lower.aim = ru.upper.aim = product
        if correct and ru.free:
            ru.lower.aim -= ru.lower.dual_step * step[k]
            ru.upper.aim += ru.upper.dual_step * step[k]
        step[k] = ru.lower.aim / ru.lower.slack - ru.upper.aim / ru.upper.slack if ru.free else 0.0


@hot_kernel
def solve_step(powers: Powers, level_pull: float, level_diagonal: float, fixed_price: float) -> float:
    """Turn the pull on the powers into their step, and return the level's."""
    vectors = powers.vectors
    step = vectors[POWER_STEP]
    substitute(powers.system, step)
    if fixed_price > 0.0:
        for k in range(len(powers.rus)):
            step[k] -= vectors[PER_PRICE, k] * fixed_price
        return 0.0

    # Eliminating Δp leaves two equations in Δt and θ.
    level_level = level_diagonal
    level_price = price_price = overspend = 0.0
    for k in range(len(powers.rus)):
        level_level -= vectors[COUPLING, k] * vectors[PER_LEVEL, k]
        level_pull += vectors[COUPLING, k] * step[k]
        level_price += vectors[PER_LEVEL, k]
        price_price += vectors[PER_PRICE, k]
        overspend += step[k]
    determinant = level_level * price_price + level_price * level_price
    level_step = (level_pull * price_price - level_price * overspend) / determinant
    price = (level_level * overspend + level_price * level_pull) / determinant
    for k in range(len(powers.rus)):
        step[k] += vectors[PER_LEVEL, k] * level_step - vectors[PER_PRICE, k] * price
    return level_step


@hot_kernel
def step_limit(limit: Record, slack_step: float) -> tuple[float, float]:
    """Derive the dual's step. Returns how fast the slack and the dual approach zero."""
    limit.dual_step = (limit.aim - limit.dual * slack_step) / limit.slack - limit.dual
    return -slack_step / limit.slack, -limit.dual_step / limit.dual


@hot_kernel
def room_for_step(powers: Powers, primal_rate: float, dual_rate: float) -> Lengths:
    """The lengths at which a boundary is hit, given how fast the targets approach theirs."""
    step = powers.vectors[POWER_STEP]
    for k, ru in enumerate(powers.rus):
        if ru.free:
            lower = step_limit(ru.lower, step[k])
            upper = step_limit(ru.upper, -step[k])
            primal_rate = max(primal_rate, max(lower[0], upper[0]))
            dual_rate = max(dual_rate, max(lower[1], upper[1]))
    return Lengths(1.0 / primal_rate, 1.0 / dual_rate)


@hot_kernel
def mean_product(powers: Powers, lengths: Lengths, total: float, count: int) -> float:
    """μ, the mean complementarity product after a step, given the total and count of the targets' own."""
    for k, ru in enumerate(powers.rus):
        if ru.free:
            moved = lengths.primal * powers.vectors[POWER_STEP, k]
            total += (ru.lower.slack + moved) * (ru.lower.dual + lengths.dual * ru.lower.dual_step)
            total += (ru.upper.slack - moved) * (ru.upper.dual + lengths.dual * ru.upper.dual_step)
            count += 2
    return total / count


@hot_kernel
def cautious(room: Lengths) -> Lengths:
    """A step that was cut short signals poor centring: stay further from the boundary then."""
    caution = 0.9 + 0.09 * min(min(room.primal, room.dual), 1.0)
    return Lengths(min(caution * room.primal, 1.0), min(caution * room.dual, 1.0))


@hot_kernel
def move_powers(powers: Powers, lengths: Lengths) -> None:
    for k, ru in enumerate(powers.rus):
        if ru.free:
            moved = lengths.primal * powers.vectors[POWER_STEP, k]
            powers.power[k] += moved
            ru.lower.slack += moved
            ru.upper.slack -= moved
            ru.lower.dual += lengths.dual * ru.lower.dual_step
            ru.upper.dual += lengths.dual * ru.upper.dual_step


@hot_kernel
def top_up(problem: PowerProblem, powers: Powers, precision: float, highest: float) -> None:
    """Move toward the ceilings, where the worst precision is `highest`, by enough to meet the requirement."""
    share = min(2.0 * (REQUIREMENT - precision) / (highest - precision) + 1e-15 * precision / highest, 1.0)
    for k, ru in enumerate(problem.rus):
        if powers.rus[k].free:
            powers.power[k] += share * (ru.upper_power - powers.power[k])
