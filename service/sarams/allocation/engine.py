"""One network's allocator, with the controls that the service needs and the library hides."""

import random
import time
from dataclasses import dataclass, replace

import numpy as np

from sarams.allocation.airtime import Solved
from sarams.allocation.answer import answer_to
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.probe import LastAnswer, Probe, deafness_notices, in_turn, solve_probing
from sarams.allocation.problem import require_method, task_for
from sarams.allocation.solving import solve_for, with_lucky_targets
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.allocation.watch.yielding import yield_to_targets
from sarams.arrays import Floats, Indices, Mask
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Method, Options, Report
from sarams.solver.budget import CANCELLED
from sarams.solver.power import Start
from sarams.solver.search.task import Strategy, Task

_WARM_STARTING_METHODS = ("exact", "bcd", "exhaustive")
"""The other two are yardsticks, and running one beside the live method must not disturb it."""


@dataclass(slots=True)
class Outcome:
    allocation: Allocation
    fallbacks: int
    """Power solves that Clarabel had to take over."""
    was_cancelled: bool


class Engine:
    """Safe to share between threads. The kernels must be loaded first."""

    def __init__(
        self, network: Network, *, version: int | None = None, predecessor: "Engine | None" = None
    ) -> None:
        """`predecessor` served an earlier version of the network, and hands on what it remembers."""
        self.prepared = PreparedNetwork(network)
        self.version = version
        self._warm_start: LastAnswer | None = predecessor._warm_start if predecessor else None
        # By method, so that a baseline run beside the live one takes none of its turns.
        self._last_answers: dict[Method, LastAnswer] = dict(predecessor._last_answers) if predecessor else {}

    def prepare(self) -> None:
        """Work out beforehand what a report with no overrides needs."""
        _ = self.prepared.as_registered

    def allocate(self, report: Report, *, stop: Stop) -> Outcome:
        """A search that `stop` cancels still gives a feasible answer, but the engine does not remember it."""
        started_ns = time.perf_counter_ns()
        options = report.options
        geometry = self.prepared.geometry
        state = self.prepared.state_for(report)
        require_method(geometry, state, options.method)
        scene, notices = geometry.read(state, report)
        notices = notices + self.prepared.unused_fields.notices(report)
        warm = self._warm_start if options.warm_start else None
        carried = state.carry_over(warm.state, Start(warm.choice, warm.power)) if warm else None
        task = task_for(geometry, scene, report, stop=stop, warm=carried)

        last = self._last_answers.get(options.method)
        turn = last.next_turn if last else _first_turn(report)
        probe, solved = self._solve(
            state, task, options, in_turn(len(state.rus), turn) if options.probe else None
        )
        if last and not options.probe:
            notices += deafness_notices(state, report, scene, last)
        if options.robust:
            solution, mending_notices = geometry.mend(solved.state, report, task.scene, solved.solution)
            solved = replace(solved, solution=solution)
            notices += mending_notices
        solved.solution = with_lucky_targets(solved.solution, task, options.objective)
        allocation = answer_to(
            report,
            geometry,
            task,
            solved,
            version=self.version,
            probed=probe.rus if probe else None,
            notices=notices,
            started_ns=started_ns,
        )

        solution = solved.solution
        was_cancelled = CANCELLED in (int(task.budget["stop"]), solution.triage.stop)
        if not was_cancelled:
            next_turn = turn if probe is None or probe.next_turn is None else probe.next_turn
            last = LastAnswer(solved.state, solution.choice, solution.power, turn, next_turn)
            self._last_answers[options.method] = last
            if options.method in _WARM_STARTING_METHODS and allocation.certificate:
                self._warm_start = last
        fallbacks = int(task.budget["helper_solves"]) if options.power_solver == "native" else 0
        return Outcome(allocation, fallbacks, was_cancelled)

    def served_targets(self, state: NetworkState, task: Task, report: Report, power: Floats) -> Mask:
        """Those that `allocate` keeps. If it is unknown whose turn it was to probe, these powers tell."""
        last = self._last_answers.get(report.options.method)
        if task.strategy is not Strategy.EQUAL_POWER:  # the methods differ in no other way here
            task = replace(task, strategy=Strategy.EXACT)
        order = None
        if report.options.probe and (last or isinstance(report.interval, int)):
            order = in_turn(len(power), last.turn if last else _first_turn(report))
        elif report.options.probe:
            order = np.argsort(-power, kind="stable")
        return self._solve(state, task, report.options, order)[1].solution.triage.kept

    def _solve(
        self, state: NetworkState, task: Task, options: Options, probing_order: Indices | None
    ) -> tuple[Probe | None, Solved]:
        screened = None
        if self.prepared.watch:
            state, screened = yield_to_targets(self.prepared.watch, state, task)
        if probing_order is not None:
            return solve_probing(state, task, options.objective, order=probing_order)
        return None, solve_for(options.objective, state, state.fleet, task, screened=screened)


def _first_turn(report: Report) -> int:
    """A network that is given inline has no last answer, ever, and its RUs must still take turns."""
    if isinstance(report.interval, int):
        return report.interval
    return random.randrange(len(report.network.rus) or 1) if isinstance(report.network, Network) else 0
