"""One network's allocator, with the controls that the service needs and the library hides."""

import importlib
import math
import time
from typing import NamedTuple

from sarams.core.accuracy import describe_proof, describe_targets, triage_notices, unmet_accuracy_notices
from sarams.core.cancellation import Cancellation
from sarams.core.echoes import read_scene
from sarams.core.layout import Layout, Registration
from sarams.core.resources import describe_resources
from sarams.core.threshold import faint_echo_notices
from sarams.errors import Fault, InvalidInputError, NoAllocationError
from sarams.schema.allocation import Allocation, StoppedBy
from sarams.schema.limits import MAX_EXHAUSTIVE_CHOICES
from sarams.schema.network import Network
from sarams.schema.report import Options, Report
from sarams.solver.budget import NEWTON_STEP_LIMIT, OUT_OF_STEPS, OUT_OF_WORK, RUNNING, UNLIMITED, new_budget
from sarams.solver.problem import Indices, Record, Scene
from sarams.solver.solve import solve
from sarams.solver.task import Task

_REMEMBERED_METHODS = ("exact", "bcd", "exhaustive")
"""The other two are yardsticks, and running one beside the live method must not disturb it."""


class Outcome(NamedTuple):
    allocation: Allocation
    fallbacks: int
    """Power solves that Clarabel had to take over."""
    ran_out_of_steps: bool


class WarmStart(NamedTuple):
    layout: Layout
    choice: Indices


class Engine:
    """Safe to share between threads. The kernels must be loaded first."""

    def __init__(
        self, network: Network, version: int | None = None, predecessor: "Engine | None" = None
    ) -> None:
        self.registration = Registration(network)
        self.version = version
        self._warm_start: WarmStart | None = predecessor._warm_start if predecessor else None

    def allocate(
        self,
        report: Report,
        arrived_ns: int,
        step_limit: int | None = None,
        cancellation: Cancellation | None = None,
    ) -> Outcome:
        """`arrived_ns` is on the clock of `time.perf_counter_ns`.

        Under a `step_limit` nothing slow is started, and a run that hits it leaves no trace.
        """
        started_ns, options = time.perf_counter_ns(), report.options
        layout = self.registration.layout_for(report)
        if layout.conflict:
            raise NoAllocationError(layout.conflict)
        if options.method == "exhaustive":
            _check_enumerable(layout)
        scene, notices = read_scene(layout, report)
        last = self._warm_start if options.warm_start else None
        task = task_for(
            layout, scene, options, arrived_ns, step_limit, layout.carry_over(*last) if last else None
        )
        if cancellation:
            cancellation.watch(task.budget)
        solution = solve(layout.outline, task)

        kept, budget = solution.triage.kept.tolist(), task.budget
        weight = layout.outline.fleet.options["weight"][solution.choice]
        resources = describe_resources(layout, scene, solution.choice, solution.power)
        proof = describe_proof(report, solution, kept, resources["total_power_w"])
        notices += triage_notices(report, solution) + unmet_accuracy_notices(report, solution)
        notices += faint_echo_notices(layout, report, scene, solution)
        stops = (int(budget["stop"]), solution.triage.stop)
        is_proved = options.method == "exact" and proof["status"] == "optimal"
        allocation = Allocation.model_validate(
            {
                **resources,
                **proof,
                **describe_targets(report, scene, weight, solution.power, solution.precisions, kept),
                "interval": report.interval,
                "network_version": self.version,
                "method": options.method,
                "model": self.registration.network.radio.model,
                "stopped_by": _stopped_by(stops[1] if is_proved else stops[0] or stops[1], is_proved),
                "warm_started": solution.warm_started,
                "work": int(budget["solves"]),
                "warnings": layout.notices + notices,
                "solve_ms": (time.perf_counter_ns() - started_ns) / 1e6,
            }
        )
        ran_out_of_steps = OUT_OF_STEPS in stops
        if options.method in _REMEMBERED_METHODS and allocation.certificate and not ran_out_of_steps:
            self._warm_start = WarmStart(layout, solution.choice)
        return Outcome(
            allocation, int(budget["helper_solves"]) if task.helper == "cone" else 0, ran_out_of_steps
        )


def task_for(
    layout: Layout,
    scene: Scene,
    options: Options,
    arrived_ns: int,
    step_limit: int | None = None,
    warm_choice: Indices | None = None,
) -> Task:
    return Task(
        scene=scene,
        method=options.method,
        budget=_budget(options, arrived_ns - _answering_ns(layout, scene), step_limit),
        gap=options.gap,
        least_precision=options.give_up_error_m**-2,
        warm_choice=warm_choice,
        helper="sdp" if options.power_solver == "sdp" else "cone" if step_limit is None else "none",
        least_power=options.objective == "min_power",
        parks_freely=options.allow_idle,
    )


def _answering_ns(layout: Layout, scene: Scene) -> int:
    """About what it takes to tidy, check and encode an answer. The search must end that much earlier."""
    return 5_000 * len(layout.units) + 4_000 * len(scene.targets) + 80 * len(scene.echoes)


def _budget(options: Options, arrived_ns: int, step_limit: int | None) -> Record:
    deadline_ns = arrived_ns + int(options.time_limit_ms * 1e6)
    uses_sdp = options.power_solver == "sdp"
    if uses_sdp:
        # Importing CVXPY takes a second, once. It would leave the first caller no time to solve.
        before_ns = time.perf_counter_ns()
        importlib.import_module("sarams.solver.power.sdp")
        deadline_ns += time.perf_counter_ns() - before_ns
    return new_budget(
        deadline_ns,
        UNLIMITED if options.work_limit is None else options.work_limit,
        UNLIMITED if step_limit is None else step_limit,
        0 if uses_sdp else NEWTON_STEP_LIMIT,
    )


def _stopped_by(stop: int, is_proved: bool) -> StoppedBy:
    if stop == RUNNING:
        return "gap" if is_proved else "converged"
    return "work" if stop == OUT_OF_WORK else "time"


def _check_enumerable(layout: Layout) -> None:
    choices = math.prod((layout.outline.strongest - layout.outline.lightest + 1).tolist())
    if choices > MAX_EXHAUSTIVE_CHOICES:
        count = f"{choices:,}" if choices < 10**12 else f"about 1e{math.log10(choices):.0f}"
        raise InvalidInputError(
            Fault(
                "options.method",
                f"'exhaustive' takes at most {MAX_EXHAUSTIVE_CHOICES:,} joint choices, and this network has "
                f"{count}; use 'exact', which finds the same optimum",
            )
        )
