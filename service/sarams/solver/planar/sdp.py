"""The paper's (P2) through CVXPY and Clarabel:

    minimize ξ   subject to   [[J_q, I], [I, Z_q]] ⪰ 0,   tr Z_q ≤ ξ,   and the power limits.

Each block is turned to the axes of J_q at the reference powers and multiplied on both sides by
diag(J_q^−½, √t·I), where t is the worst reference precision. That changes no solution, and
makes J_q the identity and ξ one at the reference.
"""

import threading
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from sarams.arrays import Complexes, Floats, Record
from sarams.solver.budget import seconds_left
from sarams.solver.planar.iterate import Iterate
from sarams.solver.planar.whitening import Reference, hand_back, take_reference
from sarams.solver.power import PowerProblem
from sarams.solver.scene import Scene

_CVXPY_LOCK = threading.Lock()  # CVXPY is not thread-safe


def solve_sdp(problem: PowerProblem, scene: Scene, iterate: Iterate, budget: Record) -> bool:
    if not _CVXPY_LOCK.acquire(timeout=min(seconds_left(budget), threading.TIMEOUT_MAX)):
        return False
    try:
        with np.errstate(all="ignore"):
            return _solve(take_reference(problem, scene, iterate), iterate, budget)
    finally:
        _CVXPY_LOCK.release()


class Whitened(NamedTuple):
    eigenvalues: Floats
    """Of each J_q at the reference, major first."""
    doubled_axis: Floats
    information: Floats
    """Shape (echoes, 4): each echo's part of its target's whitened J, flattened, for one unit of x."""
    identity: Floats
    """Shape (targets, 2): the diagonal that takes the place of I."""


def whiten(reference: Reference) -> Whitened:
    # The major axis lies at half the angle of the mean of exp(2iφ).
    doubled_axis = np.angle(1 + reference.mean)
    major = 2 * reference.total * (1 + abs(1 + reference.mean))
    eigenvalues = np.column_stack([major, reference.precision * 4 * reference.total / major])
    angle = (np.angle(1 + reference.phasor) - doubled_axis[reference.target]) / 2
    directions = np.column_stack([np.cos(angle), np.sin(angle)]) / np.sqrt(eigenvalues[reference.target])
    information = np.einsum("e,ei,ej->eij", 4 * reference.amplitude, directions, directions).reshape(-1, 4)
    return Whitened(eigenvalues, doubled_axis, information, np.sqrt(reference.precision.min() / eigenvalues))


def target_constraints(information: Any, identity: Any, xi: Any) -> tuple[Any, Any]:
    """(P2.a) and (P2.b), given expressions for the flattened J and for the 2×2 matrix in place of I."""
    covariance = cp.Variable((2, 2), symmetric=True)
    block = cp.bmat([[cp.reshape(information, (2, 2), order="C"), identity], [identity, covariance]])
    return block >> 0, cp.trace(covariance) <= xi


def _solve(reference: Reference, iterate: Iterate, budget: Record) -> bool:
    eigenvalues, doubled_axis, information, identities = whiten(reference)
    x = cp.Variable(len(reference.lower))
    xi = cp.Variable()
    blocks = []
    traces = []
    for q, identity in enumerate(identities):
        if seconds_left(budget) == 0:
            return False
        echoes = reference.target == q
        block, trace = target_constraints(
            information[echoes].T @ x[reference.ru[echoes]], np.diag(identity), xi
        )
        blocks.append(block)
        traces.append(trace)
    limits = [x >= reference.lower, x <= reference.upper]
    if reference.requirement:
        cost = cp.sum(x)
        last_limit = xi <= reference.precision.min() / reference.requirement
    else:
        cost = xi
        last_limit = cp.sum(x) <= reference.budget

    if (
        not _run(cp.Problem(cp.Minimize(cost), [*blocks, *traces, *limits, last_limit]), budget)
        or x.value is None
    ):
        return False
    share, centre = _cut(np.array([block.dual_value[:2, :2] for block in blocks]), eigenvalues)
    return hand_back(iterate, reference, x.value, share, centre * np.exp(1j * doubled_axis) - 1)


def _run(program: Any, budget: Record) -> bool:
    with warnings.catch_warnings():
        # Every answer is scored and bounded afresh, so an inaccurate one does no harm.
        warnings.simplefilter("ignore", UserWarning)
        try:
            program.solve(solver=cp.CLARABEL, time_limit=seconds_left(budget))
        except cp.SolverError:
            return False
    return True


def _cut(duals: Floats, eigenvalues: Floats) -> tuple[Floats, Complexes]:
    """Shares and centres from the duals W of the blocks' J parts, with the scaling undone.

    W = share · B², where B = ½ [[1 − m_x, −m_y], [−m_y, 1 + m_x]], and √W is a multiple of W + √det W · I.
    """
    dual = duals / np.sqrt(eigenvalues[:, :, None] * eigenvalues[:, None, :])
    root = np.sqrt(np.maximum(dual[:, 0, 0] * dual[:, 1, 1] - dual[:, 0, 1] ** 2, 0))
    share = dual[:, 0, 0] + dual[:, 1, 1] + 2 * root
    return share, 1 - 2 * (dual[:, 0, 0] + root + 1j * dual[:, 0, 1]) / share
