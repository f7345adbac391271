"""One network's allocator, with the controls that the service needs and the library hides."""

import random
import time
from typing import NamedTuple

from sarams.allocation.geometry import Scored
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.probe import Probe, deafness_notices, solve_probing
from sarams.allocation.problem import require_enumerable, task_for
from sarams.allocation.resources import describe_resources
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.allocation.verdict import error_notices, judge, shortfall_notices
from sarams.arrays import Indices
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Method, Report
from sarams.solver.budget import CANCELLED
from sarams.solver.search.solve import solve

_WARM_STARTING_METHODS = ("exact", "bcd", "exhaustive")
"""The other two are yardsticks, and running one beside the live method must not disturb it."""


class Outcome(NamedTuple):
    allocation: Allocation
    fallbacks: int
    """Power solves that Clarabel had to take over."""
    was_cancelled: bool


class _WarmStart(NamedTuple):
    state: NetworkState
    choice: Indices


class _LastAnswer(NamedTuple):
    silenced_ids: set[str]
    next_turn: int


class Engine:
    """Safe to share between threads. The kernels must be loaded first."""

    def __init__(
        self, network: Network, *, version: int | None = None, predecessor: "Engine | None" = None
    ) -> None:
        """`predecessor` served an earlier version of the network, and hands on what it remembers."""
        self.prepared = PreparedNetwork(network)
        self.version = version
        self._warm_start: _WarmStart | None = predecessor._warm_start if predecessor else None
        # By method, so that a baseline run beside the live one takes none of its turns.
        self._last_answers: dict[Method, _LastAnswer] = dict(predecessor._last_answers) if predecessor else {}

    def allocate(self, report: Report, *, stop: Stop) -> Outcome:
        """A search that `stop` cancels still gives a feasible answer, but the engine does not remember it."""
        started_ns = time.perf_counter_ns()
        options = report.options
        geometry = self.prepared.geometry
        state = self.prepared.state_for(report)
        if options.method == "exhaustive":
            require_enumerable(state)
        scene, notices = geometry.read(state, report)
        warm = self._warm_start if options.warm_start else None
        task = task_for(
            state, scene, report, stop=stop, warm_choice=state.carry_over(*warm) if warm else None
        )
        last = self._last_answers.get(options.method)
        if options.probe:
            probe, solution = solve_probing(
                state.fleet, task, turn=last.next_turn if last else _first_turn(report)
            )
        else:
            probe = Probe(state.fleet, [], 0)
            solution = solve(state.fleet, task)
            notices += deafness_notices(state, report, scene, last.silenced_ids if last else set())

        resources = describe_resources(state, scene, solution.choice, solution.power)
        verdict = judge(options, solution, task.budget, resources.total_power_w)
        waveforms = state.fleet.waveforms(solution.choice)
        kept = solution.triage.kept.tolist()
        scored = Scored(scene, waveforms, solution.power, solution.precisions, kept, verdict.objective)
        accuracies = geometry.describe(state, report, scored)
        notices += shortfall_notices(report, solution) + error_notices(report, accuracies.targets)
        allocation = Allocation(
            interval=report.interval,
            network_version=self.version,
            method=options.method,
            model=state.model.radio.model,
            objective=verdict.objective,
            status=verdict.status,
            stopped_by=verdict.stopped_by,
            warm_started=solution.warm_started,
            solve_ms=(time.perf_counter_ns() - started_ns) / 1e6,
            work=int(task.budget["solves"]),
            worst_speb_m2=accuracies.worst_speb_m2,
            total_power_w=resources.total_power_w,
            certificate=verdict.certificate,
            rus=resources.rus,
            dus=resources.dus,
            targets=accuracies.targets,
            probed=[state.ru_ids[k] for k in probe.rus] if options.probe else None,
            warnings=state.notices + notices + accuracies.notices,
        )
        was_cancelled = CANCELLED in (int(task.budget["stop"]), solution.triage.stop)
        if not was_cancelled:
            silenced_ids = {ru.id for ru in resources.rus if not ru.power_w} & state.usable_ids
            self._last_answers[options.method] = _LastAnswer(silenced_ids, probe.next_turn)
            if options.method in _WARM_STARTING_METHODS and verdict.certificate:
                self._warm_start = _WarmStart(state, solution.choice)
        fallbacks = int(task.budget["helper_solves"]) if options.power_solver == "native" else 0
        return Outcome(allocation, fallbacks, was_cancelled)


def _first_turn(report: Report) -> int:
    """A network that is given inline has no last answer, ever, and its RUs must still take turns."""
    if isinstance(report.interval, int):
        return report.interval
    return random.randrange(len(report.network.rus) or 1) if isinstance(report.network, Network) else 0
