"""Whole allocations as mixed-integer cone models, for general solvers through CVXPY.

Each gets the same pruned options as we do, and is whitened so that its numbers are near one.
"""

import functools
import math
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from benchmarks.common import Json
from benchmarks.peers import Instance
from sarams.arrays import Floats
from sarams.solver.planar.cone import cone_program
from tests import oracle
from tests.spatial_oracle import Located

_GAP = 1e-4


class Model(NamedTuple):
    problem: cp.Problem
    unit: float
    """The certificate's value, over the problem's or its inverse."""


class Run(NamedTuple):
    seconds: float
    """By the solver's own clock, so building the model is free."""
    is_proved: bool
    value: float


def _settings(solver: str, time_limit_s: float) -> Json:
    return {
        "CPLEX": {"cplex_params": {"threads": 1, "timelimit": time_limit_s, "mip.tolerances.mipgap": _GAP}},
        "GUROBI": {"Threads": 1, "TimeLimit": time_limit_s, "MIPGap": _GAP},
        "XPRESS": {"threads": 1, "timelimit": time_limit_s, "miprelstop": _GAP},
        "SCIP": {"scip_params": {"limits/time": time_limit_s, "limits/gap": _GAP}},
    }[solver]


@functools.cache
def solvers() -> list[str]:
    wanted = ["CPLEX", "GUROBI", "XPRESS", "SCIP"]
    for absent in set(wanted) - set(cp.installed_solvers()):
        print(f"{absent} is not installed, and is skipped.")
    return [solver for solver in wanted if solver in cp.installed_solvers()]


def run(model: Model, solver: str, time_limit_s: float) -> Run | None:
    """None if the solver gives no answer, as a free edition does for a large model."""
    problem = model.problem
    try:
        with warnings.catch_warnings(action="ignore"):  # of licences, and of stopping at the gap
            problem.solve(solver=solver, warm_start=False, **_settings(solver, time_limit_s))
    except Exception:  # each solver has its own type for a refusal
        return None
    if problem.value is None or not 0 < problem.value < math.inf:
        return None
    seconds = problem.solver_stats.solve_time
    value = 1 / problem.value if isinstance(problem.objective, cp.Maximize) else problem.value
    return Run(seconds, seconds < time_limit_s, value * model.unit)


def _powers_by_option(instance: Instance, upper: Floats, budget: float) -> tuple[list[cp.Variable], list]:
    """Each RU's power under each of its options, of which one is picked, within every limit."""
    fleet = instance.fleet
    powers = []
    constraints = []
    loads = [[] for _ in fleet.dus]
    for k, ru in enumerate(fleet.rus):
        options = instance.options_of(k)
        picks = cp.Variable(len(options), boolean=True)
        powers.append(cp.Variable(len(options), nonneg=True))
        constraints += [cp.sum(picks) == 1, powers[k] <= upper[k] * picks]
        loads[ru["du"]].append(options["du_gops"] @ picks)
    constraints += [sum(terms) <= du["capacity"] for du, terms in zip(fleet.dus, loads, strict=True) if terms]
    return powers, [*constraints, sum(map(cp.sum, powers)) <= budget]


def flat_model(request: Json) -> Model:
    instance = Instance(request)
    carried = instance.fleet.column("carried")
    reference = instance.reference(carried)
    powers, constraints = _powers_by_option(instance, reference.upper, reference.budget)
    weights = [instance.options_of(k)["weight"] for k in range(len(powers))]
    level = cp.Variable()
    unknowns = cp.hstack(
        [*(weight / weight[-1] @ x for weight, x in zip(weights, powers, strict=True)), level]
    )
    rows = (-cone_program(reference)[2]).tocsr()
    for q in range(len(reference.total)):
        constraints.append(cp.SOC((rows[[4 * q]] @ unknowns)[0], rows[4 * q + 1 : 4 * q + 4] @ unknowns))
    return Model(cp.Problem(cp.Maximize(level), constraints), 1 / reference.precision.min())


class _Term(NamedTuple):
    """A part of a target's J: `matrix` times `amount`, which is about one at the reference."""

    matrix: Floats
    amount: cp.Expression


def _terms(
    instance: Instance, powers: list[cp.Variable], unit_w: float, located: Located, constraints: list
) -> list[_Term]:
    """An echo adds range and angle information only if a binary says that it is heard."""
    terms = []
    for k, (snr, ranging, angles) in located.echoes.items():
        options = instance.options_of(k)
        most = instance.fleet.rus["upper_power"][k] / unit_w
        energies = unit_w * options["symbols"]
        if located.need(k) > most * energies.max():
            continue
        is_heard = cp.Variable(boolean=True)
        constraints.append(
            energies / energies.max() @ powers[k] >= located.need(k) / energies.max() * is_heard
        )
        for matrix, factors in (
            (ranging, energies * (options["subcarriers"] ** 2.0 - 1)),
            (angles, energies),
        ):
            if matrix.any():
                amount = cp.Variable(nonneg=True)
                constraints += [amount <= factors / factors.max() @ powers[k], amount <= most * is_heard]
                terms.append(_Term(snr * factors.max() * matrix, amount))
    return terms


def _variance(terms: list[_Term], axis: Floats, constraints: list) -> tuple[cp.Expression, float]:
    """bᵀJ⁻¹b as a multiple of its value at the reference, and that value.

    With J = Σ μ A·Aᵀ, it is the least Σ |h|² / μ for which Σ A·h = b.
    """
    size = len(axis)
    whitener = np.linalg.inv(np.linalg.cholesky(sum(term.matrix[:size, :size] for term in terms)))
    whitened = whitener @ axis
    parts = cp.Variable(len(terms), nonneg=True)
    reached = 0
    for number, (matrix, amount) in enumerate(terms):
        values, vectors = np.linalg.eigh(whitener @ matrix[:size, :size] @ whitener.T)
        root = (vectors * np.sqrt(abs(values)))[:, values > 1e-9 * values[-1]]
        h = cp.Variable(root.shape[1])
        constraints.append(cp.SOC(amount + parts[number], cp.hstack([2 * h, amount - parts[number]])))
        reached += root @ h
    constraints.append(reached == whitened / np.linalg.norm(whitened))
    return cp.sum(parts), float(whitened @ whitened)


def spatial_model(request: Json) -> Model:
    """For `min_error`, where every target names its accuracies and can be served."""
    instance = Instance(request)
    fleet = instance.fleet
    unit_w = fleet.total_power / len(fleet.rus)
    powers, constraints = _powers_by_option(instance, fleet.rus["upper_power"] / unit_w, len(fleet.rus))
    goals = []
    for target in request["targets"]:
        located = Located(request, oracle.rus_of(request), target)
        terms = _terms(instance, powers, unit_w, located, constraints)
        axes = np.eye(2 if located.target["height_known"] else 3)
        for own_axes, accuracy_m in located.counted((axes[:2], axes[2:])):
            variances = [_variance(terms, axis, constraints) for axis in own_axes]
            goals.append([(share, m2 * (located.kappa / accuracy_m) ** 2) for share, m2 in variances])
    unit = max(sum(scale for _, scale in goal) for goal in goals)
    worst = cp.Variable()
    constraints += [sum(share * (scale / unit) for share, scale in goal) <= worst for goal in goals]
    return Model(cp.Problem(cp.Minimize(worst), constraints), unit)
