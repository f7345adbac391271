"""A target's precisions, from the echoes that are heard.

A target has up to two *goals*: its horizontal error, and its vertical one. For the axes B that a goal covers,

    precision = scale / tr(Bᵀ J⁻¹ B) = min of scale · tr(Xᵀ J X) over all X with tr(Bᵀ X) = 1.

So every such X gives a *cut*: a bound on the precision that is linear in what each RU delivers. It holds
however X was found, and it is tight at X = J⁻¹B / tr(Bᵀ J⁻¹ B).
"""

import math

import numpy as np

from sarams.arrays import Floats, Record, Records, record_type
from sarams.solver.jit import entry_point, hot_kernel, kernel
from sarams.solver.search.ladder.cuts import HORIZONTAL, VERTICAL
from sarams.solver.spatial.algebra import (
    MATRIX,
    VECTOR,
    Factor,
    Symmetric,
    Vector,
    dot,
    factorize,
    forward,
    load_matrix,
    load_vector,
    plus,
)

# Matrices are in a frame of the target's own, in which these are the three axes.
AXES = record_type(east=VECTOR, north=VECTOR, up=VECTOR, is_height_known=np.bool_)
TARGET = record_type(first=np.int64, end=np.int64, scale=(np.float64, 2), axes=AXES)
ECHO = record_type(
    ru=np.uint32,
    # For warnings alone. Zero if its gain was measured.
    predicted_range_m=np.float32,
    # The least symbols × power at which it is heard.
    need=np.float64,
    # What it adds to J for one unit of weight × power, and of symbols × power.
    ranging=MATRIX,
    bearing=MATRIX,
    # A point that lies s metres across the line of sight is s² / 2d farther from the RU. This is the pull of
    # that extra range on a fix, for one unit of weight × power and of s².
    curvature=VECTOR,
)


@hot_kernel
def no_information(axes: Record) -> Symmetric:
    """A known height is a third axis that needs no echo, and that none touches."""
    return Symmetric(0.0, 0.0, 0.0, 0.0, 0.0, 1.0 if axes.is_height_known else 0.0)


@hot_kernel
def add_echo(information: Symmetric, echo: Record, ranging: float, energy: float) -> Symmetric:
    return plus(plus(information, ranging, load_matrix(echo.ranging)), energy, load_matrix(echo.bearing))


@hot_kernel
def columns_of(axes: Record, goal: int) -> tuple[Vector, Vector]:
    """B. The vertical goal has one axis, so its second column is zero."""
    if goal == HORIZONTAL:
        return load_vector(axes.east), load_vector(axes.north)
    return load_vector(axes.up), Vector(0.0, 0.0, 0.0)


@hot_kernel
def variance(factor: Factor, axes: Record, goal: int) -> float:
    """tr(Bᵀ J⁻¹ B)."""
    first, second = columns_of(axes, goal)
    first = forward(factor, first)
    second = forward(factor, second)
    return dot(first, first) + dot(second, second) if factor.xx > 0.0 else math.inf


@hot_kernel
def precision_of(scale: float, squared_error: float) -> float:
    """An infinite scale marks a goal that does not count."""
    return scale / squared_error if scale < math.inf else math.inf


@kernel
def heard_information(
    target: Record, echoes: Records, weight: Floats, symbols: Floats, power: Floats
) -> Symmetric:
    information = no_information(target.axes)
    for e in range(target.first, target.end):
        echo = echoes[e]
        energy = symbols[echo.ru] * power[echo.ru]
        if energy >= echo.need:
            information = add_echo(information, echo, weight[echo.ru] * power[echo.ru], energy)
    return information


@entry_point
def fill_precisions(
    targets: Records, echoes: Records, weight: Floats, symbols: Floats, power: Floats, precisions: Floats
) -> None:
    """`precisions` has the shape (targets, goals)."""
    for q, target in enumerate(targets):
        factor = factorize(heard_information(target, echoes, weight, symbols, power))
        for goal in (HORIZONTAL, VERTICAL):
            precisions[q, goal] = precision_of(target.scale[goal], variance(factor, target.axes, goal))


@entry_point
def fill_covariances(
    targets: Records, echoes: Records, weight: Floats, symbols: Floats, power: Floats, covariances: Floats
) -> None:
    """Each row: the entries east-east, east-north, north-north and up-up of J⁻¹. Zero if J is singular."""
    for q, target in enumerate(targets):
        factor = factorize(heard_information(target, echoes, weight, symbols, power))
        east = forward(factor, load_vector(target.axes.east))
        north = forward(factor, load_vector(target.axes.north))
        up = forward(factor, load_vector(target.axes.up))
        covariances[q, 0] = dot(east, east)
        covariances[q, 1] = dot(east, north)
        covariances[q, 2] = dot(north, north)
        covariances[q, 3] = dot(up, up)


@entry_point
def fill_lone_energies(
    targets: Records, echoes: Records, weight: Floats, symbols: Floats, most_energy: Floats, energies: Floats
) -> None:
    """As `Scene.lone_energies` describes them. One echo's precision is proportional to its energy."""
    for target in targets:
        for e in range(target.first, target.end):
            echo = echoes[e]
            if echo.need <= most_energy[echo.ru]:
                ranging = weight[echo.ru] / symbols[echo.ru]
                factor = factorize(add_echo(no_information(target.axes), echo, ranging, 1.0))
                horizontal = precision_of(target.scale[HORIZONTAL], variance(factor, target.axes, HORIZONTAL))
                vertical = precision_of(target.scale[VERTICAL], variance(factor, target.axes, VERTICAL))
                energies[e] = 1.0 / min(horizontal, vertical)
