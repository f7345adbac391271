"""How well an answer locates its targets, in the contract's terms."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from sarams.core.notices import notice_about
from sarams.core.resources import Fields
from sarams.schema.allocation import Notice
from sarams.schema.report import Report
from sarams.solver.precision import fill_ellipses
from sarams.solver.problem import Floats, Mask, Scene
from sarams.solver.solve import Solution


def describe_targets(
    report: Report, scene: Scene, weight: Floats, power: Floats, precisions: Floats, kept: Sequence[bool]
) -> Fields:
    """`targets` and `worst_speb_m2`. The precisions are scaled; a kept target with none is `missed`."""
    targets: list[Fields] = []
    worst_speb_m2, ellipses = 0.0, None
    for q, (target, is_kept, precision, scale) in enumerate(
        zip(report.targets, kept, precisions.tolist(), scene.targets["scale"].tolist(), strict=True)
    ):
        if not (is_kept and precision > 0):
            worst_speb_m2 = math.inf if is_kept else worst_speb_m2
            status = "missed" if is_kept else "unlocalizable"
            targets.append({"id": target.id, "status": status, "speb_m2": None, "peb_m": None})
            continue
        accuracy_m = target.accuracy_m
        speb_m2 = scale / precision
        worst_speb_m2 = max(speb_m2, worst_speb_m2)
        peb_m = math.sqrt(speb_m2)
        status = "missed" if peb_m > min(accuracy_m or math.inf, report.options.give_up_error_m) else "ok"
        targets.append({"id": target.id, "status": status, "speb_m2": speb_m2, "peb_m": peb_m})
        if target.position:
            ellipses = ellipses or _ellipses(scene, weight, power)
            major_m, minor_m, azimuth_deg = ellipses[q]
            targets[-1]["ellipse"] = {
                "semi_major_m": major_m,
                "semi_minor_m": minor_m,
                "azimuth_deg": azimuth_deg,
            }
    return {"targets": targets, "worst_speb_m2": worst_speb_m2 if 0 < worst_speb_m2 < math.inf else None}


def _ellipses(scene: Scene, weight: Floats, power: Floats) -> list[list[float]]:
    ellipses = np.empty((len(scene.targets), 3))
    fill_ellipses(*scene, weight, power, ellipses)
    rows: list[list[float]] = ellipses.tolist()
    return rows


def describe_proof(report: Report, solution: Solution, kept: Sequence[bool], total_power_w: float) -> Fields:
    """`objective`, `certificate` and `status`."""
    objective = "min_power" if solution.is_least_power else "min_error"
    if not any(kept):
        return {"objective": objective, "certificate": None, "status": "feasible"}
    precisions = itertools.compress(solution.precisions.tolist(), kept)
    value, lower_bound = total_power_w if solution.is_least_power else 1 / min(precisions), 1 / solution.bound
    gap = value / lower_bound - 1
    return {
        "objective": objective,
        "certificate": {"value": value, "lower_bound": lower_bound, "gap": gap},
        "status": "optimal" if gap <= report.options.gap else "feasible",
    }


def unmet_accuracy_notices(report: Report, solution: Solution) -> list[Notice]:
    if report.options.objective != "min_power" or solution.is_least_power:
        return []
    finding = "No allocation meets" if solution.bound < 1 else "The search found no allocation that meets"
    message = f"{finding} every accuracy_m, so this is the min_error answer. Its missed targets are marked."
    return [Notice(code="accuracy_unreachable", message=message)]


def triage_notices(report: Report, solution: Solution) -> list[Notice]:
    triage, options = solution.triage, report.options
    if triage.keeps_all:
        return []

    def ids(mask: Mask) -> list[str]:
        return [report.targets[q].id for q in np.flatnonzero(mask)]

    limit = f"give_up_error_m ({options.give_up_error_m:g} m)"
    if options.on_shortfall == "shed":
        code, reason = "targets_shed", "Given up, since not every target could be served"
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


def starved_target_notices(report: Report, targets: Sequence[Fields]) -> list[Notice]:
    limit_m = report.options.give_up_error_m
    return notice_about(
        "beyond_give_up_error",
        [target["id"] for target in targets if (target["peb_m"] or 0) > limit_m],
        f"This answer leaves targets beyond give_up_error_m ({limit_m:g} m): ",
        ". Give them a tighter accuracy_m or the others a looser one, or set on_shortfall to 'shed'.",
    )
