"""One predictor-corrector step of the interior-point method.

The problem is: maximize the level t, with the powers p inside their limits and summing to the budget,
and for each target

    S = Σ_k a_k p_k [[1, z_k], [z̄_k, |z_k|²]] − [[0, 0], [0, t]]  ⪰ 0,      a_k = ¼ · scale · gain · weight,

which says that its precision is at least t. Each step first moves every target to the frame in which its
S is the identity. Echoes 120 dB apart then look alike, and with the dual matrix Z the optimality
condition S·Z = μI linearizes to

    ΔZ = aim − Z − Z∘ΔS       (∘ is the Jordan product; this is the HKM direction).

Under a requirement the level is fixed instead, and the power is minimized at a fixed price.
The iterate is always feasible, so the method can stop after any step.
"""

import math

from sarams.arrays import Floats, Record
from sarams.solver.banded import factorize, substitute
from sarams.solver.jit import hot_kernel
from sarams.solver.planar.assembly import assemble, leave_frame
from sarams.solver.planar.hermitian import Hermitian, add_scaled, approach_rate, inner, jordan, load, store
from sarams.solver.planar.iterate import COUPLING, PER_LEVEL, PER_PRICE, POWER_STEP, Iterate
from sarams.solver.scene import Scene


@hot_kernel
def _solve_borders(iterate: Iterate) -> None:
    """Find how the powers answer a unit step of the level and of the budget's price."""
    vectors = iterate.vectors
    for k, ru in enumerate(iterate.rus):
        vectors[PER_LEVEL, k] = vectors[COUPLING, k]
        vectors[PER_PRICE, k] = 1.0 if ru.free else 0.0
    for row in (PER_LEVEL, PER_PRICE):
        substitute(iterate.system, vectors[row])


@hot_kernel
def _set_aims(iterate: Iterate, product: float, correct: bool) -> None:
    """Aim every complementarity product at `product`, less the predictor's second-order error if asked."""
    for state in iterate.targets:
        aim = Hermitian(product, 0j, product)
        if correct:
            aim = add_scaled(aim, -1.0, jordan(load(state.dual_step), load(state.primal_step)))
        store(state.aim, aim)
    for k, ru in enumerate(iterate.rus):
        ru.lower.aim = ru.upper.aim = product
        if correct and ru.free:
            ru.lower.aim -= ru.lower.dual_step * iterate.vectors[POWER_STEP, k]
            ru.upper.aim += ru.upper.dual_step * iterate.vectors[POWER_STEP, k]


@hot_kernel
def _solve_primal_step(scene: Scene, iterate: Iterate, level_diagonal: float, fixed_price: float) -> float:
    """Fill the powers' step and return the level's. With coupling h and the budget's price θ, they solve

    H·Δp − h·Δt + θ·1 = pull on the powers,   −hᵀΔp + level_diagonal·Δt = pull on the level,   1ᵀΔp = 0.
    """
    vectors = iterate.vectors
    step = iterate.vectors[POWER_STEP]
    for k, ru in enumerate(iterate.rus):
        step[k] = ru.lower.aim / ru.lower.slack - ru.upper.aim / ru.upper.slack if ru.free else 0.0
    level_pull = 1.0
    for q, target in enumerate(scene.targets):
        aim = load(iterate.targets[q].aim)
        level_pull -= aim.bottom * iterate.targets[q].inverse_slack
        for e in range(target.first, target.end):
            step[scene.echoes[e].ru] += inner(aim, load(iterate.echoes[e].row))
    substitute(iterate.system, step)
    if fixed_price > 0.0:
        for k in range(len(step)):
            step[k] -= vectors[PER_PRICE, k] * fixed_price
        return 0.0

    # Eliminating Δp leaves two equations in Δt and θ.
    level_level = level_diagonal
    level_price = 0.0
    price_price = 0.0
    overspend = 0.0
    for k in range(len(step)):
        level_level -= vectors[COUPLING, k] * vectors[PER_LEVEL, k]
        level_pull += vectors[COUPLING, k] * step[k]
        level_price += vectors[PER_LEVEL, k]
        price_price += vectors[PER_PRICE, k]
        overspend += step[k]
    determinant = level_level * price_price + level_price * level_price
    level_step = (level_pull * price_price - level_price * overspend) / determinant
    price = (level_level * overspend + level_price * level_pull) / determinant
    for k in range(len(step)):
        step[k] += vectors[PER_LEVEL, k] * level_step - vectors[PER_PRICE, k] * price
    return level_step


