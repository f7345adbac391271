"""Vectors and symmetric matrices in three dimensions, as tuples that stay in registers."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Record, record_type
from sarams.solver.jit import hot_kernel

_LEAST_PIVOT_SHARE = 1e-12
"""A matrix is singular if elimination leaves less than this share of a diagonal entry."""


class Vector(NamedTuple):
    x: float
    y: float
    z: float


class Symmetric(NamedTuple):
    xx: float
    xy: float
    xz: float
    yy: float
    yz: float
    zz: float


class Factor(NamedTuple):
    """The L of J = L·Lᵀ, with each diagonal entry replaced by its reciprocal. All zero if J is singular."""

    xx: float
    xy: float
    xz: float
    yy: float
    yz: float
    zz: float


VECTOR = record_type(**dict.fromkeys(Vector._fields, np.float64))
MATRIX = record_type(**dict.fromkeys(Symmetric._fields, np.float64))
ZERO = Symmetric(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@hot_kernel
def load_vector(record: Record) -> Vector:
    return Vector(record.x, record.y, record.z)


@hot_kernel
def store_vector(record: Record, vector: Vector) -> None:
    record.x, record.y, record.z = vector


@hot_kernel
def load_matrix(record: Record) -> Symmetric:
    return Symmetric(record.xx, record.xy, record.xz, record.yy, record.yz, record.zz)


@hot_kernel
def store_matrix(record: Record, matrix: Symmetric) -> None:
    record.xx, record.xy, record.xz, record.yy, record.yz, record.zz = matrix


@hot_kernel
def dot(a: Vector, b: Vector) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@hot_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@hot_kernel
def times(factor: float, a: Vector) -> Vector:
    return Vector(factor * a.x, factor * a.y, factor * a.z)


@hot_kernel
def minus(a: Vector, factor: float, b: Vector) -> Vector:
    """a − factor · b."""
    return Vector(a.x - factor * b.x, a.y - factor * b.y, a.z - factor * b.z)


@hot_kernel
def outer(a: Vector) -> Symmetric:
    return Symmetric(a.x * a.x, a.x * a.y, a.x * a.z, a.y * a.y, a.y * a.z, a.z * a.z)


@hot_kernel
def plus(a: Symmetric, factor: float, b: Symmetric) -> Symmetric:
    """a + factor · b."""
    return Symmetric(
        a.xx + factor * b.xx,
        a.xy + factor * b.xy,
        a.xz + factor * b.xz,
        a.yy + factor * b.yy,
        a.yz + factor * b.yz,
        a.zz + factor * b.zz,
    )


@hot_kernel
def apply(matrix: Symmetric, a: Vector) -> Vector:
    return Vector(
        matrix.xx * a.x + matrix.xy * a.y + matrix.xz * a.z,
        matrix.xy * a.x + matrix.yy * a.y + matrix.yz * a.z,
        matrix.xz * a.x + matrix.yz * a.y + matrix.zz * a.z,
    )


@hot_kernel
def factorize(matrix: Symmetric) -> Factor:
    """Cholesky's method."""
    inverse_x = 1.0 / math.sqrt(matrix.xx)
    xy = matrix.xy * inverse_x
    xz = matrix.xz * inverse_x
    pivot_y = matrix.yy - xy * xy
    inverse_y = 1.0 / math.sqrt(pivot_y)
    yz = (matrix.yz - xy * xz) * inverse_y
    pivot_z = matrix.zz - xz * xz - yz * yz
    if (
        matrix.xx > 0.0
        and pivot_y > _LEAST_PIVOT_SHARE * abs(matrix.yy)
        and pivot_z > _LEAST_PIVOT_SHARE * abs(matrix.zz)
    ):
        return Factor(inverse_x, xy, xz, inverse_y, yz, 1.0 / math.sqrt(pivot_z))
    return Factor(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@hot_kernel
def forward(factor: Factor, a: Vector) -> Vector:
    """L⁻¹a. Its squared length is aᵀJ⁻¹a."""
    x = a.x * factor.xx
    y = (a.y - factor.xy * x) * factor.yy
    return Vector(x, y, (a.z - factor.xz * x - factor.yz * y) * factor.zz)


@hot_kernel
def backward(factor: Factor, a: Vector) -> Vector:
    """L⁻ᵀa."""
    z = a.z * factor.zz
    y = (a.y - factor.yz * z) * factor.yy
    return Vector((a.x - factor.xy * y - factor.xz * z) * factor.xx, y, z)
