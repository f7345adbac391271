"""A solution in the contract's terms, checked against the registered limits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sarams.core.layout import Layout
from sarams.radio.information import dbm
from sarams.radio.menu import LOAD_TOLERANCE
from sarams.schema.allocation import Notice
from sarams.schema.report import Report
from sarams.solver.problem import Floats, Indices
from sarams.solver.solve import Solution

Fields = dict[str, Any]

_MOST_NAMED_TARGETS = 5


class InfeasibleAnswerError(RuntimeError):
    """The solver broke a limit. That is our fault, and such an answer must never reach a radio."""


def describe_resources(layout: Layout, choice: Indices, power: Floats) -> Fields:
    """The answer's `rus`, `dus` and `total_power_w`."""
    tolerance = 1 + 2 * LOAD_TOLERANCE
    du_gops = [0.0] * (len(layout.dus) + 1)
    powers_w = power.tolist()
    rus = []
    for unit, row, power_w in zip(layout.units, layout.rows.take(choice).tolist(), powers_w, strict=True):
        ru = unit.ru
        bandwidth_mhz, symbols, subcarriers, fronthaul_mbps, ru_gops, own_du_gops, _ = row
        if not (
            0 <= power_w <= (unit.max_power_w if symbols else 0)
            and bandwidth_mhz <= (ru.max_bandwidth_mhz or math.inf)
            and fronthaul_mbps <= ru.fronthaul_mbps * tolerance
            and ru_gops <= ru.compute_gops * tolerance
        ):
            raise InfeasibleAnswerError(f"RU {ru.id!r} was given more than its limits allow")
        du_gops[unit.du_index] += own_du_gops
        rus.append(
            {
                "id": ru.id,
                "active": symbols > 0,
                "power_w": power_w,
                "power_dbm": min(dbm(power_w), ru.max_power_dbm) if power_w else None,
                "bandwidth_mhz": bandwidth_mhz,
                "symbols": symbols,
                "subcarriers": subcarriers,
                "fronthaul_mbps": fronthaul_mbps,
                "ru_gops": ru_gops,
                "du_gops": own_du_gops,
            }
        )
    dus = []
    for du, gops in zip(layout.dus, du_gops, strict=False):
        if gops > du.compute_gops * tolerance:
            raise InfeasibleAnswerError(f"DU {du.id!r} was overloaded")
        dus.append({"id": du.id, "gops": gops, "compute_gops": du.compute_gops})
    total_power_w = math.fsum(powers_w)
    if total_power_w > layout.total_power_w:
        raise InfeasibleAnswerError("the power budget was overspent")
    return {"rus": rus, "dus": dus, "total_power_w": total_power_w}


def describe_accuracy(report: Report, solution: Solution) -> Fields:
    """The answer's `targets`, `worst_speb_m2`, `certificate` and `status`."""
    targets: list[Fields] = []
    worst_speb_m2 = None
    for target, kept, precision in zip(
        report.targets, solution.triage.kept.tolist(), solution.precisions.tolist(), strict=True
    ):
        if kept:
            speb_m2 = 1 / precision
            worst_speb_m2 = max(speb_m2, worst_speb_m2 or 0)
            targets.append({"id": target.id, "status": "ok", "speb_m2": speb_m2, "peb_m": math.sqrt(speb_m2)})
        else:
            targets.append({"id": target.id, "status": "unlocalizable", "speb_m2": None, "peb_m": None})
    certificate, status = None, "feasible"
    if worst_speb_m2 is not None:
        lower_bound = 1 / solution.bound
        gap = worst_speb_m2 / lower_bound - 1
        certificate = {"value": worst_speb_m2, "lower_bound": lower_bound, "gap": gap}
        status = "optimal" if gap <= report.options.gap else "feasible"
    return {"targets": targets, "worst_speb_m2": worst_speb_m2, "certificate": certificate, "status": status}


def triage_notices(report: Report, solution: Solution) -> list[Notice]:
    kept, alone = solution.triage.kept, solution.triage.alone
    if solution.triage.keeps_all:
        return []
    limit = f"give_up_error_m ({report.options.give_up_error_m:g} m)"
    if solution.triage.stop:
        together = f"The search ran out of time or work before it found how to bring these within {limit}"
    else:
        together = f"No allocation brings these within {limit} together with the rest"
    reasons = [
        ("unlocalizable", ~alone, f"Seen by too few active RUs, in line or too faintly to be within {limit}"),
        ("targets_set_aside", alone & ~kept, together),
    ]
    return [
        Notice(code=code, message=f"{reason}: {_some([report.targets[q].id for q in np.flatnonzero(mask)])}.")
        for code, mask, reason in reasons
        if mask.any()
    ]


def _some(ids: Sequence[str]) -> str:
    named = ", ".join(map(repr, ids[:_MOST_NAMED_TARGETS]))
    return (
        named if len(ids) <= _MOST_NAMED_TARGETS else f"{named} and {len(ids) - _MOST_NAMED_TARGETS:,} more"
    )
