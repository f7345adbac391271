"""What SARAMS is measured against. Each gets the same pruned options and the same careful scaling."""

import time
from collections.abc import Callable
from typing import NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
import pyscipopt

from benchmarks.common import Json
from sarams import Network, Report
from sarams.allocation.network import PreparedNetwork
from sarams.arrays import Floats, Indices, Records
from sarams.solver.budget import new_budget
from sarams.solver.choices import fits
from sarams.solver.planar.cone import cone_program
from sarams.solver.planar.iterate import Iterate
from sarams.solver.planar.sdp import solve_sdp, target_constraints, whiten
from sarams.solver.planar.whitening import Reference, take_reference
from sarams.solver.power import Aim, PowerProblem


class Instance:
    def __init__(self, request: Json) -> None:
        prepared = PreparedNetwork(Network.model_validate(request["network"]))
        self.fleet = prepared.as_registered.fleet
        self._menu = prepared.as_registered.menu
        self.scene = prepared.geometry.read(prepared.as_registered, Report.model_validate(request))[0]

    def options_of(self, k: int) -> Records:
        ru = self.fleet.rus[k]
        return self._menu.rows[ru["lightest"] : ru["carried"] + 1]

    def problem(self, choice: Indices) -> PowerProblem:
        return self.fleet.power_problem(Aim.MIN_ERROR, choice)

    def iterate(self) -> Iterate:
        iterate = self.scene.new_workspace(len(self.fleet.rus))
        iterate.powers.rus["free"] = True
        iterate.powers.power[:] = self.fleet.rus["even_power"]
        return iterate

    def reference(self, choice: Indices) -> Reference:
        return take_reference(self.problem(choice), self.scene, self.iterate())

    def rescore(self, choice: Indices, power: Floats) -> float:
        """A peer's worst SPEB, by our arithmetic, once its powers are within their limits."""
        power = np.clip(power, 0, self.fleet.rus["upper_power"])
        power *= min(1, self.fleet.total_power / max(power.sum(), 1e-300))
        precision = self.scene.precisions(self.fleet.waveforms(choice), power).min()
        return 1 / precision if precision > 0 and fits(self.fleet, choice) else np.inf


def direct_clarabel(instance: Instance) -> Callable[[], object]:
    """One power solve in cone form. Building its matrices is not timed."""
    program = cone_program(instance.reference(instance.fleet.column("first_choice")))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return lambda: clarabel.DefaultSolver(*program, settings).solve()


PowerSolver = Callable[[Instance, Indices], Floats]


def rebuilt_sdp(instance: Instance, choice: Indices) -> Floats:
    iterate = instance.iterate()
    solve_sdp(instance.problem(choice), instance.scene, iterate, new_budget())
    return iterate.powers.power


class CachedSdp:
    """The same SDP with parameters, so that CVXPY compiles it once for all networks of one shape."""

    def __init__(self, ru_count: int, target_count: int) -> None:
        self._x, xi = cp.Variable(ru_count, nonneg=True), cp.Variable()
        self._upper, self._budget = cp.Parameter(ru_count), cp.Parameter()
        self._targets = [(cp.Parameter((4, ru_count)), cp.Parameter((2, 2))) for _ in range(target_count)]
        constraints = [self._x <= self._upper, cp.sum(self._x) <= self._budget]
        for information, identity in self._targets:
            constraints += target_constraints(information @ self._x, identity, xi)
        self._problem = cp.Problem(cp.Minimize(xi), constraints)

    def __call__(self, instance: Instance, choice: Indices) -> Floats:
        reference = instance.reference(choice)
        whitened = whiten(reference)
        self._upper.value, self._budget.value = reference.upper, reference.budget
        for q, (information, identity) in enumerate(self._targets):
            dense, is_target = np.zeros(information.shape), reference.target == q
            dense[:, reference.ru[is_target]] = whitened.information[is_target].T
            information.value, identity.value = dense, np.diag(whitened.identity[q])
        self._problem.solve(solver=cp.CLARABEL)
        return self._x.value * reference.power_unit


def algorithm_1(instance: Instance, solve_power: PowerSolver) -> float:
    """The paper's algorithm as printed: one SDP for every candidate that fits its DU."""
    choice = instance.fleet.column("first_choice")
    best, improved = instance.rescore(choice, solve_power(instance, choice)), True
    while improved:
        improved = False
        for k, ru in enumerate(instance.fleet.rus):
            for option in range(ru["strongest"], ru["lightest"] - 1, -1):
                candidate = choice.copy()
                candidate[k] = option
                if fits(instance.fleet, candidate):
                    speb_m2 = instance.rescore(candidate, solve_power(instance, candidate))
                    if speb_m2 < best * (1 - 1e-6):
                        choice, best, improved = candidate, speb_m2, True
    return best


class ScipRun(NamedTuple):
    seconds: float
    is_proved: bool
    answers: list[tuple[float, float]]
    """When each solution was found, in seconds, and its rescored worst SPEB."""

    def speb_m2(self, by_s: float = np.inf) -> float:
        return min((speb_m2 for found_s, speb_m2 in self.answers if found_s <= by_s), default=np.inf)


def scip(instance: Instance, time_limit_s: float) -> ScipRun:
    """A mixed-integer cone model with one binary and one power for each option. Building it is not timed."""
    fleet = instance.fleet
    reference = instance.reference(fleet.column("carried"))
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit_s, "limits/gap": 1e-4})

    picks, powers, unknowns, loads = [], [], [], [[] for _ in fleet.dus]
    for k, ru in enumerate(fleet.rus):
        options = fleet.options[ru["lightest"] : ru["carried"] + 1]
        picks.append([model.addVar(vtype="B") for _ in options])
        powers.append([model.addVar(ub=reference.upper[k]) for _ in options])
        model.addCons(pyscipopt.quicksum(picks[k]) == 1)
        for pick, power, option in zip(picks[k], powers[k], options, strict=True):
            model.addCons(power <= reference.upper[k] * pick)
            loads[ru["du"]].append(option["load"] * pick)
        unknowns.append(model.addVar(ub=reference.upper[k]))
        shares = options["weight"] / options["weight"][-1]
        model.addCons(
            unknowns[k] == pyscipopt.quicksum(s * p for s, p in zip(shares, powers[k], strict=True))
        )
    model.addCons(pyscipopt.quicksum(power for of_ru in powers for power in of_ru) <= reference.budget)
    for du, terms in zip(fleet.dus, loads, strict=True):
        if terms:
            model.addCons(pyscipopt.quicksum(terms) <= du["capacity"])

    unknowns.append(model.addVar())
    cone_rows = (-cone_program(reference)[2]).tocsr()
    for q in range(len(reference.total)):
        parts = [model.addVar(lb=None if row else 0) for row in range(4)]
        for row, part in enumerate(parts, start=4 * q):
            entries = zip(cone_rows[[row]].data, cone_rows[[row]].indices, strict=True)
            model.addCons(part == pyscipopt.quicksum(value * unknowns[column] for value, column in entries))
        model.addCons(pyscipopt.quicksum(part * part for part in parts[1:]) <= parts[0] * parts[0])
    model.setObjective(unknowns[-1], "maximize")

    started_s = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started_s
    answers = []
    for solution in model.getSols():
        choice = fleet.rus["lightest"] + [np.argmax([solution[pick] for pick in of_ru]) for of_ru in picks]
        power = np.array([sum(solution[power] for power in of_ru) for of_ru in powers]) * reference.power_unit
        answers.append((model.getSolTime(solution), instance.rescore(choice, power)))
    return ScipRun(seconds, model.getStatus() in ("optimal", "gaplimit"), answers)
