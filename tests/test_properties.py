"""What must hold for any network, on seeded draws. `allocate` itself checks that each answer is feasible."""

import copy

import numpy as np
import pytest

from sarams.sim import scenarios
from tests.support import allocate, worst

SEEDS = range(25)
SAME = 1.1e-4


@pytest.mark.parametrize("family", [scenarios.hexagon, scenarios.mixed])
def test_every_draw_is_proved_and_no_method_beats_the_bound(family):
    for seed in range(1000, 1100):
        request = family(seed)
        exact = allocate(request)
        assert exact["status"] == "optimal"
        for method in ("initial", "bcd", "equal_power"):
            other = allocate(request, method=method)
            assert exact["certificate"]["lower_bound"] <= other["worst_speb_m2"]
            assert other["certificate"]["lower_bound"] <= exact["worst_speb_m2"]


@pytest.mark.parametrize("seed", SEEDS)
def test_turning_or_mirroring_the_scene_changes_nothing(seed):
    request = scenarios.mixed(seed)
    turned = copy.deepcopy(request)
    for ru in turned["network"]["rus"]:
        ru["azimuth_deg"] = (-ru["azimuth_deg"] + 17.3 * seed) % 360
    for target in turned["targets"]:
        for detection in target["detections"]:
            detection["aoa_deg"] *= -1
    assert worst(turned) == pytest.approx(worst(request), rel=SAME)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_lists_changes_nothing(seed):
    request = scenarios.mixed(seed) if seed % 2 else scenarios.grid(seed, 12, 10, 3)
    shuffled, random = copy.deepcopy(request), np.random.default_rng(seed)
    lists = [shuffled["network"]["rus"], shuffled["network"]["dus"], shuffled["targets"]]
    for items in lists + [target["detections"] for target in shuffled["targets"]]:
        random.shuffle(items)
    assert worst(shuffled) == pytest.approx(worst(request), rel=SAME)


@pytest.mark.parametrize("seed", SEEDS)
def test_more_budget_never_hurts(seed):
    request = scenarios.mixed(seed)
    before = worst(request)
    network = request["network"]
    raises = [([network], "total_power_dbm"), (network["dus"], "compute_gops")] + [
        (network["rus"], field)
        for field in ("fronthaul_mbps", "compute_gops", "max_power_dbm", "max_bandwidth_mhz")
    ]
    for owners, field in raises:
        for owner in owners:
            owner[field] *= 1.3
        after = worst(request)
        assert after <= before * (1 + SAME)
        before = after


@pytest.mark.parametrize("seed", range(10))
def test_speb_is_inverse_to_a_budget_that_no_ceiling_limits(seed):
    request = scenarios.hexagon(seed)
    assert worst(request | {"total_power_dbm": 0}) == pytest.approx(
        10 * worst(request | {"total_power_dbm": 10}), rel=SAME
    )


@pytest.mark.parametrize("seed", range(60))
def test_extreme_figures_get_a_feasible_answer(seed):
    random = np.random.default_rng(seed)
    request = scenarios.mixed(seed) | {"total_power_dbm": random.uniform(-100, 100)}
    for ru in request["network"]["rus"]:
        ru |= {"max_power_dbm": random.uniform(-60, 100), "noise_figure_db": random.uniform(0, 100)}
    for du in request["network"]["dus"]:
        du["compute_gops"] *= random.choice([0, 0.3, 1, 1e9])
    for target in request["targets"]:
        for detection in target["detections"]:
            detection["gain_db"] = random.uniform(-200, -1)
    for method in ("exact", "equal_power"):
        answer = allocate(
            request, method=method, give_up_error_m=10 ** random.uniform(-3, 6), work_limit=5000
        )
        assert len(answer["targets"]) == len(request["targets"])
