"""A target's precisions, from the echoes that are heard.

A target has up to two *goals*: its horizontal error, and its vertical one. For the axes B that a goal covers,

    precision = scale / tr(Bᵀ J⁻¹ B) = min of scale · tr(Xᵀ J X) over all X with tr(Bᵀ X) = 1.

J is the prior's information plus the echoes'. So every such X gives a *cut*: a bound on the precision that is
the prior's constant plus a linear function of what each RU delivers. It holds however X was found, and
it is tight at X = J⁻¹B / tr(Bᵀ J⁻¹ B).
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
    times,
)

_NARROW_BRACKET = 1.2

# Matrices are in a frame of the target's own, in which these are the three axes.
AXES = record_type(east=VECTOR, north=VECTOR, up=VECTOR, is_height_known=np.bool_)
TARGET = record_type(
    first=np.int64,
    end=np.int64,
    scale=(np.float64, 2),
    axes=AXES,
    # What J holds before any echo, and each goal's squared error by that alone.
    prior=MATRIX,
    prior_variance=(np.float64, 2),
)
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
def prior_information(target: Record, share: float) -> Symmetric:
    """J with this share of the prior and no echo. A known height is a third axis that neither touches."""
    known = Symmetric(0.0, 0.0, 0.0, 0.0, 0.0, 1.0 if target.axes.is_height_known else 0.0)
    return plus(known, share, load_matrix(target.prior))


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
    target: Record, prior_share: float, echoes: Records, weight: Floats, symbols: Floats, power: Floats
) -> Symmetric:
    information = prior_information(target, prior_share)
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
        factor = factorize(heard_information(target, 1.0, echoes, weight, symbols, power))
        for goal in (HORIZONTAL, VERTICAL):
            precisions[q, goal] = precision_of(target.scale[goal], variance(factor, target.axes, goal))


@entry_point
def fill_covariances(
    targets: Records,
    echoes: Records,
    weight: Floats,
    symbols: Floats,
    power: Floats,
    prior_shares: Floats,
    covariances: Floats,
) -> None:
    """As `SpatialScene.covariances` describes them."""
    for q, target in enumerate(targets):
        factor = factorize(heard_information(target, prior_shares[q], echoes, weight, symbols, power))
        east = forward(factor, load_vector(target.axes.east))
        north = forward(factor, load_vector(target.axes.north))
        up = forward(factor, times(0.0 if target.axes.is_height_known else 1.0, load_vector(target.axes.up)))
        for row, one in enumerate((east, north, up)):
            for column, other in enumerate((east, north, up)):
                covariances[q, row, column] = dot(one, other)


@kernel
def _lone_precision(target: Record, echo: Record, ranging_an_energy: float, energy: float) -> float:
    factor = factorize(add_echo(prior_information(target, 1.0), echo, ranging_an_energy * energy, energy))
    horizontal = precision_of(target.scale[HORIZONTAL], variance(factor, target.axes, HORIZONTAL))
    return min(horizontal, precision_of(target.scale[VERTICAL], variance(factor, target.axes, VERTICAL)))


@kernel
def _energy_beside_prior(target: Record, echo: Record, ranging_an_energy: float, most_energy: float) -> float:
    """Enough, and hardly more. Precision is concave in the energy, so a chord never promises too much."""
    low, high = echo.need, most_energy
    at_low = _lone_precision(target, echo, ranging_an_energy, low)
    if at_low >= 1.0:
        return float(low)
    at_high = _lone_precision(target, echo, ranging_an_energy, high)
    if at_high < 1.0:
        return math.inf
    while high > _NARROW_BRACKET * low:
        middle = math.sqrt(low * high)
        at_middle = _lone_precision(target, echo, ranging_an_energy, middle)
        if at_middle < 1.0:
            low, at_low = middle, at_middle
        else:
            high, at_high = middle, at_middle
    return float(low + (high - low) * (1.0 - at_low) / (at_high - at_low))


@entry_point
def fill_lone_energies(
    targets: Records, echoes: Records, weight: Floats, symbols: Floats, most_energy: Floats, energies: Floats
) -> None:
    """As `Scene.lone_energies` describes them. With no prior, precision is proportional to the energy."""
    for target in targets:
        for e in range(target.first, target.end):
            echo = echoes[e]
            if echo.need <= most_energy[echo.ru]:
                ranging = weight[echo.ru] / symbols[echo.ru]
                if target.prior_variance[HORIZONTAL] < math.inf:
                    energies[e] = _energy_beside_prior(target, echo, ranging, most_energy[echo.ru])
                else:
                    energies[e] = 1.0 / _lone_precision(target, echo, ranging, 1.0)
