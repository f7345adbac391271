"""Quick, seeded runs of the study's checks: what nr3d promises, a simulated receiver reaches."""

import numpy as np
import pytest

from sarams.allocation import spatial_errors, spatial_scene
from sarams.study.promise_check import Conditions, ErrorCheck, fly, uma_scene, yard_scene
from sarams.study.watch_check import intrude


def few_drones(seed):
    scene = uma_scene(seed)
    return scene._replace(targets=scene.targets[:2])


@pytest.mark.parametrize(("confidence", "fading"), [(0.9, "independent"), (0.95, "common")])
@pytest.mark.parametrize("objective", ["min_error", "min_power"])
@pytest.mark.parametrize(
    "scene", [yard_scene(0), yard_scene(1), few_drones(1)], ids=["yard0", "yard1", "uma1"]
)
def test_each_error_holds_within_3_points_of_the_confidence(scene, objective, confidence, fading):
    promises = fly(scene, Conditions("nr3d", objective, confidence, fading), 0)
    assert [promise.target for promise in promises] == [target.id for target in scene.targets]
    for promise, target in zip(promises, scene.targets, strict=True):
        assert promise.horizontal.share_within >= confidence - 0.03
        assert target.height_known or promise.vertical.share_within >= confidence - 0.03


def test_the_check_catches_a_rule_that_ignores_fading(monkeypatch):
    for module in (spatial_errors, spatial_scene):
        monkeypatch.setattr(module, "error_factor", lambda confidence, fading_db: 1.6449)
    promises = fly(few_drones(1), Conditions("nr3d", "min_power", 0.9, "independent"), 0)
    assert min(promise.margin for promise in promises) < 0


def test_a_flat_models_allocation_breaks_its_promise_in_the_same_world():
    promises = fly(few_drones(1), Conditions("nr", "min_power", 0.9, "independent"), 0)
    assert [promise.least_share < 0.5 for promise in promises] == [True, True]


@pytest.mark.parametrize(
    ("seed", "target", "most_share"),
    [(58, "t2", 0.87), (1617, "t5", 0.86), (112, "t1", 0.6)],
    ids=["three faint echoes", "curved ranges", "two ranges alone"],
)
def test_a_promise_that_the_rule_is_too_bold_for_is_warned_of_and_holds_when_robust(seed, target, most_share):
    scene = yard_scene(seed)
    conditions = Conditions("nr3d", "min_power", 0.9, "independent")
    [plain] = [promise for promise in fly(scene, conditions, 0) if promise.target == target]
    assert (plain.was_warned, plain.least_share < most_share) == (True, True)
    for promise in fly(scene, conditions._replace(robust=True), 0):
        assert (promise.was_warned, promise.least_share >= 0.87) == (False, True)


def test_a_missed_fix_is_a_failure():
    assert ErrorCheck.of(1.0, np.array([0.5] * 8 + [np.inf] * 2), 0.9) == (1.0, np.inf, 0.8)


@pytest.mark.parametrize("probability", [0.8, 0.95])
def test_intruders_are_detected_within_2_points_of_the_stated_probability(probability):
    watched = intrude(probability, 800, 0)
    assert probability - 0.02 <= watched.faintest_detected_share < watched.detected_share
