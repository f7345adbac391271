"""Which targets can be located at all, and which of those together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.solver.budget import RUNNING
from sarams.solver.outline import Outline
from sarams.solver.problem import Floats, Indices, Scene
from sarams.solver.search.state import NEGLIGIBLE
from sarams.solver.task import Portion, Task, run_search

Mask = NDArray[np.bool_]


class Attempt(NamedTuple):
    """An allocation that was meant to locate some targets."""

    choice: Indices
    precisions: Floats
    """Of all the scene's targets."""
    stop: int
    """RUNNING if the search came to its own end; otherwise which budget ran out."""


class Triage(NamedTuple):
    kept: Mask
    alone: Mask
    """The targets that pass with every RU at its own best."""
    witness: Indices | None
    """A choice that locates those kept, if a search was needed to find one."""
    stop: int

    @property
    def keeps_all(self) -> bool:
        return int(np.count_nonzero(self.kept)) == len(self.kept)


def triage(outline: Outline, task: Task) -> Triage:
    """Keep targets that one allocation brings to the task's least precision, until no other could join."""
    scene, goal = task.scene, task.least_precision
    easy = outline.precisions(scene, outline.first_choice, outline.even_power, scaled=False) >= goal
    if (at_once := Triage(easy, easy, None, RUNNING)).keeps_all:
        return at_once
    own_best = outline.precisions(
        scene, outline.strongest, outline.fleet.rus["upper_power"].copy(), scaled=False
    )
    alone = own_best >= goal
    if (easy == alone).all():
        return at_once

    # Half of the budget is left, so that the targets kept are still optimized.
    first_half = Portion(task.budget)

    def attempt(wanted: Mask) -> Attempt:
        unscaled = Scene(scene.targets[wanted], scene.echoes)
        unscaled.targets["scale"] = 1
        with first_half.in_force():
            best = run_search(outline, task, unscaled, outline.first_choice, goal=goal).best
        return Attempt(
            best.choice, outline.precisions(scene, best.choice, best.power, scaled=False), first_half.stop
        )

    whole = attempt(alone)
    if (whole.precisions[alone] >= goal).all():
        return Triage(alone, alone, whole.choice, RUNNING)
    if whole.stop != RUNNING:
        # Nothing is proved, so only those go that this allocation leaves without a position at all.
        return Triage(alone & (whole.precisions > NEGLIGIBLE * goal), alone, whole.choice, whole.stop)

    easiest_first = np.argsort(-own_best, kind="stable")[: alone.sum()]
    first = _admit(easiest_first, goal, attempt, len(alone))
    # One easy target can shut out many, as when it needs the RUs that they would park. So give those a turn.
    second = _admit(
        easiest_first[np.argsort(first.kept[easiest_first], kind="stable")], goal, attempt, len(alone)
    )
    best = max(first, second, Triage(easy, alone, None, RUNNING), key=lambda found: int(found.kept.sum()))
    return Triage(best.kept, alone, best.witness, first.stop or second.stop)


def _admit(queue: Indices, goal: float, attempt: Callable[[Mask], Attempt], target_count: int) -> Triage:
    """Admit the targets in order, in batches: one that fails is halved, and a single one is turned away."""
    kept, witness = np.zeros(target_count, np.bool_), None
    batches = [queue]
    while batches:
        batch = batches.pop()
        wanted = kept.copy()
        wanted[batch] = True
        if (wanted == kept).all():
            continue
        found = attempt(wanted)
        if (found.precisions[wanted] >= goal).all():
            kept, witness = found.precisions >= goal, found.choice
        elif found.stop != RUNNING:
            return Triage(kept, kept, witness, found.stop)
        elif len(batch) > 1:
            batches += reversed(np.array_split(batch, 2))
    return Triage(kept, kept, witness, RUNNING)
