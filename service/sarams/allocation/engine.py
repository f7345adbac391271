"""One network's allocator, with the controls that the service needs and the library hides."""

import random
import time
from dataclasses import dataclass, replace

from sarams.allocation.answer import answer_to
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.probe import LastAnswer, deafness_notices, solve_probing
from sarams.allocation.problem import require_method, task_for
from sarams.allocation.solving import solve_for
from sarams.allocation.stop import Stop
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Method, Report
from sarams.solver.budget import CANCELLED
from sarams.solver.power import Start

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
        if options.probe:
            turn = last.next_turn if last else _first_turn(report)
            probe, solved = solve_probing(state, task, options.objective, turn=turn)
        else:
            probe = None
            notices += deafness_notices(state, report, scene, last) if last else []
            solved = solve_for(options.objective, state, state.fleet, task)
        if options.robust:
            solution, mending_notices = geometry.mend(solved.state, report, task.scene, solved.solution)
            solved = replace(solved, solution=solution)
            notices += mending_notices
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
            last = LastAnswer(solved.state, solution.choice, solution.power, probe.next_turn if probe else 0)
            self._last_answers[options.method] = last
            if options.method in _WARM_STARTING_METHODS and allocation.certificate:
                self._warm_start = last
        fallbacks = int(task.budget["helper_solves"]) if options.power_solver == "native" else 0
        return Outcome(allocation, fallbacks, was_cancelled)


def _first_turn(report: Report) -> int:
    """A network that is given inline has no last answer, ever, and its RUs must still take turns."""
    if isinstance(report.interval, int):
        return report.interval
    return random.randrange(len(report.network.rus) or 1) if isinstance(report.network, Network) else 0
