"""Requests whose answers another solver computed."""

import pytest

from tests import oracle
from tests.support import allocate, cases, worst


@pytest.mark.parametrize("case", cases("paper") + cases("mixed") + cases("nr") + cases("district"))
def test_exact_proves_the_known_optimum(case):
    answer, best = allocate(case["request"]), case["worst_speb_m2"]["best"]
    assert (answer["status"], answer["stopped_by"]) == ("optimal", "gap")
    assert answer["worst_speb_m2"] == pytest.approx(best, rel=1e-4)
    assert answer["certificate"]["lower_bound"] <= best


@pytest.mark.parametrize("case", cases("town"))
def test_an_unfinished_proof_stays_below_the_known_optimum(case):
    answer, best = allocate(case["request"], work_limit=2000), case["worst_speb_m2"]["best"]
    assert answer["certificate"]["lower_bound"] <= best <= answer["worst_speb_m2"] * (1 + 1e-4)


@pytest.mark.parametrize("case", cases("paper") + cases("mixed") + cases("nr"))
def test_the_baselines_match(case):
    known = case["worst_speb_m2"]
    for method in ("initial", "bcd", "equal_power"):
        answer = allocate(case["request"], method=method)
        assert answer["worst_speb_m2"] == pytest.approx(known[method], rel=1e-5)
        assert answer["certificate"]["lower_bound"] <= known["best"]
        assert (answer["method"], answer["stopped_by"]) == (method, "converged")


@pytest.mark.parametrize("case", cases("paper"))
def test_exhaustive_proves_the_known_optimum(case):
    answer = allocate(case["request"], method="exhaustive")
    assert answer["worst_speb_m2"] == pytest.approx(case["worst_speb_m2"]["best"], rel=1e-5)
    assert answer["status"] == "optimal"


@pytest.mark.parametrize("case", cases("paper")[:3] + cases("mixed")[5:7])
@pytest.mark.parametrize(("method", "known"), [("exact", "best"), ("bcd", "bcd")])
def test_the_sdp_drives_the_same_searches(case, method, known):
    found = worst(case["request"], method=method, power_solver="sdp")
    assert found == pytest.approx(case["worst_speb_m2"][known], rel=1e-4)


@pytest.mark.parametrize("case", cases("paper")[:5] + cases("mixed"))
def test_the_oracle_agrees_with_the_witnesses(case):
    request = case["request"]
    scored = max(oracle.speb_m2(request, target, case["witness"]) for target in request["targets"])
    assert scored == pytest.approx(case["worst_speb_m2"]["best"], rel=1e-5)
