"""One predictor-corrector step of the interior-point method.

The problem is: maximize the level t, with the powers p inside their limits and summing to the budget,
and for each target

    S = Σ_k a_k p_k [[1, z_k], [z̄_k, |z_k|²]] − [[0, 0], [0, t]]  ⪰ 0,      a_k = ¼ · scale · gain · weight,

which says that its precision is at least t. Each step first moves every target to the frame in which its
S is the identity. Echoes 120 dB apart then look alike, and with the dual matrix Z the optimality
condition S·Z = μI linearizes to

    ΔZ = aim − Z − Z∘ΔS       (∘ is the Jordan product; this is the HKM direction).

The iterate is always feasible, so the method can stop after any step.
"""

import math

from sarams.arrays import Floats, Record
from sarams.solver.banded import factorize
from sarams.solver.interior import (
    POWER_STEP,
    Lengths,
    begin_pull,
    cautious,
    mean_product,
    move_powers,
    room_for_step,
    solve_borders,
    solve_step,
)
from sarams.solver.jit import hot_kernel
from sarams.solver.planar.assembly import assemble, leave_frame
from sarams.solver.planar.hermitian import Hermitian, add_scaled, approach_rate, inner, jordan, load, store
from sarams.solver.planar.iterate import Iterate
from sarams.solver.scene import Scene


@hot_kernel
def _add_pulls(scene: Scene, iterate: Iterate, product: float, correct: bool) -> float:
    """Aim each target's product at `product`, less the predictor's second-order error if asked.

    Adds the targets' pull on the powers, and returns the pull on the level.
    """
    pull = iterate.powers.vectors[POWER_STEP]
    level_pull = 1.0
    for q, target in enumerate(scene.targets):
        state = iterate.targets[q]
        aim = Hermitian(product, 0j, product)
        if correct:
            aim = add_scaled(aim, -1.0, jordan(load(state.dual_step), load(state.primal_step)))
        store(state.aim, aim)
        level_pull -= aim.bottom * state.inverse_slack
        for e in range(target.first, target.end):
            pull[scene.echoes[e].ru] += inner(aim, load(iterate.echoes[e].row))
    return level_pull


@hot_kernel
def _complete_step(scene: Scene, iterate: Iterate, level_step: float) -> Lengths:
    """Derive the other steps. Returns the lengths at which they would hit a boundary."""
    step = iterate.powers.vectors[POWER_STEP]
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
    return room_for_step(iterate.powers, primal_rate, dual_rate)


@hot_kernel
def _mean_product(iterate: Iterate, lengths: Lengths) -> float:
    total = 0.0
    for state in iterate.targets:
        primal = add_scaled(Hermitian(1.0, 0j, 1.0), lengths.primal, load(state.primal_step))
        total += inner(primal, add_scaled(load(state.dual), lengths.dual, load(state.dual_step)))
    return mean_product(iterate.powers, lengths, total, 2 * len(iterate.targets))


@hot_kernel
def newton_step(
    weight: Floats, scene: Scene, iterate: Iterate, level: float, fixed_price: float, budget: Record
) -> float:
    """Advance by Mehrotra's predictor and corrector. Returns the new level, or NaN if time ran out."""
    powers = iterate.powers
    level_diagonal = assemble(weight, scene, iterate, level, budget)
    if math.isnan(level_diagonal) or not factorize(powers.system, budget):
        return math.nan
    solve_borders(powers)
    product = level_step = 0.0
    room = Lengths(0.0, 0.0)
    for correct in (False, True):
        begin_pull(powers, product, correct)
        level_step = solve_step(
            powers, _add_pulls(scene, iterate, product, correct), level_diagonal, fixed_price
        )
        room = _complete_step(scene, iterate, level_step)
        if not correct:
            # The further the predictor gets, the less the corrector needs to re-centre.
            now = _mean_product(iterate, Lengths(0.0, 0.0))
            shrink = _mean_product(iterate, Lengths(min(room.primal, 1.0), min(room.dual, 1.0))) / now
            product = now * min(shrink * shrink, 1.0)
    lengths = cautious(room)
    for state in iterate.targets:
        leave_frame(state, add_scaled(load(state.dual), lengths.dual, load(state.dual_step)))
    move_powers(powers, lengths)
    return level + lengths.primal * level_step
