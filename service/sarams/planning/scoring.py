"""One sample's least error on one network, within a plan's budget."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from sarams.allocation.network import PreparedNetwork
from sarams.allocation.problem import in_state, task_for
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.arrays import Floats, Mask
from sarams.errors import SaramsError
from sarams.schema.limits import MAX_TIME_LIMIT_MS
from sarams.schema.network import Network
from sarams.schema.report import Options, Report
from sarams.solver.choices import nearest_choice
from sarams.solver.power import Aim, Start
from sarams.solver.scene import Scene
from sarams.solver.search.lanes.search import solve_in_carrier
from sarams.solver.search.task import Strategy, Task, run_search

WORK_A_SAMPLE = 300
"""Enough to prove a small network and to come close on a large one."""
LEAST_GAIN = 1e-4
"""Each allocation is proved to this gap, so a smaller difference means nothing."""
_GRACE_NS = 250_000_000


class BudgetSpentError(SaramsError):
    """Ends a phase of a plan."""


class SampleScene(NamedTuple):
    """A sample as one network sees it.

    Its error is the worst target's, scaled as if each needed one metre. A lost target counts as given up,
    so that losing a hard one never looks like a gain.
    """

    report: Report
    prepared: PreparedNetwork
    state: NetworkState
    scene: Scene

    @classmethod
    def of(
        cls, sample: Report, prepared: PreparedNetwork, state: NetworkState | None = None
    ) -> "SampleScene":
        state = state or prepared.state_for(sample)
        return cls(sample, prepared, state, prepared.geometry.read(state, sample)[0])

    @property
    def given_up_m(self) -> float:
        accuracies_m = (target.accuracy_m or 1 for target in self.report.targets)
        return self.report.options.give_up_error_m / min(accuracies_m, default=1)

    def error_m(self, precision: float) -> float:
        return min(precision**-0.5 if precision > 0 else math.inf, self.given_up_m)


class SampleAnswer(NamedTuple):
    allocation: Start
    error_m: float
    lower_bound_m: float
    is_located: Mask

    @property
    def is_proved(self) -> bool:
        return self.error_m <= self.lower_bound_m * (1 + LEAST_GAIN)


class Scorer:
    """Prepares networks and runs the solver until its limits, which the planner moves from phase to phase."""

    def __init__(self, network: Network, deadline_ns: int, work_limit: float) -> None:
        self.work = 0
        self.stopped_by: Literal["converged", "time", "work"] = "converged"
        self.begin_phase(deadline_ns, work_limit)
        self.original = PreparedNetwork(network)
        _ = self.original.as_registered
        self.preparing_ns = {True: time.perf_counter_ns() - self._started_ns, False: 0}
        """What the last network took, by whether its watch was surveyed afresh, as when panels move."""

    def begin_phase(self, deadline_ns: int, work_limit: float) -> None:
        self._started_ns = time.perf_counter_ns()
        self._earlier_work = self.work
        self.deadline_ns = deadline_ns
        self._work_limit = work_limit

    @property
    def spent_share(self) -> float:
        """Of the phase's time or work, whichever is more."""
        of_time = (time.perf_counter_ns() - self._started_ns) / max(self.deadline_ns - self._started_ns, 1)
        of_work = (self.work - self._earlier_work) / max(self._work_limit - self._earlier_work, 1)
        return min(max(of_time, of_work), 1)

    def has_time(self, needed_ns: int = 0) -> bool:
        if is_late := time.perf_counter_ns() + needed_ns > self.deadline_ns:
            self.stopped_by = "time"
        return not is_late

    def check_time(self, needed_ns: int = 0) -> None:
        if not self.has_time(needed_ns):
            raise BudgetSpentError

    def prepare(self, network: Network, *, moves_panels: bool = False) -> PreparedNetwork:
        """A search for floors cannot be interrupted, so this begins only if it is likely to end in time."""
        self.check_time(self.preparing_ns[moves_panels])
        started_ns = time.perf_counter_ns()
        changed = PreparedNetwork(network)
        if not moves_panels:  # a few tilts would push this watch out of the cache of all networks
            changed.watch = self.original.watch
        _ = changed.as_registered
        self.preparing_ns[moves_panels] = time.perf_counter_ns() - started_ns
        return changed

    def solve(
        self,
        seen: SampleScene,
        *,
        warm: Start | None = None,
        work: int = WORK_A_SAMPLE,
        is_required: bool = False,
    ) -> SampleAnswer:
        """A sample that `is_required` gets a moment even past the deadline, and its answer then stands."""
        task = self._task(seen, work, warm, grace_ns=_GRACE_NS * is_required)
        solution = solve_in_carrier(seen.state.fleet, in_state(task, seen.state))
        self._charge(task, may_be_cut_short=is_required)
        triage = solution.triage
        if triage.keeps_all:
            error_m = seen.error_m(solution.precisions.min(initial=math.inf))
            lower_bound_m = seen.error_m(solution.bound)
        else:
            error_m = seen.given_up_m
            lower_bound_m = 0 if triage.stop and not triage.hopeless.any() else error_m
        is_located = triage.kept & (solution.precisions > 0)
        choice = solution.choice
        if solution.rows is not None:
            choice = nearest_choice(
                seen.state.fleet, solution.waveforms, counts_symbols=seen.state.model.is_spatial
            )
        return SampleAnswer(Start(choice, solution.power), error_m, lower_bound_m, is_located)

    def prices(self, seen: SampleScene) -> Floats | None:
        """Under any options and powers, the worst precision is at most Σ price · weight · power.

        They come from a power solve with each RU at its strongest. Echoes with thresholds have no such cut.
        """
        if seen.state.model.is_spatial:
            return None
        fleet = seen.state.fleet
        task = replace(self._task(seen, 1, None), strategy=Strategy.FIRST_CHOICE)
        strongest = Start(fleet.column("carried"), fleet.column("even_power"))
        best = run_search(fleet, task, seen.scene, strongest, aim=Aim.MIN_ERROR).best
        self._charge(task)
        return best.price.copy() if best.price.any() else None

    def _task(self, seen: SampleScene, work: int, warm: Start | None, *, grace_ns: int = 0) -> Task:
        if self.work + work > self._work_limit:
            self.stopped_by = "work"
            raise BudgetSpentError
        if not grace_ns:
            self.check_time()
        stop = Stop(deadline_ns=max(self.deadline_ns, time.perf_counter_ns() + grace_ns))
        task = task_for(seen.prepared.geometry, seen.scene, seen.report, stop=stop, warm=warm)
        task.budget["solve_limit"] = work
        return task

    def _charge(self, task: Task, *, may_be_cut_short: bool = False) -> None:
        self.work += max(int(task.budget["solves"]), 1)
        if time.perf_counter_ns() >= task.budget["deadline_ns"] and not may_be_cut_short:
            self.stopped_by = "time"
            raise BudgetSpentError


def as_sample(report: Report) -> Report:
    kept = report.options.model_dump(include={"allow_idle", "give_up_error_m", "confidence"})
    options = Options.model_validate({**kept, "time_limit_ms": MAX_TIME_LIMIT_MS})
    return report.model_copy(update={"options": options})


def p90(values: Sequence[float] | Floats) -> float:
    """The least value that nine in ten do not exceed."""
    rank = len(values) - 1 - len(values) // 10
    return float(np.partition(values, rank)[rank])
