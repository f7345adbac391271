"""What a geometry whose echoes have thresholds must give the search, beyond what every geometry does."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats
from sarams.solver.scene import Scene

HORIZONTAL, VERTICAL = GOALS = (0, 1)
"""A target has a precision for each."""


class Cuts(NamedTuple):
    """Left in `workspace.cuts` by a solve, for the echoes that it counted.

    Whatever the options and powers, a goal's precision is at most its `constant`, plus the sum over its
    heard echoes of `per_ranging` × weight × power + `per_energy` × symbols × power.
    """

    per_ranging: Floats
    per_energy: Floats
    """Both have the shape (echoes, goals)."""
    constant: Floats
    """This and the rest have the shape (targets, goals)."""
    precision: Floats
    """At the solved powers. Infinite for a goal that does not count."""
    share: Floats
    """The average of the cuts by these shares, which sum to one, gave the solve its bound."""


def new_cuts(scene: Scene) -> Cuts:
    by_echo = (len(scene.echoes), len(GOALS))
    by_target = (len(scene.targets), len(GOALS))
    return Cuts(
        np.zeros(by_echo),
        np.zeros(by_echo),
        np.zeros(by_target),
        np.full(by_target, np.inf),
        np.zeros(by_target),
    )


def measure_goals(scene: Scene, weight: Floats, symbols: Floats, power: Floats, precisions: Floats) -> None:
    """Hook: fill in every goal's precision, from the echoes that this allocation does hear."""
