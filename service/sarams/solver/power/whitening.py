"""The scaling that general-purpose solvers need, and the way back from their answers.

Gains fall as d⁻⁴, so one target's echoes can span 120 dB. Unscaled, the paper's SDP then returns
powers several times worse than the optimum while reporting success. Both helpers therefore state each
target's constraint relative to its information at some reference powers.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.solver.power.iterate import Iterate
from sarams.solver.problem import Fleet, Floats, Indices, Record, Scene, echo_rows

Complexes = NDArray[np.complex128]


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


def take_reference(fleet: Fleet, scene: Scene, iterate: Iterate) -> Reference:
    """Refer to the iterate's powers, kept off zero so that every target has a position."""
    free = iterate.rus["free"]
    lower = fleet.rus["lower_power"]
    upper = np.where(free, fleet.rus["upper_power"], lower)
    # Under a requirement the iterate's own power is about enough, and may be far below the limits.
    budget = min(2 * iterate.power.sum() if fleet.requirement else fleet.total_power, upper.sum())
    upper, power_unit = np.minimum(upper, budget), budget / free.sum()

    rows, target, starts = echo_rows(scene)
    echoes = scene.echoes[rows]
    ru: Indices = echoes["ru"]
    phasor: Complexes = echoes["phasor"]
    amplitude = 0.25 * scene.targets["scale"][target] * echoes["gain"] * iterate.weight[ru] * power_unit

    information = amplitude * np.maximum(iterate.power, 1e-6 * np.minimum(upper, power_unit))[ru] / power_unit
    total = np.add.reduceat(information, starts)
    mean = np.asarray(np.add.reduceat(information * phasor, starts) / total, np.complex128)
    precision = np.add.reduceat(information * abs(phasor - mean[target]) ** 2, starts)
    limits = lower / power_unit, upper / power_unit, budget / power_unit, fleet.requirement
    return Reference(power_unit, *limits, target, ru, amplitude, phasor, total, mean, precision)


def hand_back(iterate: Iterate, reference: Reference, x: Floats, share: Floats, centre: Complexes) -> bool:
    """Leave an answer where the kernel will score it. False if it is unusable."""
    usable = (share > 0) & np.isfinite(share) & np.isfinite(centre)
    if not (np.isfinite(x).all() and usable.any()):
        return False
    iterate.power[:] = np.clip(x, reference.lower, reference.upper) * reference.power_unit
    iterate.targets["share"] = np.where(usable, share, 0)
    iterate.targets["centre"] = np.where(usable, centre, 0)
    return True


def seconds_left(budget: Record) -> float:
    return max(int(budget["deadline_ns"]) - time.perf_counter_ns(), 0) / 1e9
