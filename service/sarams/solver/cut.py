"""The bound that a cut gives. Every certificate rests on this, whichever solver proposed the cut.

A cut says that the worst precision is at most `constant` + Σ price · weight · power. The constant is what the
targets' priors give with no power at all.
"""

from sarams.arrays import Floats
from sarams.solver.jit import kernel
from sarams.solver.power import REQUIREMENT, Aim, PowerProblem, Trial


@kernel
def _best_threshold(problem: PowerProblem, price: Floats, need: float, by_worth: bool) -> float:
    """The least worth θ ≥ 0 at which the RUs above it hold no more than `need`, found as in quickselect.

    What an RU holds is its room above its floor, times the worth of its power if `by_worth`.
    """
    too_low = -1.0
    threshold = float("inf")
    for pivot in range(-1, len(price)):
        candidate = price[pivot] * problem.weight[pivot] if pivot >= 0 else 0.0
        if too_low < candidate < threshold:
            held = 0.0
            for k, ru in enumerate(problem.rus):
                worth = price[k] * problem.weight[k]
                if worth > candidate:
                    held += (ru.upper_power - ru.lower_power) * (worth if by_worth else 1.0)
            if held > need:
                too_low = candidate
            else:
                threshold = candidate
    return threshold


@kernel
def cut_bound(problem: PowerProblem, price: Floats, constant: float) -> float:
    """The highest value that a cut allows at these weights: a continuous knapsack over the power limits.

    For any threshold θ ≥ 0 on the worth of power, price × weight, the worst precision is at most

        constant  +  the floors' worth  +  θ · power above the floors  +  Σ_k room_k · max(worth_k − θ, 0).

    Under a budget that bounds the precision. Under a requirement it bounds the power from below.
    """
    floor_power = 0.0
    floor_worth = constant
    for k, ru in enumerate(problem.rus):
        floor_power += ru.lower_power
        floor_worth += ru.lower_power * price[k] * problem.weight[k]
    has_requirement = problem.aim == Aim.MIN_POWER
    need = max(REQUIREMENT - floor_worth if has_requirement else problem.total_power - floor_power, 0.0)
    threshold = _best_threshold(problem, price, need, has_requirement)
    surplus = 0.0
    for k, ru in enumerate(problem.rus):
        surplus += max(price[k] * problem.weight[k] - threshold, 0.0) * (ru.upper_power - ru.lower_power)
    if not has_requirement:
        return threshold * need + floor_worth + surplus
    if threshold == 0.0:
        return 0.0 if surplus < need else 1.0 / floor_power
    return 1.0 / (floor_power + (need - surplus) / threshold)


@kernel
def keep_if_tighter(problem: PowerProblem, price: Floats, constant: float, trial: Trial) -> None:
    """Keep a cut if it gives a lower bound than the trial's."""
    bound = cut_bound(problem, price, constant)
    if bound < trial.score.bound:
        trial.score.bound = bound
        for k in range(len(price)):
            trial.price[k] = price[k]


@kernel
def price_of_power(problem: PowerProblem, price: Floats, constant: float) -> float:
    """The θ at which `cut_bound` is taken."""
    need = REQUIREMENT - constant if problem.aim == Aim.MIN_POWER else problem.total_power
    for k, ru in enumerate(problem.rus):
        need -= ru.lower_power * (price[k] * problem.weight[k] if problem.aim == Aim.MIN_POWER else 1.0)
    return _best_threshold(problem, price, max(need, 0.0), problem.aim == Aim.MIN_POWER)
