"""The power problem in Clarabel, called directly. It takes over when the kernel cannot close its gap.

About any centre m, with A = Σ a·x, D = Σ a·x·(z − m) and V = Σ a·x·|z − m|², a target's precision is
V − |D|² / A. So "precision ≥ t" is the rotated cone A·(V − t) ≥ |D|².
"""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from sarams.arrays import Record
from sarams.solver.budget import seconds_left
from sarams.solver.planar.iterate import Iterate
from sarams.solver.planar.whitening import Reference, hand_back, take_reference
from sarams.solver.power import PowerProblem
from sarams.solver.scene import Scene


def cone_program(reference: Reference) -> tuple[Any, ...]:
    """Clarabel's (P, q, A, b, cones) over (x, t), with A, V and t all near one at the reference."""
    ru_count = len(reference.lower)
    target_count = len(reference.total)
    target = reference.target
    offset = reference.phasor - reference.mean[target]
    total = reference.amplitude / reference.total[target]
    spread = reference.amplitude * abs(offset) ** 2 / reference.precision[target]
    drift = 2 * reference.amplitude * offset / np.sqrt(reference.total * reference.precision)[target]
    level = reference.precision.min() / reference.precision

    each_ru = np.arange(ru_count)
    each_cone = 4 * np.arange(target_count)
    after_cones = 4 * target_count
    level_column = np.full(target_count, ru_count)
    ones = np.ones(ru_count)
    # (rows, columns, values) of −A, since Clarabel keeps b − A·x in the cones.
    entries = [
        (4 * target, reference.ru, total + spread),
        (4 * target + 1, reference.ru, total - spread),
        (4 * target + 2, reference.ru, drift.real),
        (4 * target + 3, reference.ru, drift.imag),
        (each_cone, level_column, -level),
        (each_cone + 1, level_column, level),
        (after_cones + each_ru, each_ru, ones),
        (after_cones + ru_count + each_ru, each_ru, -ones),
    ]
    last_row = np.full(ru_count, after_cones + 2 * ru_count)
    if reference.requirement:
        entries.append((last_row[:1], level_column[:1], ones[:1]))
        costs = np.append(ones, 0)
        last_constant = -reference.requirement / reference.precision.min()
    else:
        entries.append((last_row, each_ru, -ones))
        costs = np.append(0 * ones, -1)
        last_constant = reference.budget
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    constants = np.concatenate([np.zeros(after_cones), -reference.lower, reference.upper, [last_constant]])
    return (
        sparse.csc_array((ru_count + 1, ru_count + 1)),
        costs,
        sparse.csc_array((-values, (rows, columns)), shape=(len(constants), ru_count + 1)),
        constants,
        [clarabel.SecondOrderConeT(4)] * target_count + [clarabel.NonnegativeConeT(2 * ru_count + 1)],
    )


def solve_cone(problem: PowerProblem, scene: Scene, iterate: Iterate, budget: Record) -> bool:
    reference = take_reference(problem, scene, iterate)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds_left(budget)
    with np.errstate(all="ignore"):
        answer = clarabel.DefaultSolver(*cone_program(reference), settings).solve()
        dual = np.reshape(answer.z[: 4 * len(reference.total)], (-1, 4))
        on_spread = dual[:, 0] - dual[:, 1]
        on_drift = dual[:, 2] + 1j * dual[:, 3]
        centre = reference.mean - on_drift / on_spread * np.sqrt(reference.precision / reference.total)
        return hand_back(iterate, reference, np.array(answer.x[:-1]), on_spread / reference.precision, centre)
