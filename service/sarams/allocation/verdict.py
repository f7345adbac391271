"""What an answer proves, and where it falls short."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sarams.allocation.notices import notice_about, some_ids
from sarams.allocation.resources import Resources
from sarams.arrays import Mask
from sarams.schema.allocation import Certificate, Notice, StoppedBy, TargetAccuracy
from sarams.schema.report import Objective, Options, Report, Target
from sarams.solver.budget import OUT_OF_WORK, RUNNING
from sarams.solver.power import Aim
from sarams.solver.search.solution import Solution

_LEAST_CREDIBLE_ERROR_M = 0.01
_LARGE_GAP = 0.5
_OBJECTIVES: dict[Aim, Objective] = {
    Aim.MIN_ERROR: "min_error",
    Aim.MIN_POWER: "min_power",
    Aim.MIN_AIRTIME: "min_airtime",
}


@dataclass(slots=True)
class Verdict:
    objective: Objective
    certificate: Certificate | None
    status: Literal["optimal", "feasible"]
    stopped_by: StoppedBy


def judge(options: Options, solution: Solution, resources: Resources) -> Verdict:
    certificate = _certificate(solution, resources)
    is_optimal = certificate is not None and certificate.gap <= options.gap
    stopped_by = _reason_for_stopping(solution, is_proved=is_optimal and options.method == "exact")
    return Verdict(
        _OBJECTIVES[solution.aim], certificate, "optimal" if is_optimal else "feasible", stopped_by
    )


def _certificate(solution: Solution, resources: Resources) -> Certificate | None:
    precisions = list(itertools.compress(solution.precisions.tolist(), solution.triage.kept.tolist()))
    if solution.aim is Aim.MIN_AIRTIME and (precisions or any(ru.watch_floor_w for ru in resources.rus)):
        airtime = max(ru.airtime for ru in resources.rus)
        # The bound is one of the options' airtimes, and only rounding has taken it from there.
        is_reached = math.isclose(airtime * solution.bound, 1, rel_tol=1e-12)
        return Certificate.of(airtime, lower_bound=airtime if is_reached else 1 / solution.bound)
    if not precisions:
        return None
    value = resources.total_power_w if solution.aim is Aim.MIN_POWER else 1 / min(precisions)
    return Certificate.of(value, lower_bound=1 / solution.bound)


def _reason_for_stopping(solution: Solution, *, is_proved: bool) -> StoppedBy:
    # A proof of the busiest RU's airtime does not say that the others have stepped down.
    is_done = is_proved and solution.aim is not Aim.MIN_AIRTIME
    stop = solution.triage.stop if is_done else solution.stop or solution.triage.stop
    if stop == RUNNING:
        return "gap" if is_proved else "converged"
    return "work" if stop == OUT_OF_WORK else "time"


def shortfall_notices(
    report: Report, solution: Solution, verdict: Verdict, hidden_ids: list[str]
) -> list[Notice]:
    notices = _triage_notices(report, solution, hidden_ids)
    if verdict.objective != report.options.objective:
        notices.append(_unmet_accuracy_notice(solution))
    if solution.is_crowded:
        message = (
            "No places were found for all the RUs that these targets need. "
            "Raise frame.comb or max_epre_dbm, or set frame.reuse_distance_m."
        )
        notices.append(Notice(code="too_few_places", message=message))
    gap = verdict.certificate.gap if verdict.certificate else 0
    if verdict.stopped_by in ("time", "work") and gap > max(_LARGE_GAP, report.options.gap):
        limit = "time_limit_ms" if verdict.stopped_by == "time" else "work_limit"
        message = f"The search was cut short, so this may be {1 + gap:.3g} times the optimum. Raise {limit}."
        notices.append(Notice(code="search_cut_short", message=message))
    return notices


def _unmet_accuracy_notice(solution: Solution) -> Notice:
    finding = "No allocation meets" if solution.bound < 1 else "The search found no allocation that meets"
    message = f"{finding} every accuracy_m, so this is the min_error answer. Its missed targets are marked."
    return Notice(code="accuracy_unreachable", message=message)


def _triage_notices(report: Report, solution: Solution, hidden_ids: list[str]) -> list[Notice]:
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
    elif triage.is_for_equal_power:
        code = "targets_set_aside"
        reason = f"Equal power does not bring these within {limit}"
    elif solution.is_crowded:
        code = "targets_set_aside"
        reason = f"The search found no places in the carrier that bring these within {limit}"
    elif triage.stop:
        code = "targets_set_aside"
        reason = f"The search ran out of time or work before it found how to bring these within {limit}"
    else:
        code = "targets_set_aside"
        is_watched = solution.fleet.rus["least_energy"].any()
        reason = f"No allocation{' that keeps the watch' * bool(is_watched)} brings these within {limit}"
        reason += " together with the rest" if triage.kept.any() else ""
    return [
        *unlocalizable_notices(options, ids(triage.hopeless), hidden_ids),
        *notice_about(code, ids(~triage.kept & ~triage.hopeless), f"{reason}: "),
    ]


def unlocalizable_notices(options: Options, ids: list[str], hidden_ids: list[str]) -> list[Notice]:
    """`hidden_ids` are those of them that the terrain alone keeps out of reach."""
    hidden = "Hidden by the ground or an obstacle from the RUs that could locate them: "
    if len(hidden_ids) == len(ids):
        return notice_about("unlocalizable", ids, hidden)
    limit = f"give_up_error_m ({options.give_up_error_m:g} m)"
    finding = f"Seen by too few active RUs, in line or too faintly to be within {limit}: "
    return notice_about(
        "unlocalizable", ids, finding, f". {hidden}{some_ids(hidden_ids)}." if hidden_ids else "."
    )


def error_notices(report: Report, targets: Sequence[TargetAccuracy]) -> list[Notice]:
    """Warn of errors that are too large to use, or too small to believe."""
    if not any(target.status == "missed" or _is_tiny(target) for target in targets):
        return []
    limit_m = report.options.give_up_error_m
    notices = tiny_error_notices(targets)
    missed = [pair for pair in zip(report.targets, targets, strict=True) if pair[1].status == "missed"]
    if starved_ids := [asked.id for asked, found in missed if _largest_error_m(asked, found) > limit_m]:
        finding = f"This answer leaves targets beyond give_up_error_m ({limit_m:g} m): "
        advice = ". Give them a tighter accuracy_m or the others a looser one, or set on_shortfall to 'shed'."
        return notice_about("beyond_give_up_error", starved_ids, finding, advice) + notices
    return notices


def _largest_error_m(asked: Target, found: TargetAccuracy) -> float:
    """Of those that count."""
    vertical_m = found.vertical_error_m if asked.vertical_accuracy_m else None
    return max(found.error_m or found.peb_m or 0, vertical_m or 0)


def _is_tiny(target: TargetAccuracy) -> bool:
    return (target.error_m or target.peb_m or math.inf) < _LEAST_CREDIBLE_ERROR_M


def tiny_error_notices(targets: Sequence[TargetAccuracy]) -> list[Notice]:
    ids = [target.id for target in targets if _is_tiny(target)]
    after = " is under 1 cm. The model counts only noise, so calibration and the target's size will decide."
    return notice_about("error_below_1_cm", ids, "The error bound of ", after)
