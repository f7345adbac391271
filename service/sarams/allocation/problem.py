"""A report's options as the solver's task."""

import importlib
import math
import time
from dataclasses import replace

import numpy as np

from sarams.allocation.geometry import Geometry
from sarams.allocation.state import NetworkState
from sarams.allocation.stop import Stop
from sarams.arrays import Record
from sarams.errors import Fault, InvalidInputError
from sarams.schema.limits import MAX_EXHAUSTIVE_CHOICES
from sarams.schema.report import Method, Options, Report
from sarams.solver.budget import NEWTON_STEP_LIMIT, UNLIMITED, new_budget
from sarams.solver.carrier import Places
from sarams.solver.power import Aim, Start, Waveforms
from sarams.solver.scene import Scene
from sarams.solver.search.task import Strategy, Task

_STRATEGIES = {strategy.value: strategy for strategy in Strategy}
_AIMS = {"min_error": Aim.MIN_ERROR, "min_power": Aim.MIN_POWER, "min_airtime": Aim.MIN_AIRTIME}


def task_for(
    geometry: Geometry,
    scene: Scene,
    report: Report,
    *,
    stop: Stop,
    warm: Start | None = None,
    last: Waveforms | None = None,
    last_places: Places | None = None,
) -> Task:
    options = report.options
    needs_m2 = None
    if options.on_shortfall == "shed":
        needs_m2 = geometry.needs_m2(report)
        # Those that are kept must be met, and a target beyond the give-up error is not.
        scene = scene.with_scales(np.minimum(scene.targets["scale"], options.give_up_error_m**2))
    priorities = [target.priority for target in report.targets]
    remembers = options.hold or options.warm_start
    return Task(
        scene=scene,
        aim=_AIMS[options.objective],
        strategy=_STRATEGIES[options.method],
        budget=_budget(options, stop, geometry.answering_ns(scene, options)),
        gap=options.gap,
        give_up_m2=options.give_up_error_m**2,
        warm=warm,
        last=last if remembers else None,
        last_places=last_places if remembers else None,
        hold=options.hold,
        power_solver=options.power_solver,
        parks_freely=options.allow_idle,
        priorities=np.array(priorities, np.float64) if any(priorities) else None,
        needs_m2=needs_m2,
    )


def _budget(options: Options, stop: Stop, answering_ns: int) -> Record:
    deadline_ns = min(stop.arrived_ns + int(options.time_limit_ms * 1e6), stop.deadline_ns) - answering_ns
    uses_sdp = options.power_solver == "sdp"
    if uses_sdp:
        # Importing CVXPY takes a second, once. It would leave the first caller no time to solve.
        before_ns = time.perf_counter_ns()
        importlib.import_module("sarams.solver.planar.sdp")
        deadline_ns += time.perf_counter_ns() - before_ns
    budget = new_budget(
        deadline_ns=deadline_ns,
        solve_limit=UNLIMITED if options.work_limit is None else options.work_limit,
        newton_step_limit=0 if uses_sdp else NEWTON_STEP_LIMIT,
    )
    stop.watch(budget)
    return budget


def require_method(geometry: Geometry, state: NetworkState, method: Method) -> None:
    if method not in geometry.methods:
        choices = " or ".join(map(repr, geometry.methods))
        message = (
            f"{method!r} assumes that every echo is heard; under {state.model.radio.model!r} use {choices}"
        )
        raise InvalidInputError(Fault("options.method", message))
    if method == "exhaustive":
        _require_enumerable(state)


def _require_enumerable(state: NetworkState) -> None:
    choices = math.prod((state.fleet.rus["carried"] - state.fleet.rus["lightest"] + 1).tolist())
    if choices > MAX_EXHAUSTIVE_CHOICES:
        count = f"{choices:,}" if choices < 10**12 else f"about 1e{math.log10(choices):.0f}"
        message = (
            f"'exhaustive' takes at most {MAX_EXHAUSTIVE_CHOICES:,} joint choices, and this network has "
            f"{count}; use 'exact', which finds the same optimum"
        )
        raise InvalidInputError(Fault("options.method", message))


def in_state(task: Task, state: NetworkState) -> Task:
    """With those of the state's tables that it needs."""
    if state.carrier or task.aim is Aim.MIN_AIRTIME or (task.hold and task.last):
        return replace(task, catalogue=state.full_menu.catalogue, carrier=state.carrier)
    return task
