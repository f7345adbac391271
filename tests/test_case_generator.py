"""The generator of cases, against figures that another program computed."""

import json

import pytest

from sarams.sim import scenarios
from tests import oracle
from tests.cases.generate import main, make_case
from tests.support import cases, worst


def assert_the_witness_is_feasible_and_scores_best(case):
    request = case["request"]
    radio = oracle.radio_of(request)
    spare_gops = {du["id"]: du["compute_gops"] for du in request["network"]["dus"]}
    for ru, given in zip(oracle.rus_of(request), case["witness"], strict=True):
        du_gops = {(mhz, symbols): gops for mhz, symbols, gops in oracle.feasible_options(radio, ru)}
        spare_gops[ru["du"]] -= du_gops[given["bandwidth_mhz"], given["symbols"]]
        assert given["id"] == ru["id"]
        assert 0 <= given["power_w"] <= oracle.watts(ru["max_power_dbm"])
    assert min(spare_gops.values()) >= 0
    assert sum(given["power_w"] for given in case["witness"]) <= oracle.budget_w(request)
    scored = max(oracle.speb_m2(request, target, case["witness"]) for target in request["targets"])
    assert scored == pytest.approx(case["worst_speb_m2"]["best"], rel=1e-12)


@pytest.mark.parametrize("known", [cases("paper")[1], cases("mixed")[0], cases("mixed")[6], cases("nr")[0]])
def test_it_reproduces_a_known_case(known):
    case = make_case(known["name"], known["request"])
    assert case.keys() == known.keys()
    assert case["worst_speb_m2"] == pytest.approx(known["worst_speb_m2"], rel=2e-6)
    assert case["best_is_optimal"]
    assert_the_witness_is_feasible_and_scores_best(case)


def test_the_command_prints_a_case_that_the_product_agrees_with(capsys):
    main(["paper", "100"])
    case = json.loads(capsys.readouterr().out)
    assert (case["name"], case["request"]) == ("paper-seed-100", scenarios.hexagon(100))
    assert worst(case["request"]) == pytest.approx(case["worst_speb_m2"]["best"], rel=1e-4)


def test_a_search_without_time_claims_no_proof():
    case = make_case("hurried", scenarios.hexagon(100), time_limit_s=0)
    assert not case["best_is_optimal"]
    assert case["worst_speb_m2"]["best"] == case["worst_speb_m2"]["bcd"]
    assert_the_witness_is_feasible_and_scores_best(case)


@pytest.mark.parametrize(
    "change", [{"options": {"objective": "min_power"}}, {"overrides": {"ru1": {"min_power_dbm": 0}}}]
)
def test_what_it_does_not_model_is_refused(change):
    with pytest.raises(ValueError, match="not modelled"):
        make_case("refused", scenarios.hexagon(0) | change)
