"""Echoes as matrices, in a frame that keeps the weak ones from being lost to rounding.

Beside a mast one echo outweighs the rest by 100 dB. So a target's first axis points along its strongest row,
and its second along whatever is strongest across that. Large terms then never land on the entries of small
ones.
"""

import math
from typing import NamedTuple

from sarams.arrays import Floats, Record, Records
from sarams.solver.jit import entry_point, kernel
from sarams.solver.search.ladder.cuts import GOALS
from sarams.solver.spatial.algebra import (
    ZERO,
    Vector,
    cross,
    dot,
    factorize,
    minus,
    outer,
    plus,
    store_matrix,
    store_vector,
    times,
)
from sarams.solver.spatial.precision import prior_information, variance

_ROUNDING = 1e-13
_USUAL_SUBCARRIERS = 1000.0
"""A ranging row counts for about this much more than a row of angles."""


class _Frame(NamedTuple):
    first: Vector
    second: Vector
    third: Vector


@kernel
def _row(rows: Floats, e: int, part: int, is_height_known: bool) -> Vector:
    return Vector(rows[e, part, 0], rows[e, part, 1], 0.0 if is_height_known else rows[e, part, 2])


@kernel
def _strongest_across(rows: Floats, target: Record, axis: Vector) -> Vector:
    """The direction of the longest row, less its part along `axis`. Zero if there is none."""
    longest = Vector(0.0, 0.0, 0.0)
    for e in range(target.first, target.end):
        for part in range(3):
            row = times(1.0 if part else _USUAL_SUBCARRIERS, _row(rows, e, part, target.axes.is_height_known))
            across = minus(row, dot(row, axis), axis)
            if dot(across, across) > max(dot(longest, longest), _ROUNDING * dot(row, row)):
                longest = across
    longest = minus(longest, dot(longest, axis), axis)
    length = math.sqrt(dot(longest, longest))
    return times(1.0 / length, longest) if length > 0.0 else longest


@kernel
def _choose_frame(rows: Floats, target: Record) -> _Frame:
    up = Vector(0.0, 0.0, 1.0)
    first = _strongest_across(rows, target, Vector(0.0, 0.0, 0.0))
    if dot(first, first) == 0.0:
        first = Vector(1.0, 0.0, 0.0)
    if target.axes.is_height_known:
        return _Frame(first, cross(up, first), up)
    second = _strongest_across(rows, target, first)
    if dot(second, second) == 0.0:
        second = cross(up if abs(first.z) < 0.9 else Vector(1.0, 0.0, 0.0), first)
        second = times(1.0 / math.sqrt(dot(second, second)), second)
    return _Frame(first, second, cross(first, second))


@kernel
def _along(axis: Vector, vector: Vector) -> float:
    """Exactly zero where it is only rounding, which would otherwise pass for information."""
    part = dot(axis, vector)
    return part if part * part > _ROUNDING**2 * dot(vector, vector) else 0.0


@kernel
def _in_frame(frame: _Frame, vector: Vector) -> Vector:
    return Vector(_along(frame.first, vector), _along(frame.second, vector), _along(frame.third, vector))


@entry_point
def fill_matrices(
    targets: Records, echoes: Records, rows: Floats, distances_m: Floats, prior_rows: Floats
) -> None:
    """The last three are as `SpatialScene.of` takes them."""
    for q, target in enumerate(targets):
        axes = target.axes
        frame = _choose_frame(rows, target)
        store_vector(axes.east, _in_frame(frame, Vector(1.0, 0.0, 0.0)))
        store_vector(axes.north, _in_frame(frame, Vector(0.0, 1.0, 0.0)))
        store_vector(axes.up, _in_frame(frame, Vector(0.0, 0.0, 1.0)))
        prior = ZERO
        for part in range(3):
            prior = plus(prior, 1.0, outer(_in_frame(frame, _row(prior_rows, q, part, axes.is_height_known))))
        store_matrix(target.prior, prior)
        for goal in GOALS:
            target.prior_variance[goal] = variance(factorize(prior_information(target, 1.0)), axes, goal)
        for e in range(target.first, target.end):
            sight = _in_frame(frame, _row(rows, e, 0, axes.is_height_known))
            across = outer(_in_frame(frame, _row(rows, e, 1, axes.is_height_known)))
            above = outer(_in_frame(frame, _row(rows, e, 2, axes.is_height_known)))
            store_matrix(echoes[e].ranging, outer(sight))
            store_matrix(echoes[e].bearing, plus(across, 1.0, above))
            whole = _row(rows, e, 0, False)
            pull_per_m2 = math.sqrt(dot(whole, whole)) / (2.0 * distances_m[e])
            store_vector(echoes[e].curvature, times(pull_per_m2, sight))
