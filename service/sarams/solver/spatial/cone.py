"""The power problem in Clarabel. It takes over when the kernel cannot close its gap.

For each axis b of each goal, [[J, b], [bᵀ, τ]] ⪰ 0 says that bᵀJ⁻¹b ≤ τ, and a goal's τs sum to at most ξ.
Each block is scaled so that J is the identity, and the worst goal's ξ is one, at the reference powers. The
dual of a block is a multiple of [x, −1][x, −1]ᵀ, where x is that axis's column of the cut's X.
"""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured
from scipy import sparse

from sarams.arrays import Floats, Indices, Record, Records
from sarams.solver.budget import seconds_left
from sarams.solver.power import REQUIREMENT, Aim, PowerProblem
from sarams.solver.scene import Scene
from sarams.solver.search.ladder.cuts import HORIZONTAL
from sarams.solver.spatial.algebra import VECTOR
from sarams.solver.spatial.workspace import Workspace

_FULL = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
"""Where each entry of a 3×3 matrix lies among the six that are stored."""
# Clarabel takes a block's upper triangle by columns, with √2 on the entries off the diagonal.
_COLUMN, _ROW = np.tril_indices(4)
_OFF_DIAGONAL = np.where(_ROW == _COLUMN, 1, np.sqrt(2))


class Block(NamedTuple):
    """One axis of one goal."""

    goal: int
    rus: Indices
    information: Floats
    """Shape (terms, 3, 3): each term's whitened part of J, for one unit of x = power / `power_unit`."""
    known: Floats
    """The whitened part of J that takes no power: the prior, and a known height."""
    axis: Floats
    """b, whitened and scaled."""
    unwhiten: Floats


class WhitenedBlock(NamedTuple):
    power_unit: float
    lower: Floats
    upper: Floats
    budget: float
    worst_precision: float
    blocks: list[Block]


def _plain(records: Records) -> Floats:
    return np.asarray(structured_to_unstructured(records))


def _axes_of(scene: Scene, goal: Record) -> Floats:
    axes = scene.targets["axes"][goal["target"]]
    return np.array(
        [axes[name].item() for name in (("east", "north") if goal["axis"] == HORIZONTAL else ("up",))]
    )


def whiten(problem: PowerProblem, scene: Scene, workspace: Workspace) -> WhitenedBlock:
    """Refer to the workspace's powers, kept off zero so that every target has a position."""
    power = workspace.powers.power
    free = workspace.powers.rus["free"]
    lower = problem.rus["lower_power"]
    upper = np.where(free, problem.rus["upper_power"], lower)
    # Under a requirement the workspace's own power is about enough, and may be far below the limits.
    budget = min(2 * power.sum() if problem.aim == Aim.MIN_POWER else problem.total_power, upper.sum())
    upper = np.minimum(upper, budget)
    power_unit = budget / free.sum()
    reference = np.maximum(power, 1e-6 * np.minimum(upper, power_unit))

    blocks = []
    worst_precision = np.inf
    for number, goal in enumerate(workspace.goals):
        state = workspace.targets[goal["target"]]
        terms = workspace.terms[state["first"] : state["end"]]
        matrices = _plain(terms["matrix"])[:, _FULL]
        target = scene.targets[goal["target"]]
        known = np.array(target["prior"].item())[_FULL] + np.diag([0, 0, target["axes"]["is_height_known"]])
        whitener = np.linalg.inv(
            np.linalg.cholesky(known + np.tensordot(reference[terms["ru"]], matrices, 1))
        )
        information = power_unit * whitener @ matrices @ whitener.T
        axes = _axes_of(scene, goal) @ whitener.T / np.sqrt(goal["scale"])
        worst_precision = min(worst_precision, 1 / (axes**2).sum())
        known = whitener @ known @ whitener.T
        blocks += [Block(number, terms["ru"], information, known, axis, whitener.T) for axis in axes]
    blocks = [block._replace(axis=block.axis * np.sqrt(worst_precision)) for block in blocks]
    return WhitenedBlock(
        power_unit, lower / power_unit, upper / power_unit, budget / power_unit, worst_precision, blocks
    )


