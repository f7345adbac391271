"""What the solver is asked, and how one search is run for it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum

import numpy as np

from sarams.arrays import Floats, Record
from sarams.solver.budget import CANCELLED, RUNNING, UNLIMITED
from sarams.solver.carrier import Carrier, Places
from sarams.solver.catalogue import Catalogue
from sarams.solver.fleet import Fleet
from sarams.solver.host import release_helper, set_helper
from sarams.solver.jit import unchecked
from sarams.solver.power import Aim, PowerSolver, Start, Waveforms
from sarams.solver.scene import Scene
from sarams.solver.search.chain.baselines import DESCENT, ENUMERATION, NO_SEARCH, run_baseline
from sarams.solver.search.exact import run_exact
from sarams.solver.search.state import Search, new_search


class Strategy(Enum):
    """How options are chosen. The values are the names of the methods."""

    EXACT = "exact"
    DESCENT = "bcd"
    FIRST_CHOICE = "initial"
    EQUAL_POWER = "equal_power"
    ENUMERATION = "exhaustive"


_BASELINE_SEARCH = {
    Strategy.FIRST_CHOICE: NO_SEARCH,
    Strategy.DESCENT: DESCENT,
    Strategy.EQUAL_POWER: DESCENT,
    Strategy.ENUMERATION: ENUMERATION,
}
_LOOSEST_TOLERANCE = 1e-6
_TIGHTEST_TOLERANCE = 1e-9
_BASELINE_TOLERANCE = 1e-8


@dataclass(slots=True)
class Task:
    scene: Scene
    aim: Aim
    strategy: Strategy
    budget: Record
    gap: float
    give_up_m2: float
    """A target whose SPEB cannot come down to this is set aside."""
    warm: Start | None = None
    """The last answer. Its choice must fit the DUs, and its powers are a hint."""
    last: Waveforms | None = None
    """What each RU last had, whether or not that is on its menu now."""
    hold: float = 0
    """The share by which the objective may suffer for keeping that."""
    catalogue: Catalogue | None = None
    """Needed for the least airtime, to hold, and with a carrier."""
    carrier: Carrier | None = None
    last_places: Places | None = None
    power_solver: PowerSolver = "native"
    parks_freely: bool = False
    """Otherwise an RU is left parked only if its DU has no room for it."""
    priorities: Floats | None = None
    """Where not all targets can be served, those with the lowest go first."""
    needs_m2: Floats | None = None
    """If given, targets are shed until the rest have at most these SPEBs. Infinite where none is named."""

    @property
    def limits_m2(self) -> Floats | float:
        """The SPEB within which each target counts as served."""
        return self.give_up_m2 if self.needs_m2 is None else np.minimum(self.needs_m2, self.give_up_m2)

    @property
    def slack(self) -> float:
        """A hundredth of the gap each goes to the power solves, to tidying, and to rounding in the bound."""
        return _LOOSEST_TOLERANCE if self.gap >= 1e-4 else max(self.gap / 100, _TIGHTEST_TOLERANCE)


def run_search(
    fleet: Fleet,
    task: Task,
    scene: Scene,
    start: Start,
    *,
    aim: Aim,
    goal: float = 0,
    warm: Start | None = None,
) -> Search:
    """Search by the task's strategy. With a `goal`, search exactly, and only ask if it can be reached."""
    is_exact = task.strategy is Strategy.EXACT or goal > 0
    slack = task.slack
    gap = max(task.gap - 3 * slack * (1 + task.gap), 2 * slack) if is_exact else 0.0
    tolerance = slack if is_exact else min(slack, _BASELINE_TOLERANCE)
    search = new_search(fleet, scene, task.budget, aim=aim, gap=gap, tolerance=tolerance, goal=goal)
    set_helper(
        lambda: scene.solve_in_python(search.problem, search.workspace, task.budget, task.power_solver)
    )
    try:
        if is_exact:
            run_exact(search, start, warm)
        else:
            unchecked(run_baseline)(search, start.choice, _BASELINE_SEARCH[task.strategy])
    finally:
        release_helper()
    return search


class Portion:
    """The first half, or another share, of what is left of a budget."""

    def __init__(self, budget: Record, share: float = 0.5) -> None:
        self._budget = budget
        now_ns = time.perf_counter_ns()
        self._time_ns = int(share * (int(budget["deadline_ns"]) - now_ns))
        self._solves = int(share * (int(budget["solve_limit"]) - int(budget["solves"])))
        self._deadline_ns = now_ns + self._time_ns
        self._solve_limit = int(budget["solves"]) + self._solves
        self.stop = RUNNING
        """Why the last search under it was cut off, if it was."""

    @property
    def is_spent(self) -> bool:
        is_late = time.perf_counter_ns() >= self._deadline_ns
        return bool(is_late or self._budget["solves"] >= self._solve_limit or self.stop == CANCELLED)

    @contextmanager
    def in_force(self, *, share: float = 1, most_solves: int = UNLIMITED) -> Iterator[None]:
        """Hold the budget to this portion, and to no more than a share of it or a number of solves."""
        budget = self._budget
        whole = budget["deadline_ns"], budget["solve_limit"]
        budget["deadline_ns"] = min(self._deadline_ns, time.perf_counter_ns() + int(share * self._time_ns))
        budget["solve_limit"] = min(
            self._solve_limit, budget["solves"] + min(math.ceil(share * self._solves), most_solves)
        )
        yield
        self.stop = int(budget["stop"])
        budget["deadline_ns"], budget["solve_limit"] = whole
        if self.stop != CANCELLED:
            budget["stop"] = RUNNING
