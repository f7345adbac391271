"""One network's allocator, with the controls that the service needs and the library hides."""

import random
import time
from dataclasses import dataclass, replace

import numpy as np

from sarams.allocation.answer import answer_to
from sarams.allocation.last_answer import LastAnswer
from sarams.allocation.network import PreparedNetwork
from sarams.allocation.placing import settled, with_ceilings, with_kept_floors
from sarams.allocation.probe import Probe, deafness_notices, in_turn, solve_probing
from sarams.allocation.problem import in_state, require_method, task_for
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.allocation.watch.yielding import yield_to_targets
from sarams.arrays import Floats, Indices, Mask
from sarams.schema.allocation import Allocation, Notice
from sarams.schema.network import Network
from sarams.schema.report import Method, Options, Report
from sarams.solver.budget import CANCELLED
from sarams.solver.power import Start
from sarams.solver.search.lanes.search import solve_in_carrier
from sarams.solver.search.solution import Solution
from sarams.solver.search.solve import with_lucky_targets
from sarams.solver.search.task import Strategy, Task
from sarams.solver.search.triage import out_of_reach

_WARM_STARTING_METHODS = ("exact", "bcd", "exhaustive")
"""The other two are yardsticks, and running one beside the live method must not disturb it."""
_PATIENCE_SHARE = 0.35
_NOTHING_TO_HOLD = Notice(
    code="hold_ignored", message="A network that is given inline has no last answer to hold to. Register it."
)


@dataclass(slots=True)
class Outcome:
    allocation: Allocation
    fallbacks: int
    """Power solves that Clarabel had to take over."""
    was_cancelled: bool


class Engine:
    """Safe to share between threads. The kernels must be loaded first."""

    def __init__(
        self,
        network: Network,
        *,
        version: int | None = None,
        predecessor: "Engine | None" = None,
        is_kept: bool = True,
    ) -> None:
        """`predecessor` served an earlier version of the network, and hands on what it remembers.

        An engine that is not kept answers one report, for a network that was given inline.
        """
        self._is_kept = is_kept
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
        patience_s = self._patience_s(options, stop)
        state = self.prepared.state_for(report, patience_s=patience_s)
        require_method(geometry, state, options.method)
        scene, notices = geometry.read(state, report)
        notices = notices + self.prepared.unused_fields.notices(report)
        last = self._last_answers.get(options.method)
        last_places = last.places_in(state) if last else None
        task = task_for(
            geometry,
            scene,
            report,
            stop=stop,
            warm=self._warm_start_in(state, options),
            last=last.waveforms_in(state) if last else None,
            last_places=last_places,
        )
        if options.hold and not self._is_kept:
            notices.append(_NOTHING_TO_HOLD)
        if last and not options.probe:
            notices += deafness_notices(state, report, scene, last)

        turn = last.next_turn if last else _first_turn(report)
        unsolved = state
        state, probe, solution = self._solve(
            state, task, in_turn(len(state.rus), turn) if options.probe else None, patience_s
        )
        if options.robust:
            solution, mending_notices = geometry.mend(report, task.scene, with_ceilings(state, solution))
            notices += mending_notices
        solution = settled(state, solution, last_places)
        allocation = answer_to(
            report,
            geometry,
            state,
            task,
            with_lucky_targets(solution, task),
            version=self.version,
            changed=last.changed_ids(state, solution) if last else state.ru_ids,
            probed=[k for k in probe.rus if solution.power[k]] if probe else None,
            hidden_ids=geometry.hidden_ids(unsolved, task, report, among=solution.triage.hopeless),
            notices=notices,
            started_ns=started_ns,
        )

        was_cancelled = bool(task.budget["stop"] == CANCELLED)
        if not was_cancelled:
            next_turn = turn if probe is None or probe.next_turn is None else probe.next_turn
            last = LastAnswer(
                state, solution.choice, solution.waveforms, solution.power, turn, next_turn, solution.places
            )
            self._last_answers[options.method] = last
            if options.method in _WARM_STARTING_METHODS and allocation.certificate:
                self._warm_start = last
        fallbacks = int(task.budget["helper_solves"]) if options.power_solver == "native" else 0
        return Outcome(allocation, fallbacks, was_cancelled)

    def served_targets(self, state: NetworkState, task: Task, report: Report, power: Floats) -> Mask:
        """Those that `allocate` keeps. If it is unknown whose turn it was to probe, these powers tell."""
        last = self._last_answers.get(report.options.method)
        if task.strategy is not Strategy.EQUAL_POWER:  # the other methods all keep the same
            task = replace(task, strategy=Strategy.EXACT)
        order = None
        if report.options.probe and (last or isinstance(report.interval, int)):
            order = in_turn(len(power), last.turn if last else _first_turn(report))
        elif report.options.probe:
            order = np.argsort(-power, kind="stable")
        return self._solve(state, task, order, None)[2].triage.kept

    def _patience_s(self, options: Options, stop: Stop) -> float | None:
        """How long to wait for a watch's floors. None if no later report would gain by going on without them,
        or if the answer is not to depend on the clock.
        """
        if not (self.prepared.watch and self._is_kept) or options.work_limit is not None:
            return None
        return _PATIENCE_SHARE * (
            options.time_limit_ms / 1e3 - (time.perf_counter_ns() - stop.arrived_ns) / 1e9
        )

    def _warm_start_in(self, state: NetworkState, options: Options) -> Start | None:
        """The least airtime starts from the last options as they were, and has no use for this."""
        warm = self._warm_start
        if not (warm and options.warm_start) or options.objective == "min_airtime":
            return None
        return state.carry_over(warm.state, Start(warm.choice, warm.power))

    def _solve(
        self, state: NetworkState, task: Task, probing_order: Indices | None, patience_s: float | None
    ) -> tuple[NetworkState, Probe | None, Solution]:
        """Also returns the state whose floors the solution keeps, and whose menu it chooses from."""
        probe = screened = None
        task = in_state(task, state)
        if self.prepared.watch:
            state, screened = yield_to_targets(self.prepared.watch, state, task, patience_s=patience_s)
        if probing_order is None:
            solution = solve_in_carrier(state.fleet, task, screened=screened)
        else:
            probe, solution = solve_probing(state.fleet, task, probing_order)
        if state.unwatched and solution.triage.hopeless.any():
            # What only the floors shut out is set aside for their sake, and not beyond the RUs.
            hopeless = solution.triage.hopeless & out_of_reach(state.unwatched.fleet, task)
            solution.triage = replace(solution.triage, hopeless=hopeless)
        if solution.rows is not None:
            state = state.at_rows(solution.rows, solution.fleet)
        if state.carrier:
            state = with_kept_floors(state, solution, self.prepared.watch)
        return state, probe, solution


def _first_turn(report: Report) -> int:
    """A network that is given inline has no last answer, ever, and its RUs must still take turns."""
    if isinstance(report.interval, int):
        return report.interval
    return random.randrange(len(report.network.rus) or 1) if isinstance(report.network, Network) else 0
