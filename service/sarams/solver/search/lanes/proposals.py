"""A walk proposes places, and a solve within them says what they are worth."""

import time

import numpy as np

from sarams.arrays import Floats, Record
from sarams.solver.budget import UNLIMITED, exhaustion, has_work_limit, seconds_left
from sarams.solver.catalogue import rows_of
from sarams.solver.power import Aim, Waveforms, least_powers
from sarams.solver.search.anneal import SWEEPS_A_SOLVE, Cooling
from sarams.solver.search.lanes.problem import LaneProblem
from sarams.solver.search.lanes.seating import Seating
from sarams.solver.search.lanes.walk import walked
from sarams.solver.search.objectives import needs_of
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Portion

_FIRST_TEMPERATURE = 2.0
_WARM_TEMPERATURE = 0.5
_MOST_RUS_TO_RESTART = 64
"""With more, a walk goes on from the best so far, since one from silence would not catch up."""
_FIRST_SWEEPS = 300
_MOST_SWEEPS = 2400
_SHARE_FOR_WALKING = 0.75
"""Of what is left, at most. The solve that follows needs the rest."""
_ECHOES_A_TARGET = 32
"""Fainter ones would cost a walk most of its time, and change little."""
_SOLVES_A_PROPOSAL = 100
_SHARE_FOR_A_NEW_BEST = 0.2


def propose(problem: LaneProblem, relaxed: Solution, number: int) -> None:
    """Each number walks in another way. `relaxed` is the best without the carrier."""
    task, best = problem.task, problem.best
    # Where the lanes cost some targets, half of the walks give those up and serve the rest the better.
    kept = (best if best and number % 4 >= 2 else relaxed).triage.kept
    start = _start(problem, relaxed, is_bold=number % 2 == 0)
    temperature = _FIRST_TEMPERATURE
    if best and best.places and len(start.rows) > _MOST_RUS_TO_RESTART and relaxed.aim is not Aim.MIN_AIRTIME:
        rows = np.where(best.power > 0, rows_of(problem.catalogue, best.waveforms), start.silent_rows)
        start, temperature = start._replace(rows=rows, places=best.places), _WARM_TEMPERATURE
    power = _power(problem, relaxed, start, is_bold=number % 2 == 0)
    found = start
    if kept.any():
        scene = needs_of(task, task.scene.only(kept).with_loudest(_ECHOES_A_TARGET))
        cooling = _cooling(task.budget, temperature, min(_FIRST_SWEEPS << number, _MOST_SWEEPS))
        with Portion(task.budget, 1).in_force():
            found = walked(task, start, scene, power, cooling=cooling, seed=number)
    entries = problem.entries[found.rows]
    with Portion(task.budget, 1).in_force(most_solves=_SOLVES_A_PROPOSAL):
        problem.offer(
            problem.solve_in(found.places, (Waveforms(entries["weight"], entries["symbols"]), power))
        )
        if problem.best is None:  # the floors are known to be affordable only as they were first seated
            problem.offer(problem.solve_in(problem.seating.places, None))
    new = problem.best
    if new and new is not best and (new.stop or new.triage.stop) and not exhaustion(task.budget):
        with Portion(task.budget, _SHARE_FOR_A_NEW_BEST).in_force():
            longer = problem.solve_in(found.places, (new.waveforms, new.power))
        if longer and problem.standing(longer) >= problem.standing(new):
            problem.best = longer


def _start(problem: LaneProblem, relaxed: Solution, *, is_bold: bool) -> Seating:
    """For the least airtime, a bold walk has what sufficed without lanes, and another less than the best."""
    start, best, airtimes = problem.seating, problem.best, problem.entries["airtime"]
    if relaxed.aim is not Aim.MIN_AIRTIME:
        return start
    cap = airtimes[relaxed.rows].max(initial=0)
    if not is_bold:
        if not best or problem.standing(best).rank < problem.standing(relaxed).rank:
            return start
        cap = airtimes[airtimes < airtimes[best.rows].max()].max(initial=cap)
    return start._replace(is_allowed=start.is_allowed & (airtimes <= cap)[:, None])


def _power(problem: LaneProblem, relaxed: Solution, start: Seating, *, is_bold: bool) -> Floats:
    """Where power is scarce, a bold walk keeps that of the answer without lanes. Others share it evenly."""
    fleet = start.fleet
    likely_lit = min(len(fleet.rus), 2 * problem.carrier.lane_count)
    power = np.minimum(fleet.rus["upper_power"], fleet.total_power / likely_lit)
    is_scarce = relaxed.aim is Aim.MIN_POWER or (power < fleet.rus["upper_power"]).any()
    if is_bold and is_scarce and relaxed.aim is not Aim.MIN_AIRTIME:
        power = relaxed.power
    return np.asarray(np.maximum(power, least_powers(fleet.rus, problem.entries["symbols"][start.rows])))


def _cooling(budget: Record, temperature: float, sweeps: int) -> Cooling:
    if has_work_limit(budget):
        solves = int(_SHARE_FOR_WALKING * (budget["solve_limit"] - budget["solves"]))
        return Cooling(temperature, min(sweeps, max(solves * SWEEPS_A_SOLVE, 1)), UNLIMITED)
    end_ns = time.perf_counter_ns() + int(1e9 * _SHARE_FOR_WALKING * seconds_left(budget))
    return Cooling(temperature, sweeps, end_ns)
