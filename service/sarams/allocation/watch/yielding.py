"""Floors hold room on their DUs. Where that loses a target, other RUs may keep the same watch."""

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.allocation.watch.watch import Watch
from sarams.solver.budget import RUNNING, exhaustion
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import Fleet
from sarams.solver.search.solve import screen
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage

_SAME_COVER = 0.005
"""Two sets of floors for one volume differ by less, through the points that slip between."""


def yield_to_targets(watch: Watch, state: NetworkState, task: Task) -> tuple[NetworkState, Triage]:
    """The state whose floors let the most targets be served for no loss of cover, and those targets."""
    bare = state.unwatched
    assert bare
    assert state.cover
    screened = screen(state.fleet, task)
    if screened.keeps_all or (state.fleet.lightest == bare.fleet.lightest).all():
        return state, screened
    unhindered = screen(bare.fleet, task)
    if unhindered.kept.sum() <= screened.kept.sum():
        return state, screened
    cover = watch.cover_in(bare, _held_for(unhindered, bare.fleet, task))
    if (cover.shares < state.cover.shares - _SAME_COVER).any():
        return state, screened
    rival = bare.keeping(cover)
    rival_screened = screen(rival.fleet, task)
    return (rival, rival_screened) if rival_screened.kept.sum() > screened.kept.sum() else (state, screened)


def _held_for(screened: Triage, fleet: Fleet, task: Task) -> Fleet:
    """Each RU that the kept targets depend on holds its option, and the others leave their room."""
    choice, power = screened.witness or fleet.cold_start
    choice = choice.copy()
    scene = task.scene.with_scales(task.limits_m2).only(screened.kept)
    for k in np.flatnonzero(choice > fleet.lightest):
        if exhaustion(task.budget) != RUNNING:
            break
        held, choice[k] = choice[k], fleet.lightest[k]
        if scene.precisions(fleet.waveforms(choice), power).min() < 1:
            choice[k] = held
    rus = fleet.rus.copy()
    rus["lightest"] = choice
    return build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
