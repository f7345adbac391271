"""The solver's front door: triage the targets, run a method, and tidy its answer."""

import functools
import time
from typing import Literal, NamedTuple

import numpy as np

from sarams.solver.budget import OUT_OF_STEPS, RUNNING
from sarams.solver.host import helper
from sarams.solver.outline import Outline
from sarams.solver.problem import Floats, Indices, Record, Scene
from sarams.solver.search.baselines import DESCENT, ENUMERATION, NO_SEARCH, run_baseline
from sarams.solver.search.exact import run_exact
from sarams.solver.search.state import NEGLIGIBLE, Search, new_search
from sarams.solver.tidy import tidy
from sarams.solver.triage import Attempt, Mask, Triage, triage

Method = Literal["exact", "bcd", "initial", "equal_power", "exhaustive"]
Helper = Literal["cone", "sdp", "none"]

_BASELINE_SEARCH = {"initial": NO_SEARCH, "bcd": DESCENT, "equal_power": DESCENT, "exhaustive": ENUMERATION}
_TIGHTEST_TOLERANCE = 1e-9
_BASELINE_TOLERANCE = 1e-8


class Task(NamedTuple):
    scene: Scene
    method: Method
    budget: Record
    gap: float
    least_precision: float
    """A target whose unscaled precision cannot reach this is set aside."""
    warm_choice: Indices | None = None
    """Must fit the DUs."""
    helper: Helper = "cone"
    """Who takes the solves that the kernel leaves open. With `none`, the first such solve ends the search."""


class Solution(NamedTuple):
    choice: Indices
    power: Floats
    precisions: Floats
    """Of all the scene's targets, scaled."""
    bound: float
    """No feasible allocation has a higher worst precision over the targets that were kept."""
    triage: Triage
    warm_started: bool


def solve(outline: Outline, task: Task) -> Solution:
    """The budget says afterwards what was spent, and whether it ran out."""
    sorted_out = _triage(outline, task)
    kept = sorted_out.kept
    scene = task.scene if sorted_out.keeps_all else Scene(task.scene.targets[kept], task.scene.echoes)
    # A hundredth of the gap each goes to the power solves, to tidying, and to rounding in the bound.
    slack = min(max(task.gap / 100, _TIGHTEST_TOLERANCE), 1e-6)

    if len(scene.targets) == 0:
        choice, power = outline.lightest.copy(), outline.fleet.rus["lower_power"].copy()
        bound, first_choice = np.inf, None
    else:
        first_choice = _first_choice(outline, task, scene, sorted_out.witness)
        if task.method == "exact":
            gap, tolerance = max(task.gap - 3 * slack * (1 + task.gap), 2 * slack), slack
        else:
            gap, tolerance = 0.0, min(slack, _BASELINE_TOLERANCE)
        search = _search(outline, task, scene, first_choice, gap=gap, tolerance=tolerance)
        choice, power, bound = search.best.choice, search.best.power, search.status["bound"] * (1 + slack)

    is_equal_power = task.method == "equal_power" and first_choice is not None
    allowed_loss = 0.0 if is_equal_power else slack
    tidy(
        outline.fleet, scene, choice, power, allowed_loss, task.method == "exact", np.empty((3, len(choice)))
    )
    if is_equal_power:
        power = _equal_power(outline, choice)
    precisions = outline.precisions(task.scene, choice, power)
    warm_started = first_choice is not None and first_choice is task.warm_choice
    return Solution(choice, power, precisions, float(bound), sorted_out, warm_started)


def _search(
    outline: Outline,
    task: Task,
    scene: Scene,
    first_choice: Indices,
    *,
    gap: float,
    tolerance: float,
    goal: float = 0,
) -> Search:
    ranges = outline.lightest, outline.strongest
    search = new_search(outline.fleet, scene, ranges, task.budget, gap=gap, tolerance=tolerance, goal=goal)
    with helper(functools.partial(_help, search, task.helper)):
        if task.method == "exact" or goal > 0:
            run_exact(search, first_choice)
        else:
            run_baseline(search, first_choice, _BASELINE_SEARCH[task.method])
    return search


def _help(search: Search, kind: Helper) -> bool:
    # SciPy and CVXPY take a second to import, and most processes never need them.
    if kind == "cone":
        from sarams.solver.power.cone import solve_cone

        return solve_cone(search.fleet, search.scene, search.iterate, search.budget)
    if kind == "sdp":
        from sarams.solver.power.sdp import solve_sdp

        return solve_sdp(search.fleet, search.scene, search.iterate, search.budget)
    search.budget["stop"] = OUT_OF_STEPS
    return False


def _triage(outline: Outline, task: Task) -> Triage:
    """Triage may spend half of the budget, so that the targets it keeps are still optimized."""
    budget = task.budget
    halfway_ns = (time.perf_counter_ns() + int(budget["deadline_ns"])) // 2

    def attempt(wanted: Mask) -> Attempt:
        limits = budget["deadline_ns"], budget["solve_limit"]
        budget["deadline_ns"], budget["solve_limit"] = halfway_ns, limits[1] // 2
        scene = Scene(task.scene.targets[wanted], task.scene.echoes)
        scene.targets["scale"] = 1
        goal = task.least_precision
        best = _search(outline, task, scene, outline.first_choice, gap=0, tolerance=1e-6, goal=goal).best
        stop = int(budget["stop"])
        budget["deadline_ns"], budget["solve_limit"], budget["stop"] = *limits, RUNNING
        return Attempt(
            best.choice, outline.precisions(task.scene, best.choice, best.power, scaled=False), stop
        )

    return triage(outline, task.scene, task.least_precision, attempt)


def _first_choice(outline: Outline, task: Task, scene: Scene, witness: Indices | None) -> Indices:
    """The first of the method's usual starts that parks no RU that a target depends on."""
    usual = [task.warm_choice] if task.method in ("exact", "bcd") else []
    if witness is None or task.method != "exact":
        usual.append(outline.first_choice)
    for choice in usual:
        if choice is not None and (
            outline.fleet.options["weight"][choice].all()
            or (
                outline.precisions(scene, choice, outline.even_power)
                > NEGLIGIBLE * task.least_precision * scene.targets["scale"]
            ).all()
        ):
            return choice
    return outline.first_choice if witness is None else witness


def _equal_power(outline: Outline, choice: Indices) -> Floats:
    """The paper's baseline, min(P_max, P_tot / K), over the RUs that are not parked."""
    fleet = outline.fleet
    active = fleet.options["weight"][choice] > 0
    power: Floats = np.minimum(fleet.rus["upper_power"], fleet.total_power / active.sum()) * active
    return power