def _cone_program(whitened: WhitenedBlock, aim: Aim, goal_count: int) -> tuple[Any, ...]:
    """Clarabel's (P, q, A, b, cones) over x, each block's τ, and ξ. It keeps b − A·variables in the cones."""
    ru_count = len(whitened.lower)
    size = ru_count + len(whitened.blocks) + 1
    rows = []
    constants = []
    sums = np.zeros((goal_count, size))
    sums[:, -1] = -1
    for number, block in enumerate(whitened.blocks):
        moving = np.zeros((size, 4, 4))
        moving[block.rus, :3, :3] = block.information
        moving[ru_count + number, 3, 3] = sums[block.goal, ru_count + number] = 1
        fixed = np.zeros((4, 4))
        fixed[:3, :3] = block.known
        fixed[:3, 3] = block.axis
        rows.append(sparse.csr_array(-(moving[:, _ROW, _COLUMN] * _OFF_DIAGONAL).T))
        constants.append(fixed[_ROW, _COLUMN] * _OFF_DIAGONAL)
    powers = sparse.eye_array(ru_count, size)
    spending = powers.sum(axis=0)
    level = np.eye(1, size, size - 1)[0]
    is_min_power = aim == Aim.MIN_POWER
    last_limit = whitened.worst_precision / REQUIREMENT if is_min_power else whitened.budget
    return (
        sparse.csc_array((size, size)),
        spending if is_min_power else level,
        sparse.vstack([*rows, sums, -powers, powers, [level if is_min_power else spending]], format="csc"),
        np.concatenate([*constants, np.zeros(goal_count), -whitened.lower, whitened.upper, [last_limit]]),
        [clarabel.PSDTriangleConeT(4)] * len(rows)
        + [clarabel.NonnegativeConeT(goal_count + 2 * ru_count + 1)],
    )


def solve_cone(problem: PowerProblem, scene: Scene, workspace: Workspace, budget: Record) -> bool:
    """Leave an answer where the kernel will score it. False if there is none that it could use."""
    goals = workspace.goals
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    with np.errstate(all="ignore"):
        try:
            whitened = whiten(problem, scene, workspace)
        except np.linalg.LinAlgError:
            return False
        program = _cone_program(whitened, problem.aim, len(goals))
        settings.time_limit = seconds_left(budget)
        answer = clarabel.DefaultSolver(*program, settings).solve()
        duals = np.reshape(answer.z[: len(_ROW) * len(whitened.blocks)], (-1, len(_ROW)))
        columns = np.zeros((len(goals), 2, 3))
        shares = np.zeros(len(goals))
        for number, goal in enumerate(goals):
            parts = [
                (block, dual)
                for block, dual in zip(whitened.blocks, duals, strict=True)
                if block.goal == number
            ]
            found = np.array([-block.unwhiten @ dual[6:9] for block, dual in parts])
            trace = (found * _axes_of(scene, goal)).sum()
            columns[number, : len(parts)] = found / trace
            shares[number] = trace**2 / (goal["scale"] * sum(dual[9] for _, dual in parts) / len(parts))
    x = np.array(answer.x[: len(whitened.lower)])
    usable = (shares > 0) & np.isfinite(shares) & np.isfinite(columns).all(axis=(1, 2))
    if not (np.isfinite(x).all() and usable.any()):
        return False
    workspace.powers.power[:] = np.clip(x, whitened.lower, whitened.upper) * whitened.power_unit
    goals["dual"] = np.where(usable, shares, 0)
    goals["first_column"][usable] = unstructured_to_structured(columns[usable, 0], VECTOR)
    goals["second_column"][usable] = unstructured_to_structured(columns[usable, 1], VECTOR)
    return True
