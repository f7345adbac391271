"""The scaling that general-purpose solvers need, and the way back from their answers.

Gains fall as d⁻⁴, so one target's echoes can span 120 dB. Unscaled, the paper's SDP then returns
powers several times worse than the optimum while reporting success. Both helpers therefore state each
target's constraint relative to its information at some reference powers.
"""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Complexes, Floats, Indices
from sarams.solver.planar.iterate import Iterate
from sarams.solver.power import REQUIREMENT, Aim, PowerProblem
from sarams.solver.scene import Scene


class Reference(NamedTuple):
    """The problem in terms of x = power / `power_unit`."""

    power_unit: float
    lower: Floats
    upper: Floats
    budget: float
    requirement: float
    """If positive, Σx is minimized instead, with every precision at least this."""
    # One entry for each echo:
    target: Indices
    ru: Indices
    amplitude: Floats
    """¼ · scale · information, for each unit of x."""
    phasor: Complexes
    # One entry for each target, at the reference powers:
    total: Floats
    mean: Complexes
    precision: Floats


def take_reference(problem: PowerProblem, scene: Scene, iterate: Iterate) -> Reference:
    """Refer to the iterate's powers, kept off zero so that every target has a position."""
    requirement = REQUIREMENT if problem.aim == Aim.MIN_POWER else 0.0
    free = iterate.powers.rus["free"]
    lower = problem.rus["lower_power"]
    upper = np.where(free, problem.rus["upper_power"], lower)
    # Under a requirement the iterate's own power is about enough, and may be far below the limits.
    budget = min(2 * iterate.powers.power.sum() if requirement else problem.total_power, upper.sum())
    upper = np.minimum(upper, budget)
    power_unit = budget / free.sum()

    rows, target, starts = scene.echo_rows()
    echoes = scene.echoes[rows]
    ru: Indices = echoes["ru"]
    phasor: Complexes = echoes["phasor"]
    amplitude = 0.25 * scene.targets["scale"][target] * echoes["gain"] * problem.weight[ru] * power_unit

    information = (
        amplitude * np.maximum(iterate.powers.power, 1e-6 * np.minimum(upper, power_unit))[ru] / power_unit
    )
    total = np.add.reduceat(information, starts)
    mean = np.asarray(np.add.reduceat(information * phasor, starts) / total, np.complex128)
    precision = np.add.reduceat(information * abs(phasor - mean[target]) ** 2, starts)
    return Reference(
        power_unit=power_unit,
        lower=lower / power_unit,
        upper=upper / power_unit,
        budget=budget / power_unit,
        requirement=requirement,
        target=target,
        ru=ru,
        amplitude=amplitude,
        phasor=phasor,
        total=total,
        mean=mean,
        precision=precision,
    )


def hand_back(iterate: Iterate, reference: Reference, x: Floats, share: Floats, centre: Complexes) -> bool:
    """Leave an answer where the kernel will score it. False if it is unusable."""
    usable = (share > 0) & np.isfinite(share) & np.isfinite(centre)
    if not (np.isfinite(x).all() and usable.any()):
        return False
    iterate.powers.power[:] = np.clip(x, reference.lower, reference.upper) * reference.power_unit
    iterate.targets["share"] = np.where(usable, share, 0)
    iterate.targets["centre"] = np.where(usable, centre, 0)
    return True
