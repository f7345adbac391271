"""Fragile promises and their mending. `allocate` itself checks each answer against the oracle."""

import math

import numpy as np
import pytest

from sarams.sim import scenarios
from sarams.solver.power import Waveforms
from sarams.solver.spatial.scene import SpatialScene
from tests import oracle
from tests.support import allocate, statuses

RISKS = ("promise_at_risk", "curved_fix", "mirrored_fix")


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]} & {*RISKS, "power_added"}


@pytest.mark.parametrize("objective", ["min_power", "min_airtime", "min_error"])
def test_robust_only_adds_power_and_only_where_there_was_a_warning(objective):
    mended = 0
    for seed in range(50, 120):
        request = scenarios.yard(seed)
        plain, robust = (
            allocate(request, objective=objective, robust=is_robust) for is_robust in (False, True)
        )
        for before, after in zip(plain["rus"], robust["rus"], strict=True):
            assert after["airtime"] == before["airtime"]
            assert after["power_w"] >= before["power_w"]
        assert statuses(robust) == statuses(plain)
        if plain["certificate"]:
            assert robust["certificate"]["lower_bound"] == pytest.approx(plain["certificate"]["lower_bound"])
        is_mended = "power_added" in codes(robust)
        assert is_mended == (robust["total_power_w"] > plain["total_power_w"])
        assert codes(plain) or not is_mended
        mended += is_mended
    assert mended or objective == "min_error"


@pytest.mark.parametrize(
    ("seed", "code"), [(58, "promise_at_risk"), (1617, "curved_fix"), (112, "mirrored_fix")]
)
def test_with_no_power_to_spare_the_warning_stays(seed, code):
    request = scenarios.yard(seed)
    plain = allocate(request, objective="min_power")
    assert code in codes(plain)
    assert codes(allocate(request, objective="min_power", robust=True)) == {"power_added"}

    request["network"]["total_power_dbm"] = 10 * math.log10(1000.5 * plain["total_power_w"])
    starved = allocate(request, objective="min_power", robust=True)
    assert oracle.warned(starved, code) == oracle.warned(plain, code)
    assert "higher budget" in next(
        warning["message"] for warning in starved["warnings"] if warning["code"] == code
    )


def test_a_second_sector_on_the_same_mast_does_not_settle_a_mirror():
    request = scenarios.yard(112)
    rus = request["network"]["rus"]
    rus[0]["min_power_dbm"] = 20
    rus[2] = rus[0] | {"id": rus[2]["id"], "du": rus[2]["du"]}
    request["targets"] = request["targets"][:1]
    answer = allocate(request, objective="min_power", robust=True)
    assert len(answer["targets"][0]["heard_by"]) == 3
    assert oracle.warned(answer, "mirrored_fix") == {"t1"}


def test_a_flat_model_says_that_it_has_no_use_for_robust():
    [warning] = allocate(scenarios.hexagon(0), robust=True)["warnings"]
    assert (warning["code"], "robust" in warning["message"]) == ("fields_ignored", True)


def test_a_bend_is_the_shift_that_the_spheres_give_a_least_squares_fix():
    masts_m = np.array([[300.0, 0, -10], [-150, 260, -30], [-150, -260, 0], [0, 120, -15]])
    distances_m = np.linalg.norm(masts_m, axis=1)
    sights = -masts_m / distances_m[:, None]
    rows = np.zeros((4, 3, 3))
    rows[:, 0] = sharp = sights * np.array([[4.0], [2], [3], [1]])
    scene = SpatialScene.of(
        np.array([4]),
        np.arange(4),
        rows,
        distances_m=distances_m,
        needs=np.zeros(4),
        scales=np.ones((1, 2)),
        is_height_known=np.array([False]),
    )
    _, [bend] = scene.sensitivities(Waveforms(np.ones(4), np.ones(4)), np.ones(4))

    covariance = np.linalg.inv(sharp.T @ sharp)
    points_m = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 20_000)
    ranges_m = np.linalg.norm(points_m[:, None] - masts_m, axis=-1)
    excess_m = (ranges_m - distances_m - points_m @ sights.T).mean(axis=0)
    east_m, north_m, up_m = np.linalg.lstsq(sharp, np.linalg.norm(sharp, axis=1) * excess_m)[0]
    horizontal = math.hypot(east_m, north_m) / math.sqrt(covariance[0, 0] + covariance[1, 1])
    assert bend == pytest.approx(max(horizontal, abs(up_m) / math.sqrt(covariance[2, 2])), rel=0.03)
