"""One network's allocator, with the controls that the service needs and the library hides."""

import random
import time
from typing import NamedTuple

from sarams.allocation.airtime import Solved, least_airtime
from sarams.allocation.geometry import Scored
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.probe import Probe, deafness_notices, is_any_lost, light_all, screen_probing
from sarams.allocation.problem import require_method, task_for
from sarams.allocation.resources import describe_resources
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.allocation.verdict import error_notices, judge, shortfall_notices
from sarams.allocation.watch import cover_notices
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Method, Objective, Report
from sarams.solver.budget import CANCELLED
from sarams.solver.fleet import Fleet
from sarams.solver.power import Start
from sarams.solver.search.solve import screen, solve
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage

_WARM_STARTING_METHODS = ("exact", "bcd", "exhaustive")
"""The other two are yardsticks, and running one beside the live method must not disturb it."""


class Outcome(NamedTuple):
    allocation: Allocation
    fallbacks: int
    """Power solves that Clarabel had to take over."""
    was_cancelled: bool


class _WarmStart(NamedTuple):
    state: NetworkState
    answer: Start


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
        require_method(geometry, state, options.method)
        scene, notices = geometry.read(state, report)
        notices = notices + self.prepared.unused_fields.notices(report)
        warm = self._warm_start if options.warm_start else None
        task = task_for(
            geometry, state, scene, report, stop=stop, warm=state.carry_over(*warm) if warm else None
        )
        last = self._last_answers.get(options.method)
        if options.probe:
            turn = last.next_turn if last else _first_turn(report)
            probe, (state, solution, airtime_bound) = _solve_probing(
                state, task, options.objective, turn=turn
            )
        else:
            probe = Probe(state.fleet, [], 0)
            notices += deafness_notices(state, report, scene, last.silenced_ids if last else set())
            screened = screen(state.fleet, task)
            state, solution, airtime_bound = _solve(state, state.fleet, task, screened, options.objective)

        resources = describe_resources(state, scene, solution.choice, solution.power)
        verdict = judge(options, solution, task.budget, resources, airtime_bound=airtime_bound)
        waveforms = solution.waveforms
        kept = solution.triage.kept.tolist()
        scored = Scored(task.scene, waveforms, solution.power, solution.precisions, kept, verdict.objective)
        accuracies = geometry.describe(state, report, scored)
        notices += shortfall_notices(report, solution, verdict) + error_notices(report, accuracies.targets)
        covers = state.cover_of(waveforms, solution.power)
        notices += cover_notices(covers, state.watch_floors) if covers else []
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
            watch=covers,
            probed=[state.ru_ids[k] for k in probe.rus] if options.probe else None,
            warnings=state.notices + notices + accuracies.notices,
        )
        was_cancelled = CANCELLED in (int(task.budget["stop"]), solution.triage.stop)
        if not was_cancelled:
            silenced_ids = {ru.id for ru in resources.rus if not ru.power_w} & state.usable_ids
            self._last_answers[options.method] = _LastAnswer(silenced_ids, probe.next_turn)
            if options.method in _WARM_STARTING_METHODS and verdict.certificate:
                self._warm_start = _WarmStart(state, Start(solution.choice, solution.power))
        fallbacks = int(task.budget["helper_solves"]) if options.power_solver == "native" else 0
        return Outcome(allocation, fallbacks, was_cancelled)


def _solve(state: NetworkState, fleet: Fleet, task: Task, screened: Triage, objective: Objective) -> Solved:
    if objective == "min_airtime":
        return least_airtime(state, fleet, task, screened)
    return Solved(state, solve(fleet, task, screened=screened), None)


def _solve_probing(
    state: NetworkState, task: Task, objective: Objective, *, turn: int
) -> tuple[Probe, Solved]:
    if state.watch_floors and state.watch_floors.energy.any() and not len(task.scene.targets):
        # The floors already find new targets, with far less power than lighting every RU would take.
        return Probe(state.fleet, [], turn), _solve(
            state, state.fleet, task, screen(state.fleet, task), objective
        )
    probe, screened = screen_probing(state.fleet, task, turn=turn)
    solved = _solve(state, probe.fleet, task, screened, objective)
    # Shedding can lose a target that the screening had kept.
    if not probe.is_for_all and is_any_lost(task, solved.solution.triage):
        probe = light_all(state.fleet, turn=turn)
        solved = _solve(state, probe.fleet, task, screen(probe.fleet, task), objective)
    return probe, solved


def _first_turn(report: Report) -> int:
    """A network that is given inline has no last answer, ever, and its RUs must still take turns."""
    if isinstance(report.interval, int):
        return report.interval
    return random.randrange(len(report.network.rus) or 1) if isinstance(report.network, Network) else 0
