"""One network's allocator, with the controls that the service needs and the library hides."""

import importlib
import math
import random
import time
from typing import NamedTuple

import numpy as np

from sarams.core.accuracy import (
    describe_proof,
    describe_targets,
    starved_target_notices,
    triage_notices,
    unmet_accuracy_notices,
)
from sarams.core.cancellation import Cancellation
from sarams.core.echoes import read_scene
from sarams.core.layout import Layout, Registration
from sarams.core.probe import Probe, deafness_notices, light_all, light_one
from sarams.core.resources import describe_resources
from sarams.core.threshold import faint_echo_notices, tiny_error_notices
from sarams.errors import Fault, InvalidInputError
from sarams.schema.allocation import Allocation, StoppedBy
from sarams.schema.limits import MAX_EXHAUSTIVE_CHOICES
from sarams.schema.network import Network
from sarams.schema.report import Options, Report
from sarams.solver.budget import NEWTON_STEP_LIMIT, OUT_OF_STEPS, OUT_OF_WORK, RUNNING, UNLIMITED, new_budget
from sarams.solver.outline import Outline
from sarams.solver.problem import Indices, Record, Scene
from sarams.solver.solve import Solution, screen, solve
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


class LastAnswer(NamedTuple):
    """What a loop's next answer needs to know of its last."""

    silenced_ids: list[str]
    next_turn: int


class Engine:
    """Safe to share between threads. The kernels must be loaded first."""

    def __init__(
        self, network: Network, version: int | None = None, predecessor: "Engine | None" = None
    ) -> None:
        self.registration = Registration(network)
        self.version = version
        self._warm_start: WarmStart | None = predecessor._warm_start if predecessor else None
        # By method, so that a baseline run beside the live one takes none of its turns.
        self._last_answers: dict[str, LastAnswer] = dict(predecessor._last_answers) if predecessor else {}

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
        if options.method == "exhaustive":
            _check_enumerable(layout)
        scene, notices = read_scene(layout, report)
        last = self._warm_start if options.warm_start else None
        task = task_for(
            layout, scene, report, arrived_ns, step_limit, layout.carry_over(*last) if last else None
        )
        if cancellation:
            cancellation.watch(task.budget)
        last_answer = self._last_answers.get(options.method)
        if options.probe:
            turn = last_answer.next_turn if last_answer else _first_turn(report)
            probe, solution = _solve_probing(layout.outline, task, turn)
        else:
            probe, solution = Probe(layout.outline, [], 0), solve(layout.outline, task)
            if last_answer and last_answer.silenced_ids:
                notices += deafness_notices(layout, report, scene, last_answer.silenced_ids)

        kept, budget = solution.triage.kept.tolist(), task.budget
        chosen = layout.outline.fleet.options[solution.choice]
        weight, power = chosen["weight"].copy(), solution.power
        resources = describe_resources(layout, scene, solution.choice, power)
        proof = describe_proof(report, solution, kept, resources["total_power_w"])
        accuracy = describe_targets(report, scene, weight, power, solution.precisions, kept)
        targets = accuracy["targets"]
        notices += triage_notices(report, solution) + unmet_accuracy_notices(report, solution)
        notices += starved_target_notices(report, targets) + tiny_error_notices(targets)
        energy = chosen["symbols"] * power
        notices += faint_echo_notices(layout, scene, targets, weight * power, energy, proof["objective"])
        stops = (int(budget["stop"]), solution.triage.stop)
        is_proved = options.method == "exact" and proof["status"] == "optimal"
        allocation = Allocation.model_validate(
            {
                **resources,
                **proof,
                **accuracy,
                "probed": [layout.units[k].ru.id for k in probe.rus] if options.probe else None,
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
        if not ran_out_of_steps:
            powers_w = zip(layout.units, power.tolist(), strict=True)
            silenced_ids = [unit.ru.id for unit, power_w in powers_w if unit.option_count and not power_w]
            self._last_answers[options.method] = LastAnswer(silenced_ids, probe.next_turn)
        return Outcome(
            allocation, int(budget["helper_solves"]) if task.helper == "cone" else 0, ran_out_of_steps
        )


def _first_turn(report: Report) -> int:
    """A network that is given inline has no last answer, ever, and its RUs must still take turns."""
    if isinstance(report.interval, int):
        return report.interval
    return random.randrange(len(report.network.rus) or 1) if isinstance(report.network, Network) else 0


def _solve_probing(outline: Outline, task: Task, turn: int) -> tuple[Probe, Solution]:
    probe = light_one(outline, task.scene, turn)
    screened = screen(probe.outline, task)
    is_any_lost = screened.hopeless.any() if task.needs_m2 is not None else not screened.keeps_all
    if is_any_lost or not screened.kept.any():
        probe = light_all(outline, turn)
        screened = screen(probe.outline, task)
    return probe, solve(probe.outline, task, screened)


def task_for(
    layout: Layout,
    scene: Scene,
    report: Report,
    arrived_ns: int,
    step_limit: int | None = None,
    warm_choice: Indices | None = None,
) -> Task:
    options, targets = report.options, report.targets
    needs_m2 = None
    if options.on_shortfall == "shed":
        needs_m2 = np.array([(target.accuracy_m or math.inf) ** 2 for target in targets], np.float64)
    priorities = [target.priority for target in targets]
    return Task(
        scene=scene,
        method=options.method,
        budget=_budget(options, arrived_ns - _answering_ns(layout, scene), step_limit),
        gap=options.gap,
        give_up_m2=options.give_up_error_m**2,
        warm_choice=warm_choice,
        helper="sdp" if options.power_solver == "sdp" else "cone" if step_limit is None else "none",
        least_power=options.objective == "min_power",
        parks_freely=options.allow_idle,
        priorities=np.array(priorities, np.float64) if any(priorities) else None,
        needs_m2=needs_m2,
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
