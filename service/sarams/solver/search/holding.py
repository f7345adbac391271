"""The option `hold`: each change of an option reconfigures a base station, so make as few as will do."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sarams.arrays import Indices, Mask, Record
from sarams.solver.budget import RUNNING, exhaustion
from sarams.solver.catalogue import are_allowed, fleet_at, rows_of
from sarams.solver.fleet import Fleet
from sarams.solver.power import REQUIREMENT, Aim, Start
from sarams.solver.scene import Scene
from sarams.solver.search.objectives import needs_of, pursue
from sarams.solver.search.serving import Settings, try_rows
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Portion, Task

_MOST_SUBSETS = 40
_SHARE_FOR_OPTIONS = 0.7
"""Of the budget. The rest is for the powers."""


def fewest_changes(
    best: Settings,
    last_rows: Indices,
    may_stay: Mask,
    order: Indices,
    will_do: Callable[[Indices], Settings | None],
    budget: Record,
    *,
    likely_needed: Mask | bool = False,
) -> Settings:
    """Put back as many RUs as will do to their last rows. In `order`, those that matter least come first.

    All but those whose change is likely needed are tried at once, even if the budget is spent.
    """
    differing = order[(may_stay & (best.rows != last_rows))[order]]

    def with_last(rus: Indices, settings: Settings) -> Settings | None:
        rows = settings.rows.copy()
        rows[rus] = last_rows[rus]
        return will_do(rows)

    # In batches: one that fails is halved.
    held = best
    is_likely = np.broadcast_to(likely_needed, order.shape)[differing]
    batches = [batch for batch in (differing[is_likely], differing[~is_likely]) if len(batch)]
    while batches:
        batch = batches.pop()
        if found := with_last(batch, held):
            held = found
        elif len(batch) > 1:
            batches += reversed(np.array_split(batch, 2))
        if exhaustion(budget) != RUNNING:
            break

    # None of the changes that are left can go by itself, but fewer others may do in their place.
    sizes = range(1, np.count_nonzero(held.rows[differing] != last_rows[differing]))
    subsets = (subset for size in sizes for subset in itertools.combinations(differing[::-1], size))
    for subset in itertools.islice(subsets, _MOST_SUBSETS):
        if exhaustion(budget) != RUNNING:
            break
        if found := with_last(np.setdiff1d(differing, subset), best):
            return found
    return held


def held_to_last(fleet: Fleet, task: Task, solution: Solution) -> Solution:
    """For the least error or power. The bound stays, so the gap shows what holding costs."""
    assert task.catalogue
    assert task.last
    catalogue = task.catalogue
    best = Settings(rows_of(catalogue, solution.waveforms), solution.power)
    last_rows = rows_of(catalogue, task.last)
    # An RU that probes has taken the most symbols for it.
    may_stay = are_allowed(catalogue, fleet, last_rows) & ~fleet.rus["is_probing"]
    scene = task.scene.only(solution.triage.kept)
    needs = _nearly_as_good(task, solution)
    limited = fleet
    if solution.aim is Aim.MIN_POWER:
        limited = fleet.within(min((1 + task.hold) * solution.power.sum(), fleet.total_power))

    with Portion(task.budget, _SHARE_FOR_OPTIONS).in_force():
        held = fewest_changes(
            best,
            last_rows,
            may_stay,
            solution.power.argsort(kind="stable"),
            lambda rows: try_rows(catalogue, limited, task, needs, rows),
            task.budget,
        )
    if held is best:
        return solution
    pinned = fleet_at(catalogue, fleet, held.rows)
    waveforms = pinned.cold_waveforms
    power = pinned.floors()
    if len(scene.targets):
        found = pursue(
            pinned, replace(task, aim=solution.aim, warm=None), scene, Start(pinned.lightest, held.power)
        )
        found.scene.drop_traces(pinned.power_problem(found.aim, found.choice), found.power, task.slack)
        power = found.power if needs.precisions(waveforms, found.power).min() >= REQUIREMENT else held.power
    precisions = task.scene.precisions(waveforms, power)
    return replace(
        solution,
        fleet=pinned,
        choice=pinned.lightest,
        waveforms=waveforms,
        power=power,
        precisions=precisions,
        rows=held.rows,
    )


def _nearly_as_good(task: Task, solution: Solution) -> Scene:
    """The kept targets, with the errors that holding may leave them. None may cease to be `ok` by it."""
    kept = solution.triage.kept
    if solution.aim is Aim.MIN_POWER or not kept.any():
        return needs_of(task, task.scene.only(kept))
    scales_m2 = task.scene.targets["scale"]
    allowed_m2 = scales_m2 * (1 + task.hold) / solution.precisions[kept].min()
    for limits_m2 in (scales_m2, task.limits_m2):
        limited = task.scene.with_scales(np.minimum(allowed_m2, limits_m2))
        is_within = limited.precisions(solution.waveforms, solution.power) >= 1
        allowed_m2[is_within] = limited.targets["scale"][is_within]
    return task.scene.with_scales(allowed_m2).only(kept)
