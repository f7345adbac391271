"""Floors hold room on their DUs. Where that loses a target, other RUs may keep the same watch."""

from dataclasses import replace

from sarams.allocation.state import NetworkState
from sarams.allocation.watch.watch import Watch
from sarams.solver.budget import RUNNING, exhaustion
from sarams.solver.choices import build_fleet, reordered
from sarams.solver.fleet import Fleet
from sarams.solver.search.solve import screen
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage

_SAME_COVER = 0.005
"""Two sets of floors for one volume differ by less, through the points that slip between."""
_MOST_TRIED_OPTIONS = 16


def yield_to_targets(
    watch: Watch, state: NetworkState, task: Task, *, patience_s: float | None
) -> tuple[NetworkState, Triage]:
    """The state whose floors let the most targets be served for no loss of cover, and those targets."""
    bare = state.unwatched
    assert bare
    assert state.cover
    screened = screen(state.fleet, task)
    if screened.keeps_all or (state.fleet.lightest == bare.fleet.lightest).all():
        return state, screened
    # Many allocations may serve the targets. Which is found must not depend on the order of registration.
    fleet = reordered(bare.fleet, watch.order)
    renumbered = replace(task, scene=task.scene.with_rus(watch.order.argsort()))
    unhindered = screen(fleet, renumbered)
    if unhindered.kept.sum() <= screened.kept.sum():
        return state, screened
    cover = watch.cover_in(bare, held=_held_for(unhindered, fleet, renumbered), patience_s=patience_s)
    if cover.is_provisional or (cover.shares < state.cover.shares - _SAME_COVER).any():
        return state, screened
    rival = bare.keeping(cover)
    rival_screened = screen(rival.fleet, task)
    return (rival, rival_screened) if rival_screened.kept.sum() > screened.kept.sum() else (state, screened)


def _held_for(screened: Triage, fleet: Fleet, task: Task) -> Fleet:
    """Each RU is held to the lightest option with which the kept targets are still served."""
    choice, power = screened.witness or fleet.cold_start
    choice = choice.copy()
    scene = task.scene.with_scales(task.limits_m2).only(screened.kept)
    for k, (lightest, held) in enumerate(zip(fleet.lightest.tolist(), choice.tolist(), strict=True)):
        for option in [*range(lightest, held, 1 + (held - lightest) // _MOST_TRIED_OPTIONS), held]:
            choice[k] = option if exhaustion(task.budget) == RUNNING else held
            if choice[k] == held or scene.precisions(fleet.waveforms(choice), power).min() >= 1:
                break
    rus = fleet.rus.copy()
    rus["lightest"] = choice
    return build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
