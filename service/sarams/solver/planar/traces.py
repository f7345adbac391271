"""Zero the nanowatts that an interior-point method leaves where the optimum has none."""

from sarams.arrays import Floats
from sarams.solver.choices import copy
from sarams.solver.jit import entry_point, kernel
from sarams.solver.planar.precision import measure, norm_squared, worst_precision
from sarams.solver.power import REQUIREMENT, Aim, PowerProblem
from sarams.solver.scene import Scene


@kernel
def _fill_influence(scene: Scene, weight: Floats, power: Floats, influence: Floats) -> None:
    """The largest share of any target's precision that would go if the RU fell silent."""
    for k in range(len(influence)):
        influence[k] = 0.0
    for target in scene.targets:
        total, mean, precision = measure(target, scene.echoes, weight, power)
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            part = 0.25 * target.scale * echo.gain * weight[echo.ru] * power[echo.ru]
            lost = (
                part * norm_squared(echo.phasor - mean) * total / (total - part)
                if part < total
                else precision
            )
            influence[echo.ru] = max(influence[echo.ru], lost / precision)


@entry_point
def drop_traces(
    problem: PowerProblem, scene: Scene, power: Floats, allowed_loss: float, scratch: Floats
) -> None:
    """`scratch` has the shape (2, RUs)."""
    weight = problem.weight
    influence = scratch[0]
    cleaned = scratch[1]
    _fill_influence(scene, weight, power, influence)
    least_precision = worst_precision(scene, weight, power) * (1.0 - allowed_loss)
    spent = 0.0
    for ru_power in power:
        spent += ru_power
    extra_power = 0.0
    if problem.aim == Aim.MIN_POWER:
        least_precision = REQUIREMENT
        extra_power = min(allowed_loss * spent, problem.total_power - spent)
    for threshold in (1e-3, 1e-5, 1e-7):
        freed = extra_power
        kept = 0.0
        for k, ru in enumerate(problem.rus):
            cleaned[k] = power[k] if influence[k] > threshold else ru.lower_power
            freed += power[k] - cleaned[k]
            kept += cleaned[k] - ru.lower_power
        # Rounding can make this negative, so the floors are applied again.
        growth = freed / kept if kept > 0.0 else 0.0
        for k, ru in enumerate(problem.rus):
            grown = cleaned[k] + growth * (cleaned[k] - ru.lower_power)
            cleaned[k] = min(max(grown, ru.lower_power), ru.upper_power)
        if worst_precision(scene, weight, cleaned) >= least_precision:
            copy(cleaned, power)
            return
