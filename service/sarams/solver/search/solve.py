"""The solver's front door: choose the targets to serve, pursue the objective, and tidy the answer."""

from dataclasses import replace

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.solver.choices import settle_options
from sarams.solver.fleet import Fleet
from sarams.solver.jit import unchecked
from sarams.solver.power import Aim, Start, Waveforms, least_powers
from sarams.solver.scene import Scene
from sarams.solver.search.airtime.search import AirtimeSearch
from sarams.solver.search.holding import held_to_last
from sarams.solver.search.objectives import Found, lowered_equally, needs_of, pursue, with_equal_power
from sarams.solver.search.serving import ceilings, serves
from sarams.solver.search.solution import Solution
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.search.task import Portion, Strategy, Task, run_search
from sarams.solver.search.triage import Triage, out_of_reach, triage

_WARM_STRATEGIES = (Strategy.EXACT, Strategy.DESCENT)
_SHED_MARGIN = 1 + 1e-5
"""Room for what the last solve and the tidying may lose."""
_SHARE_BEFORE_HOLDING = 0.6


def screen(fleet: Fleet, task: Task) -> Triage:
    """The targets to serve."""
    if _is_equal_with_thresholds(task):
        return _as_equal(screen(with_equal_power(fleet), _as_exact(task)), fleet, task)
    if task.needs_m2 is None:
        return triage(fleet, task)
    return triage(fleet, task, limits_m2=task.limits_m2 / _SHED_MARGIN)


def solve(fleet: Fleet, task: Task, *, screened: Triage | None = None) -> Solution:
    """The budget says afterwards what was spent."""
    screened = screened or screen(fleet, task)
    if task.aim is Aim.MIN_AIRTIME:
        return _least_airtime(fleet, task, screened)
    if not (task.hold and task.last):
        return _optimize(fleet, task, screened)
    with Portion(task.budget, _SHARE_BEFORE_HOLDING).in_force():
        solution = _optimize(fleet, task, screened)
    return held_to_last(fleet, task, solution)


def bound_on(fleet: Fleet, task: Task, screened: Triage) -> float:
    """On the value of the task's own aim for the kept targets, which some allocation is known to reach."""
    if task.aim is Aim.MIN_AIRTIME:
        return AirtimeSearch(fleet, task, screened).bound
    scene = task.scene.only(screened.kept)
    if len(scene.targets) == 0:
        return np.inf
    scene = needs_of(task, scene) if task.aim is Aim.MIN_POWER else scene
    search = run_search(fleet, replace(task, strategy=Strategy.EXACT), scene, fleet.cold_start, aim=task.aim)
    return float(search.status["bound"]) * (1 + task.slack)


def are_served(task: Task, waveforms: Waveforms, power: Floats) -> Mask:
    """Which targets an allocation locates as well as the task's aim demands."""
    limits_m2 = task.limits_m2
    if task.aim is not Aim.MIN_ERROR:
        limits_m2 = np.minimum(limits_m2, task.scene.targets["scale"])
    return task.scene.with_scales(limits_m2).precisions(waveforms, power) >= 1


def with_lucky_targets(solution: Solution, task: Task) -> Solution:
    """Count those that were given up and are served all the same. With more targets, a bound still holds."""
    triage = solution.triage
    if triage.keeps_all or not triage.kept.any():
        return solution
    kept = triage.kept | are_served(task, solution.waveforms, solution.power)
    return replace(solution, triage=replace(triage, kept=kept, hopeless=triage.hopeless & ~kept))


def _least_airtime(fleet: Fleet, task: Task, screened: Triage) -> Solution:
    """Or the least error, if no allocation is found that serves every target."""
    search = AirtimeSearch(fleet, task, screened)
    if settings := search.first_settings():
        return search.improve(settings)
    solution = solve(fleet, replace(task, aim=Aim.MIN_ERROR), screened=screened)
    settings = search.settings_of(solution.fleet, Start(solution.choice, solution.power))
    return search.improve(settings) if settings else solution


def _optimize(fleet: Fleet, task: Task, screened: Triage) -> Solution:
    if _is_equal_with_thresholds(task):
        return _solve_equally(fleet, task, screened)
    if task.needs_m2 is None or _names_all(task, screened):
        return _serve(fleet, task, screened)
    # The objective weighs a target that names no accuracy as if it needed 1 m, which may cost others theirs.
    with Portion(task.budget).in_force():
        solution = _serve(fleet, task, screened)
    needs = task.scene.with_scales(task.limits_m2).only(screened.kept)
    if needs.precisions(solution.waveforms, solution.power).min() >= 1:
        return solution
    return _serve(fleet, task, triage(fleet, task, limits_m2=task.scene.targets["scale"] / _SHED_MARGIN))


def _names_all(task: Task, screened: Triage) -> bool:
    """Whether every error that the objective weighs has an accuracy of its own."""
    assert task.needs_m2 is not None
    is_unnamed = np.isinf(task.needs_m2) & np.isfinite(task.scene.targets["scale"])
    return not is_unnamed[screened.kept].any()


def _is_equal_with_thresholds(task: Task) -> bool:
    return task.strategy is Strategy.EQUAL_POWER and task.scene.HAS_THRESHOLDS


