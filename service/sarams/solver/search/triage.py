"""Which targets can be served at all, and which of those together."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.solver.budget import RUNNING
from sarams.solver.fleet import Fleet
from sarams.solver.power import Aim, Start
from sarams.solver.scene import Scene
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.search.task import Portion, Task, run_search


class _Admission(NamedTuple):
    """An allocation that was meant to serve some targets."""

    allocation: Start
    margins: Floats
    """For each of the scene's targets, its limit over its SPEB. From 1 up, it is served."""
    stop: int
    """RUNNING if the search came to its own end; otherwise which budget ran out."""


@dataclass(frozen=True)
class Triage:
    kept: Mask
    hopeless: Mask
    """Those shown to lie beyond the give-up error even with the whole network to themselves."""
    witness: Start | None
    """An allocation that serves those kept, if a search was needed to find one."""
    stop: int
    is_for_equal_power: bool = False
    """Then other powers might serve more."""

    @functools.cached_property
    def keeps_all(self) -> bool:
        return all(self.kept.tolist())


class _Admitted(NamedTuple):
    kept: Mask
    witness: Start | None
    stop: int


@functools.lru_cache(maxsize=64)
def _keeping_all(count: int) -> Triage:
    return Triage(np.ones(count, np.bool_), np.zeros(count, np.bool_), None, RUNNING)


def out_of_reach(fleet: Fleet, task: Task) -> Mask:
    """The targets that lie beyond the give-up error even with every RU at its own best."""
    lenient = task.scene.with_scales(task.give_up_m2)
    return lenient.precisions(fleet.best_waveforms(), fleet.column("upper_power")) < 1


def triage(fleet: Fleet, task: Task, *, limits_m2: Floats | float | None = None) -> Triage:
    """Keep targets that one allocation brings within their limits on the SPEB, until no other could join.

    Without `limits_m2`, every target's limit is the give-up error.
    """
    is_strict = limits_m2 is not None
    cold = fleet.cold_start
    if not is_strict and task.scene.plainly_locates_all(fleet.cold_waveforms, cold.power, task.give_up_m2):
        return _keeping_all(len(task.scene.targets))
    lenient = task.scene.with_scales(task.give_up_m2)
    limited = lenient if limits_m2 is None else task.scene.with_scales(limits_m2)
    easy = limited.precisions(fleet.cold_waveforms, cold.power) >= 1
    if easy.all():
        return _keeping_all(len(easy))
    at_best = limited.precisions(fleet.best_waveforms(), fleet.column("upper_power"))
    hopeless = out_of_reach(fleet, task)
    candidates = at_best >= 1
    if (easy == candidates).all():
        return Triage(easy, hopeless, None, RUNNING)

    # Half of the budget is left, so that the targets kept are still optimized.
    first_half = Portion(task.budget)
    # A large network cannot prove that a set is out of reach, so no one attempt may take all the time.
    share = 1 / (2 + 2 * math.log2(len(easy))) if is_strict else 1

    def attempt(wanted: Mask, scene: Scene = limited) -> _Admission:
        with first_half.in_force(share=share):
            best = run_search(fleet, task, scene.only(wanted), cold, aim=Aim.MIN_ERROR, goal=1).best
        return _Admission(
            Start(best.choice, best.power),
            scene.precisions(fleet.waveforms(best.choice), best.power),
            first_half.stop,
        )

    whole = attempt(candidates)
    if (whole.margins[candidates] >= 1).all():
        return Triage(candidates, hopeless, whole.allocation, RUNNING)
    if whole.stop != RUNNING and not is_strict:
        # Nothing is proved, so only those go that this allocation leaves without a position at all.
        return Triage(candidates & (whole.margins > NEGLIGIBLE), hopeless, whole.allocation, whole.stop)

    priorities = np.zeros(len(easy)) if task.priorities is None else task.priorities
    queue = np.lexsort((-at_best, -priorities))
    queue = queue[candidates[queue]]
    if is_strict or np.ptp(priorities[queue]):
        admitted = _admit(queue, attempt, first_half, len(easy))
    else:
        admitted = _admit_most(queue, attempt, first_half, easy)
    for q in np.flatnonzero(~admitted.kept & ~hopeless):
        if first_half.is_spent:
            break
        alone = attempt(np.arange(len(easy)) == q, lenient)
        hopeless[q] = alone.margins[q] < 1 and alone.stop == RUNNING
    return Triage(admitted.kept, hopeless, admitted.witness, admitted.stop)


def _admit_most(
    queue: Indices, attempt: Callable[[Mask], _Admission], portion: Portion, easy: Mask
) -> _Admitted:
    """Among equals, the more the better."""
    first = _admit(queue, attempt, portion, len(easy))
    # One easy target can shut out many, as when it needs the RUs that they would park. So give those a turn.
    second = _admit(queue[np.argsort(first.kept[queue], kind="stable")], attempt, portion, len(easy))
    best = max(first, second, _Admitted(easy, None, RUNNING), key=lambda found: int(found.kept.sum()))
    return best._replace(stop=first.stop or second.stop)


def _admit(queue: Indices, attempt: Callable[[Mask], _Admission], portion: Portion, count: int) -> _Admitted:
    """Admit the targets in order, in batches: one that fails is halved, and a single one is turned away."""
    kept = np.zeros(count, np.bool_)
    last: _Admission | None = None
    stop = RUNNING
    batches = [queue]
    while batches:
        batch = batches.pop()
        wanted = kept.copy()
        wanted[batch] = True
        found = last if last and (last.margins[batch] >= 1).all() else attempt(wanted)
        if (found.margins[wanted] >= 1).all():
            kept = wanted
            last = found
            continue
        stop = stop or found.stop
        if len(batch) > 1:
            batches += reversed(np.array_split(batch, 2))
        elif portion.is_spent:
            break
    if last is None:
        return _Admitted(kept, None, stop)
    return _Admitted(last.margins >= 1, last.allocation, stop)
