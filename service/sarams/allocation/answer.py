"""A solution as the contract's checked answer."""

import time

from sarams.allocation.geometry import Geometry, Scored
from sarams.allocation.prs import with_places
from sarams.allocation.resources import describe_resources
from sarams.allocation.state import NetworkState
from sarams.allocation.verdict import error_notices, judge, shortfall_notices
from sarams.allocation.watch.cover import cover_notices
from sarams.schema.allocation import Allocation, Notice
from sarams.schema.report import Report
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Task


def answer_to(
    report: Report,
    geometry: Geometry,
    state: NetworkState,
    task: Task,
    solution: Solution,
    *,
    version: int | None,
    changed: list[str],
    probed: list[int] | None,
    hidden_ids: list[str],
    notices: list[Notice],
    started_ns: int,
) -> Allocation:
    """`probed` are the RUs that were lit to look for echoes, and `notices` are those about the report."""
    resources = describe_resources(state, task.scene, solution.choice, solution.power)
    verdict = judge(report.options, solution, resources)
    kept = solution.triage.kept.tolist()
    scored = Scored(
        task.scene, solution.waveforms, solution.power, solution.precisions, kept, verdict.objective
    )
    accuracies = geometry.describe(state, report, scored)
    covers = None
    watch_notices = []
    if cover := state.cover:
        covers = cover.under(solution.waveforms.symbols * solution.power * state.snr_per_gain)
        watch_notices = cover_notices(covers, cover.causes) + cover.notices
    placed = with_places(state, solution, resources.rus)
    warnings = [
        *state.notices,
        *notices,
        *shortfall_notices(report, solution, verdict, hidden_ids),
        *error_notices(report, accuracies.targets),
        *watch_notices,
        *accuracies.notices,
        *placed.notices,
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
        rus=placed.rus,
        dus=resources.dus,
        targets=accuracies.targets,
        watch=covers,
        reserved=placed.reserved,
        changed=changed,
        probed=None if probed is None else [state.ru_ids[k] for k in probed],
        warnings=warnings,
    )
