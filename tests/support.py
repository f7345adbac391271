"""Shorthand that many tests share."""

import json
from pathlib import Path

import pytest

import sarams
from sarams.sim import scenarios
from tests import oracle

ROOT = Path(__file__).parent.parent
PATIENT = {"time_limit_ms": 60_000}


def cases(family):
    lines = (ROOT / "tests" / "cases" / f"{family}.jsonl").read_text().splitlines()
    return [
        pytest.param(case, id=case.get("name", f"{family}-{n}"))
        for n, case in enumerate(map(json.loads, lines))
    ]


def allocate(request, allocator=None, **options):
    """The answer as a dict, once the oracle has checked it. No clock decides it unless the test asks."""
    request = request | {"options": PATIENT | request.get("options", {}) | options}
    allocator = allocator or sarams.Allocator(sarams.Network.model_validate(request["network"]))
    answer = allocator.allocate(sarams.Report.model_validate(request)).model_dump()
    oracle.check_answer(request, answer)
    return answer


def worst(request, **options):
    return allocate(request, **options)["worst_speb_m2"]


def target(name, gain_db=-130, **bearings_deg):
    detections = [{"ru": ru, "aoa_deg": aoa, "gain_db": gain_db} for ru, aoa in bearings_deg.items()]
    return {"id": name, "detections": detections}


def one_du_network(compute_gops, *ru_ids, split="7.2a", **fields):
    rus = [{"id": ru_id, "du": "du", "split": split} for ru_id in ru_ids]
    return {"dus": [{"id": "du", "compute_gops": compute_gops}], "rus": rus, **fields}


def without_network(request):
    return {key: value for key, value in request.items() if key != "network"}


def warning_codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def codes_beside_physics(answer):
    """The warnings other than those that doubt whether a receiver reaches the bound."""
    return [code for code in warning_codes(answer) if code not in ("below_threshold_snr", "error_below_1_cm")]


def message_of(answer, code):
    (message,) = (warning["message"] for warning in answer["warnings"] if warning["code"] == code)
    return message


def statuses(answer):
    return {target["id"]: target["status"] for target in answer["targets"]}


def fault_request(name):
    """A request that was once answered wrongly, on the paper's hexagon unless it brings its own network."""
    request = json.loads((ROOT / "tests" / "faults" / "requests" / f"{name}.json").read_text())
    return {"network": scenarios.hexagon_network()} | request
