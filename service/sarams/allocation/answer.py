"""A solution as the contract's checked answer."""

import time

from sarams.allocation.airtime import Solved
from sarams.allocation.geometry import Geometry, Scored
from sarams.allocation.resources import describe_resources
from sarams.allocation.verdict import error_notices, judge, shortfall_notices
from sarams.allocation.watch.cover import cover_notices
from sarams.schema.allocation import Allocation, Notice
from sarams.schema.report import Report
from sarams.solver.search.task import Task


def answer_to(
    report: Report,
    geometry: Geometry,
    task: Task,
    solved: Solved,
    *,
    version: int | None,
    probed: list[int] | None,
    notices: list[Notice],
    started_ns: int,
) -> Allocation:
    """`probed` are the RUs that were lit to look for echoes, and `notices` are those about the report."""
    state = solved.state
    solution = solved.solution
    resources = describe_resources(state, task.scene, solution.choice, solution.power)
    verdict = judge(report.options, solution, task.budget, resources, airtime_bound=solved.airtime_bound)
    kept = solution.triage.kept.tolist()
    scored = Scored(
        task.scene, solution.waveforms, solution.power, solution.precisions, kept, verdict.objective
    )
    accuracies = geometry.describe(state, report, scored)
    covers = state.cover and state.cover.under(
        solution.waveforms.symbols * solution.power * state.snr_per_gain
    )
    warnings = [
        *state.notices,
        *notices,
        *shortfall_notices(report, solution, verdict),
        *error_notices(report, accuracies.targets),
        *(cover_notices(covers, state.cover.causes) + state.cover.notices if state.cover and covers else ()),
        *accuracies.notices,
    ]
    return Allocation(
        interval=report.interval,
        network_version=version,
        method=report.options.method,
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
        probed=None if probed is None else [state.ru_ids[k] for k in probed],
        warnings=warnings,
    )
