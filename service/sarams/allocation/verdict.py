"""What an answer proves, and where it falls short."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.arrays import Mask, Record
from sarams.schema.allocation import Certificate, Notice, StoppedBy, TargetAccuracy
from sarams.schema.report import Objective, Options, Report
from sarams.solver.budget import OUT_OF_WORK, RUNNING
from sarams.solver.power import Aim
from sarams.solver.search.solve import Solution

_LEAST_CREDIBLE_ERROR_M = 0.01


class Verdict(NamedTuple):
    objective: Objective
    certificate: Certificate | None
    status: Literal["optimal", "feasible"]
    stopped_by: StoppedBy


def judge(options: Options, solution: Solution, budget: Record, total_power_w: float) -> Verdict:
    is_least_power = solution.aim is Aim.THRIFT
    certificate = None
    if precisions := list(itertools.compress(solution.precisions.tolist(), solution.triage.kept.tolist())):
        value = total_power_w if is_least_power else 1 / min(precisions)
        lower_bound = 1 / solution.bound
        certificate = Certificate(value=value, lower_bound=lower_bound, gap=value / lower_bound - 1)
    is_optimal = certificate is not None and certificate.gap <= options.gap
    is_proved = is_optimal and options.method == "exact"
    stop = solution.triage.stop if is_proved else int(budget["stop"]) or solution.triage.stop
    stopped_by: StoppedBy = "gap" if is_proved else "converged"
    if stop != RUNNING:
        stopped_by = "work" if stop == OUT_OF_WORK else "time"
    objective: Objective = "min_power" if is_least_power else "min_error"
    return Verdict(objective, certificate, "optimal" if is_optimal else "feasible", stopped_by)


def shortfall_notices(report: Report, solution: Solution) -> list[Notice]:
    return _triage_notices(report, solution) + _unmet_accuracy_notices(report, solution)


def _unmet_accuracy_notices(report: Report, solution: Solution) -> list[Notice]:
    if report.options.objective != "min_power" or solution.aim is Aim.THRIFT:
        return []
    finding = "No allocation meets" if solution.bound < 1 else "The search found no allocation that meets"
    message = f"{finding} every accuracy_m, so this is the min_error answer. Its missed targets are marked."
    return [Notice(code="accuracy_unreachable", message=message)]


def _triage_notices(report: Report, solution: Solution) -> list[Notice]:
    triage = solution.triage
    options = report.options
    if triage.keeps_all:
        return []

    def ids(mask: Mask) -> list[str]:
        return [report.targets[q].id for q in np.flatnonzero(mask)]

    limit = f"give_up_error_m ({options.give_up_error_m:g} m)"
    if options.on_shortfall == "shed":
        code = "targets_shed"
        reason = "Given up, since not every target could be served"
        reason += " by the time that the search ran out of time or work" if triage.stop else ""
    elif triage.stop:
        code = "targets_set_aside"
        reason = f"The search ran out of time or work before it found how to bring these within {limit}"
    else:
        code = "targets_set_aside"
        reason = f"No allocation brings these within {limit}"
        reason += " together with the rest" if triage.kept.any() else ""
    hopeless = f"Seen by too few active RUs, in line or too faintly to be within {limit}: "
    return [
        *notice_about("unlocalizable", ids(triage.hopeless), hopeless),
        *notice_about(code, ids(~triage.kept & ~triage.hopeless), f"{reason}: "),
    ]


def error_notices(report: Report, targets: Sequence[TargetAccuracy]) -> list[Notice]:
    """Warn of errors that are too large to use, or too small to believe."""
    limit_m = report.options.give_up_error_m
    notices = tiny_error_notices(targets)
    if starved_ids := [target.id for target in targets if (target.peb_m or 0) > limit_m]:
        finding = f"This answer leaves targets beyond give_up_error_m ({limit_m:g} m): "
        advice = ". Give them a tighter accuracy_m or the others a looser one, or set on_shortfall to 'shed'."
        return notice_about("beyond_give_up_error", starved_ids, finding, advice) + notices
    return notices


def tiny_error_notices(targets: Sequence[TargetAccuracy]) -> list[Notice]:
    ids = [target.id for target in targets if (target.peb_m or math.inf) < _LEAST_CREDIBLE_ERROR_M]
    after = " is under 1 cm. The model counts only noise, so calibration and the target's size will decide."
    return notice_about("error_below_1_cm", ids, "The error bound of ", after)