@hot_kernel
def _step_limit(limit: Record, slack_step: float) -> tuple[float, float]:
    limit.dual_step = (limit.aim - limit.dual * slack_step) / limit.slack - limit.dual
    return -slack_step / limit.slack, -limit.dual_step / limit.dual


@hot_kernel
def _complete_step(scene: Scene, iterate: Iterate, level_step: float) -> tuple[float, float]:
    """Derive the other steps. Returns the primal and dual lengths at which they would hit a boundary."""
    step = iterate.vectors[POWER_STEP]
    primal_rate = dual_rate = 1e-3
    for q, target in enumerate(scene.targets):
        state = iterate.targets[q]
        primal_step = Hermitian(0.0, 0j, -level_step * state.inverse_slack)
        for e in range(target.first, target.end):
            primal_step = add_scaled(primal_step, step[scene.echoes[e].ru], load(iterate.echoes[e].row))
        dual = load(state.dual)
        dual_step = add_scaled(add_scaled(load(state.aim), -1.0, dual), -1.0, jordan(dual, primal_step))
        store(state.primal_step, primal_step)
        store(state.dual_step, dual_step)
        primal_rate = max(primal_rate, approach_rate(Hermitian(1.0, 0j, 1.0), primal_step))
        dual_rate = max(dual_rate, approach_rate(dual, dual_step))
    for k, ru in enumerate(iterate.rus):
        if ru.free:
            lower = _step_limit(ru.lower, step[k])
            upper = _step_limit(ru.upper, -step[k])
            primal_rate = max(primal_rate, max(lower[0], upper[0]))
            dual_rate = max(dual_rate, max(lower[1], upper[1]))
    return 1.0 / primal_rate, 1.0 / dual_rate


@hot_kernel
def _mean_product(iterate: Iterate, primal_length: float, dual_length: float) -> float:
    """μ, the mean complementarity product, after steps of these lengths."""
    total = 0.0
    count = 0
    for state in iterate.targets:
        primal = add_scaled(Hermitian(1.0, 0j, 1.0), primal_length, load(state.primal_step))
        total += inner(primal, add_scaled(load(state.dual), dual_length, load(state.dual_step)))
        count += 2
    for k, ru in enumerate(iterate.rus):
        if ru.free:
            moved = primal_length * iterate.vectors[POWER_STEP, k]
            total += (ru.lower.slack + moved) * (ru.lower.dual + dual_length * ru.lower.dual_step)
            total += (ru.upper.slack - moved) * (ru.upper.dual + dual_length * ru.upper.dual_step)
            count += 2
    return total / count


@hot_kernel
def _move(iterate: Iterate, primal_length: float, dual_length: float) -> None:
    for state in iterate.targets:
        leave_frame(state, add_scaled(load(state.dual), dual_length, load(state.dual_step)))
    for k, ru in enumerate(iterate.rus):
        if ru.free:
            moved = primal_length * iterate.vectors[POWER_STEP, k]
            iterate.power[k] += moved
            ru.lower.slack += moved
            ru.upper.slack -= moved
            ru.lower.dual += dual_length * ru.lower.dual_step
            ru.upper.dual += dual_length * ru.upper.dual_step


@hot_kernel
def newton_step(
    weight: Floats, scene: Scene, iterate: Iterate, level: float, fixed_price: float, budget: Record
) -> float:
    """Advance by Mehrotra's predictor and corrector. Returns the new level, or NaN if time ran out."""
    level_diagonal = assemble(weight, scene, iterate, level, budget)
    if math.isnan(level_diagonal) or not factorize(iterate.system, budget):
        return math.nan
    _solve_borders(iterate)
    product = level_step = primal_room = dual_room = 0.0
    for correct in (False, True):
        _set_aims(iterate, product, correct)
        level_step = _solve_primal_step(scene, iterate, level_diagonal, fixed_price)
        primal_room, dual_room = _complete_step(scene, iterate, level_step)
        if not correct:
            # The further the predictor gets, the less the corrector needs to re-centre.
            now = _mean_product(iterate, 0.0, 0.0)
            shrink = _mean_product(iterate, min(primal_room, 1.0), min(dual_room, 1.0)) / now
            product = now * min(shrink * shrink, 1.0)
    # A step that was cut short signals poor centring: stay further from the boundary then.
    caution = 0.9 + 0.09 * min(min(primal_room, dual_room), 1.0)
    primal_length = min(caution * primal_room, 1.0)
    dual_length = min(caution * dual_room, 1.0)
    _move(iterate, primal_length, dual_length)
    return level + primal_length * level_step
