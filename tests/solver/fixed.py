"""Power solves for fixed weights, through the solver's own front door."""

import numpy as np

from sarams.solver.budget import NEWTON_STEP_LIMIT, new_budget
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import OPTION, RU
from sarams.solver.planar.scene import PlanarScene
from sarams.solver.power import Aim
from sarams.solver.search.solve import solve
from sarams.solver.search.task import Strategy, Task


def scene_of(targets, scales=None):
    """Each target is a list of (RU index, gain, bearing in degrees)."""
    detections = np.array([(k, bearing, gain) for target in targets for k, gain, bearing in target], float)
    counts = np.array([len(target) for target in targets])
    scales = np.ones(len(targets)) if scales is None else np.array(scales, float)
    return PlanarScene.of(
        counts, detections, ru_angles_deg=np.zeros(1024), ru_gains=np.ones(1024), scales=scales
    )


def solve_fixed(
    scene, weights, lower, upper, total, helper="cone", newton_step_limit=NEWTON_STEP_LIMIT, least_power=False
):
    """Returns the solution and the budget that it spent. `none` asserts that no helper was needed."""
    rus = np.zeros(len(weights), RU)
    rus["lightest"] = rus["strongest"] = range(len(weights))
    rus["lower_power"], rus["upper_power"] = lower, upper
    fleet = build_fleet(np.array([(weight, 1, 0) for weight in weights], OPTION), rus, [1.0], total)
    budget = new_budget(newton_step_limit=0 if helper == "sdp" else newton_step_limit)
    task = Task(
        scene=scene,
        aim=Aim.MIN_POWER if least_power else Aim.MIN_ERROR,
        strategy=Strategy.FIRST_CHOICE,
        budget=budget,
        gap=1e-7,
        give_up_m2=1e200,
        power_solver="sdp" if helper == "sdp" else "native",
    )
    solution = solve(fleet, task)
    assert helper != "none" or budget["helper_solves"] == 0
    return solution, budget
