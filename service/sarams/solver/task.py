"""What the solver is asked, and how one search is run for it."""

import functools
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

from sarams.solver.budget import OUT_OF_STEPS, RUNNING
from sarams.solver.host import helper
from sarams.solver.outline import Outline
from sarams.solver.problem import Floats, Indices, Record, Scene
from sarams.solver.search.baselines import DESCENT, ENUMERATION, NO_SEARCH, run_baseline
from sarams.solver.search.exact import run_exact
from sarams.solver.search.state import Search, new_search

Method = Literal["exact", "bcd", "initial", "equal_power", "exhaustive"]
Helper = Literal["cone", "sdp", "none"]

_BASELINE_SEARCH = {"initial": NO_SEARCH, "bcd": DESCENT, "equal_power": DESCENT, "exhaustive": ENUMERATION}
_TIGHTEST_TOLERANCE = 1e-9
_BASELINE_TOLERANCE = 1e-8


class Task(NamedTuple):
    scene: Scene
    method: Method
    budget: Record
    gap: float
    give_up_m2: float
    """A target whose SPEB cannot come down to this is set aside."""
    warm_choice: Indices | None = None
    """Must fit the DUs."""
    helper: Helper = "cone"
    """Who takes the solves that the kernel leaves open. With `none`, the first such solve ends the search."""
    least_power: bool = False
    """Bring every scaled precision to one with the least power, if that can be done."""
    parks_freely: bool = False
    """Otherwise an RU is left parked only if its DU has no room for it."""
    priorities: Floats | None = None
    """Where not all targets can be served, those with the lowest go first."""
    needs_m2: Floats | None = None
    """If given, targets are shed until the rest have at most these SPEBs. Infinite where none is named."""

    @property
    def slack(self) -> float:
        """A hundredth of the gap each goes to the power solves, to tidying, and to rounding in the bound."""
        return min(max(self.gap / 100, _TIGHTEST_TOLERANCE), 1e-6)


def run_search(
    outline: Outline,
    task: Task,
    scene: Scene,
    first_choice: Indices,
    *,
    goal: float = 0,
    requirement: float = 0,
) -> Search:
    """Search by the task's method. With a `goal`, search exactly, and only ask whether it can be reached."""
    is_exact, slack = task.method == "exact" or goal > 0, task.slack
    if is_exact:
        gap, tolerance = max(task.gap - 3 * slack * (1 + task.gap), 2 * slack), slack
    else:
        gap, tolerance = 0.0, min(slack, _BASELINE_TOLERANCE)
    fleet = outline.fleet._replace(requirement=requirement) if requirement else outline.fleet
    ranges = outline.lightest, outline.strongest
    search = new_search(fleet, scene, ranges, task.budget, gap=gap, tolerance=tolerance, goal=goal)
    with helper(functools.partial(_help, search, task.helper)):
        if is_exact:
            run_exact(search, first_choice)
        else:
            run_baseline(search, first_choice, _BASELINE_SEARCH[task.method])
    return search


def _help(search: Search, kind: Helper) -> bool:
    # CVXPY takes a second to import, and most processes need neither helper.
    if kind == "cone":
        from sarams.solver.power.cone import solve_cone

        return solve_cone(search.fleet, search.scene, search.iterate, search.budget)
    if kind == "sdp":
        from sarams.solver.power.sdp import solve_sdp

        return solve_sdp(search.fleet, search.scene, search.iterate, search.budget)
    search.budget["stop"] = OUT_OF_STEPS
    return False


class Portion:
    """The first half of what is left of a budget."""

    def __init__(self, budget: Record) -> None:
        self._budget = budget
        now_ns = time.perf_counter_ns()
        self._time_ns = (int(budget["deadline_ns"]) - now_ns) // 2
        self._solves = (int(budget["solve_limit"]) - int(budget["solves"])) // 2
        self._deadline_ns = now_ns + self._time_ns
        self._solve_limit = int(budget["solves"]) + self._solves
        self.stop = RUNNING
        """Why the last search under it was cut off, if it was."""

    @property
    def is_spent(self) -> bool:
        is_late = time.perf_counter_ns() >= self._deadline_ns
        return bool(is_late or self._budget["solves"] >= self._solve_limit or self.stop == OUT_OF_STEPS)

    @contextmanager
    def in_force(self, share: float = 1) -> Iterator[None]:
        """Hold the budget to this portion, and to no more than a share of it."""
        budget = self._budget
        whole = budget["deadline_ns"], budget["solve_limit"]
        budget["deadline_ns"] = min(self._deadline_ns, time.perf_counter_ns() + int(share * self._time_ns))
        budget["solve_limit"] = min(self._solve_limit, budget["solves"] + math.ceil(share * self._solves))
        yield
        self.stop = int(budget["stop"])
        budget["deadline_ns"], budget["solve_limit"] = whole
        if self.stop != OUT_OF_STEPS:
            budget["stop"] = RUNNING