def _as_exact(task: Task) -> Task:
    return replace(task, strategy=Strategy.EXACT, aim=Aim.MIN_ERROR, warm=None)


def _as_equal(pinned: Triage, fleet: Fleet, task: Task) -> Triage:
    """What equal power cannot serve is hopeless only if other powers cannot either."""
    return replace(pinned, hopeless=out_of_reach(fleet, task), is_for_equal_power=True)


def _solve_equally(fleet: Fleet, task: Task, screened: Triage) -> Solution:
    """Where echoes have thresholds, the best options for equal power need a search of their own."""
    with Portion(task.budget).in_force():
        solution = _optimize(with_equal_power(fleet), _as_exact(task), screened)
    solution = replace(solution, triage=_as_equal(solution.triage, fleet, task))
    if not solution.triage.kept.any():
        return replace(solution, aim=task.aim)
    found = lowered_equally(
        fleet, task, task.scene.only(solution.triage.kept), Start(solution.choice, solution.power)
    )
    return replace(
        solution,
        fleet=fleet,
        power=found.power,
        precisions=task.scene.precisions(solution.waveforms, found.power),
        aim=found.aim,
        bound=found.bound * (1 + task.slack),
    )


def _serve(fleet: Fleet, task: Task, screened: Triage) -> Solution:
    scene = task.scene if screened.keeps_all else task.scene.only(screened.kept)
    warm_started = False
    if len(scene.targets):
        start, proposal = _opening(fleet, task, scene, screened.witness)
        warm_started = proposal is not None or (task.warm is not None and start.choice is task.warm.choice)
        found = pursue(fleet, replace(task, warm=proposal) if task.warm else task, scene, start)
    else:
        found = Found(fleet.lightest_start(), fleet.floors(), task.aim, np.inf, scene)

    if task.strategy is not Strategy.EQUAL_POWER:
        found.scene.drop_traces(fleet.power_problem(found.aim, found.choice), found.power, task.slack)
    lighten = task.strategy is Strategy.EXACT
    unchecked(settle_options)(fleet, found.choice, found.power, lighten, not task.parks_freely)
    if lighten and task.warm and len(scene.targets) and _is_as_good(fleet, task.warm, found, task.slack):
        found.choice, found.power = task.warm.choice.copy(), task.warm.power.copy()
    waveforms = fleet.waveforms(found.choice)
    return Solution(
        fleet=fleet,
        choice=found.choice,
        waveforms=waveforms,
        power=found.power,
        precisions=task.scene.precisions(waveforms, found.power),
        aim=found.aim,
        bound=found.bound * (1 + task.slack),
        triage=screened,
        warm_started=warm_started,
        stop=int(task.budget["stop"]),
    )


def _is_as_good(fleet: Fleet, last: Start, found: Found, slack: float) -> bool:
    """Whether the last answer has other options, is still feasible as it is, and does as well."""
    if (last.choice == found.choice).all() or (last.choice < fleet.lightest).any():
        return False
    waveforms = fleet.waveforms(last.choice)
    if found.aim is Aim.MIN_POWER:
        is_as_good = last.power.sum() <= found.power.sum() * (1 + slack) and serves(fleet, found.scene, last)
    else:
        value = found.scene.precisions(fleet.waveforms(found.choice), found.power).min()
        # An accuracy that is met must stay met.
        is_as_good = found.scene.precisions(waveforms, last.power).min() >= max(
            value * (1 - slack), value >= 1
        )
    return bool(
        is_as_good
        and fleet.affords(last.power)
        and (least_powers(fleet.rus, waveforms.symbols) <= last.power).all()
        and (fleet.rus["least_energy"] <= waveforms.symbols * last.power).all()
        and (last.power <= ceilings(fleet, last.choice)).all()
    )


def _opening(fleet: Fleet, task: Task, scene: Scene, witness: Start | None) -> tuple[Start, Start | None]:
    """Where the search starts, and the last answer if that is only to be tried."""
    is_exact = task.strategy is Strategy.EXACT
    cold = fleet.cold_start
    warm = task.warm if task.strategy in _WARM_STRATEGIES else None
    if warm and (warm.choice < fleet.lightest).any():
        warm = None
    if scene.HAS_THRESHOLDS or (is_exact and task.needs_m2 is not None):
        # The screening showed that this serves every kept target, which the last answer may no longer do.
        return witness or cold, warm
    # Otherwise, the first of the strategy's usual starts that parks no RU that a target depends on.
    if warm and _sees_all(fleet, task, scene, warm.choice):
        return Start(warm.choice, cold.power), None
    if witness and (is_exact or not _sees_all(fleet, task, scene, cold.choice)):
        return Start(witness.choice, cold.power), None
    return cold, None


def _sees_all(fleet: Fleet, task: Task, scene: Scene, choice: Indices) -> bool:
    waveforms = fleet.waveforms(choice)
    if np.count_nonzero(waveforms.weight) == len(choice):
        return True
    margins = scene.with_scales(task.give_up_m2).precisions(waveforms, fleet.column("even_power"))
    return bool(margins.min() > NEGLIGIBLE)
