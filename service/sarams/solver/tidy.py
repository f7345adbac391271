"""Make an answer fit to apply: no traces of power, and no load spent on an RU that sends nothing."""

from sarams.solver.jit import entry_point, kernel
from sarams.solver.precision import fill_weights, measure, norm_squared, worst_precision
from sarams.solver.problem import Fleet, Floats, Indices, Scene
from sarams.solver.search.choices import copy, spare_capacity


@kernel
def _fill_influence(scene: Scene, weight: Floats, power: Floats, influence: Floats) -> None:
    """The largest share of any target's precision that would go if the RU fell silent."""
    for k in range(len(influence)):
        influence[k] = 0.0
    for target in scene.targets:
        total, mean, precision = measure(target, scene.echoes, weight, power)
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            own = 0.25 * target.scale * echo.gain * weight[echo.ru] * power[echo.ru]
            lost = (
                own * norm_squared(echo.phasor - mean) * total / (total - own) if own < total else precision
            )
            influence[echo.ru] = max(influence[echo.ru], lost / precision)


@kernel
def _drop_traces(fleet: Fleet, scene: Scene, power: Floats, allowed_loss: float, scratch: Floats) -> None:
    """An interior-point method leaves nanowatts where the optimum has none. Zero them if that is harmless."""
    weight, influence, cleaned = scratch[0], scratch[1], scratch[2]
    _fill_influence(scene, weight, power, influence)
    least_precision, spent = worst_precision(scene, weight, power) * (1.0 - allowed_loss), 0.0
    for own_power in power:
        spent += own_power
    extra_power = 0.0
    if fleet.requirement > 0.0:
        least_precision, extra_power = fleet.requirement, min(allowed_loss * spent, fleet.total_power - spent)
    for threshold in (1e-3, 1e-5, 1e-7):
        freed, kept = extra_power, 0.0
        for k, ru in enumerate(fleet.rus):
            cleaned[k] = power[k] if influence[k] > threshold else ru.lower_power
            freed += power[k] - cleaned[k]
            kept += cleaned[k] - ru.lower_power
        growth = freed / kept if kept > 0.0 else 0.0
        for k, ru in enumerate(fleet.rus):
            cleaned[k] = min(cleaned[k] + growth * (cleaned[k] - ru.lower_power), ru.upper_power)
        if worst_precision(scene, weight, cleaned) >= least_precision:
            copy(cleaned, power)
            return


@kernel
def _lightest_active(fleet: Fleet, k: int) -> int:
    ru = fleet.rus[k]
    return int(min(ru.lightest + (fleet.options[ru.lightest].weight == 0.0), ru.strongest))


@kernel
def _wake(fleet: Fleet, choice: Indices) -> None:
    """Park no RU that its DU has room for."""
    for k, ru in enumerate(fleet.rus):
        option = _lightest_active(fleet, k)
        if choice[k] < option and fleet.options[option].load <= spare_capacity(fleet, ru.du, choice):
            choice[k] = option


@kernel
def _lengthen(fleet: Fleet, choice: Indices, k: int) -> None:
    """Give RU k the most symbols that fit its DU, with no less weight: hearing an echo takes energy."""
    options = fleet.options
    room = options[choice[k]].load + spare_capacity(fleet, fleet.rus[k].du, choice)
    for option in range(choice[k] + 1, fleet.rus[k].strongest + 1):
        if options[option].load <= room and options[option].symbols > options[choice[k]].symbols:
            choice[k] = option


@entry_point
def tidy(
    fleet: Fleet,
    scene: Scene,
    choice: Indices,
    power: Floats,
    allowed_loss: float,
    lighten: bool,
    wake: bool,
    scratch: Floats,
) -> None:
    """Lose at most `allowed_loss` of the value. With `lighten`, a silent RU takes its lightest option.

    `scratch` has the shape (3, RUs).
    """
    fill_weights(fleet, choice, scratch[0])
    if allowed_loss > 0.0:
        _drop_traces(fleet, scene, power, allowed_loss, scratch)
    for k, ru in enumerate(fleet.rus):
        if lighten and power[k] == 0.0:
            choice[k] = min(choice[k], _lightest_active(fleet, k)) if wake else ru.lightest
    if wake:
        _wake(fleet, choice)
    for k, ru in enumerate(fleet.rus):
        if ru.is_probing:
            _lengthen(fleet, choice, k)
