"""How far a target's error depends on what J takes for granted: no missed echo, and straight ranges."""

import math

from sarams.arrays import Floats, Record, Records
from sarams.solver.jit import entry_point, kernel
from sarams.solver.search.ladder.cuts import HORIZONTAL, VERTICAL
from sarams.solver.spatial.algebra import (
    Factor,
    Vector,
    backward,
    dot,
    factorize,
    forward,
    load_vector,
    minus,
)
from sarams.solver.spatial.precision import add_echo, columns_of, heard_information, variance


@kernel
def _variance_across(factor: Factor, axes: Record, line: Vector) -> float:
    whole = variance(factor, axes, HORIZONTAL)
    if not axes.is_height_known:
        whole += variance(factor, axes, VERTICAL)
    along = forward(factor, line)
    return max(whole - dot(along, along) / dot(line, line), 0.0)


@kernel
def _shift_over_error(factor: Factor, axes: Record, pull: Vector) -> float:
    shift = backward(factor, forward(factor, pull))
    worst = 0.0
    for goal in (HORIZONTAL, VERTICAL):
        first, second = columns_of(axes, goal)
        worst = max(worst, (dot(shift, first) ** 2 + dot(shift, second) ** 2) / variance(factor, axes, goal))
    return math.sqrt(worst)


@entry_point
def fill_sensitivities(
    targets: Records,
    echoes: Records,
    weight: Floats,
    symbols: Floats,
    power: Floats,
    reliances: Floats,
    bends: Floats,
) -> None:
    """As `SpatialScene.sensitivities` describes them."""
    for q, target in enumerate(targets):
        axes = target.axes
        information = heard_information(target, 1.0, echoes, weight, symbols, power)
        whole = factorize(information)
        pull = Vector(0.0, 0.0, 0.0)
        for e in range(target.first, target.end):
            echo = echoes[e]
            ranging = weight[echo.ru] * power[echo.ru]
            energy = symbols[echo.ru] * power[echo.ru]
            if energy < echo.need or whole.xx == 0.0:
                continue
            rest = factorize(add_echo(information, echo, -ranging, -energy))
            for goal in (HORIZONTAL, VERTICAL):
                reliances[e, goal] = math.sqrt(variance(whole, axes, goal) / variance(rest, axes, goal))
            curvature = load_vector(echo.curvature)
            if dot(curvature, curvature) > 0.0:
                pull = minus(pull, ranging * _variance_across(whole, axes, curvature), curvature)
        bends[q] = _shift_over_error(whole, axes, pull)
