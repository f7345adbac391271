"""2×2 Hermitian matrices [[top, corner], [conj(corner), bottom]]: the cone that each target lives in."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Record, record_type
from sarams.solver.jit import hot_kernel
from sarams.solver.planar.precision import norm_squared, scaled


class Hermitian(NamedTuple):
    top: float
    corner: complex
    bottom: float


HERMITIAN = record_type(top=np.float64, corner=np.complex128, bottom=np.float64)


@hot_kernel
def load(record: Record) -> Hermitian:
    return Hermitian(record.top, record.corner, record.bottom)


@hot_kernel
def store(record: Record, matrix: Hermitian) -> None:
    record.top, record.corner, record.bottom = matrix


@hot_kernel
def add_scaled(x: Hermitian, factor: float, y: Hermitian) -> Hermitian:
    """x + factor · y."""
    return Hermitian(
        x.top + factor * y.top, x.corner + scaled(factor, y.corner), x.bottom + factor * y.bottom
    )


@hot_kernel
def inner(x: Hermitian, y: Hermitian) -> float:
    """tr(xy)."""
    corners = x.corner.real * y.corner.real + x.corner.imag * y.corner.imag
    return x.top * y.top + x.bottom * y.bottom + 2.0 * corners


@hot_kernel
def jordan(x: Hermitian, y: Hermitian) -> Hermitian:
    """(xy + yx) / 2."""
    corners = x.corner.real * y.corner.real + x.corner.imag * y.corner.imag
    corner = scaled(0.5 * (x.top + x.bottom), y.corner) + scaled(0.5 * (y.top + y.bottom), x.corner)
    return Hermitian(x.top * y.top + corners, corner, x.bottom * y.bottom + corners)


@hot_kernel
def approach_rate(x: Hermitian, step: Hermitian) -> float:
    """The r for which x + step / r is on the boundary of the cone; not positive if it never gets there.

    It is the larger root of det(r·x + step) = 0, for a positive definite x.
    """
    determinant = x.top * x.bottom - norm_squared(x.corner)
    half_slope = 0.5 * inner(Hermitian(x.bottom, -x.corner, x.top), step)
    constant = step.top * step.bottom - norm_squared(step.corner)
    return (math.sqrt(max(half_slope * half_slope - determinant * constant, 0.0)) - half_slope) / determinant
