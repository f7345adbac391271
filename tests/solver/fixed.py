"""Power solves for fixed weights, through the solver's own front door."""

import numpy as np

from sarams.solver.budget import NEWTON_STEP_LIMIT, new_budget
from sarams.solver.outline import Outline
from sarams.solver.problem import OPTION, RU, build_fleet
from sarams.solver.scene import build_scene
from sarams.solver.solve import solve
from sarams.solver.task import Task


def scene_of(targets, scales=None):
    """Each target is a list of (RU index, gain, bearing in degrees)."""
    detections = np.array([(k, bearing, gain) for target in targets for k, gain, bearing in target], float)
    counts = np.array([len(target) for target in targets])
    scales = np.ones(len(targets)) if scales is None else np.array(scales, float)
    return build_scene(counts, detections, np.zeros(1024), np.ones(1024), scales)


def solve_fixed(
    scene, weights, lower, upper, total, helper="cone", newton_step_limit=NEWTON_STEP_LIMIT, least_power=False
):
    """Returns the solution and the budget that it spent."""
    count = len(weights)
    rus = np.array([(0, k, k, lower[k], upper[k], False) for k in range(count)], RU)
    fleet = build_fleet(np.array([(weight, 1, 0) for weight in weights], OPTION), rus, [1.0], total)
    budget = new_budget(newton_step_limit=0 if helper == "sdp" else newton_step_limit)
    task = Task(scene, "initial", budget, gap=1e-7, give_up_m2=1e200, helper=helper, least_power=least_power)
    return solve(Outline.of(fleet), task), budget
