"""Quick, seeded runs of the study's checks: what nr3d promises, a simulated receiver reaches."""

import numpy as np
import pytest

from sarams.allocation import spatial
from sarams.study.promise_check import Case, Score, fly, uma_scene, yard_scene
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
    promises = fly(scene, Case("nr3d", objective, confidence, fading), 0)
    assert [own.target for own in promises] == [own.id for own in scene.targets]
    for promise, target in zip(promises, scene.targets, strict=True):
        assert promise.horizontal.share_within >= confidence - 0.03
        assert target.height_known or promise.vertical.share_within >= confidence - 0.03


def test_the_check_catches_a_rule_that_ignores_fading(monkeypatch):
    monkeypatch.setattr(spatial, "error_factor", lambda confidence, fading_db: 1.6449)
    promises = fly(few_drones(1), Case("nr3d", "min_power", 0.9, "independent"), 0)
    assert min(own.margin for own in promises) < 0


def test_a_flat_models_allocation_breaks_its_promise_in_the_same_world():
    promises = fly(few_drones(1), Case("nr", "min_power", 0.9, "independent"), 0)
    assert [own.least_share < 0.5 for own in promises] == [True, True]


def test_three_echoes_at_the_threshold_fall_short_and_the_answer_says_so():
    def weakest(confidence):
        promises = fly(yard_scene(58), Case("nr3d", "min_power", confidence, "independent"), 0)
        assert [own.target for own in promises if own.was_warned] == (["t2"] if confidence == 0.9 else [])
        return min(promises, key=lambda own: own.least_share)

    assert weakest(0.9).was_warned
    assert 0.84 < weakest(0.9).least_share < 0.88
    assert weakest(0.95).least_share > 0.9


def test_two_ranges_alone_are_often_mirrored_and_the_answer_says_so():
    promises = fly(yard_scene(112), Case("nr3d", "min_power", 0.95, "independent"), 0)
    assert [own.least_share < 0.6 for own in promises] == [own.was_warned for own in promises]
    assert promises[0].was_warned


def test_a_missed_fix_is_a_failure():
    assert Score.of(1.0, np.array([0.5] * 8 + [np.inf] * 2), 0.9) == (1.0, np.inf, 0.8)


@pytest.mark.parametrize("probability", [0.8, 0.95])
def test_intruders_are_detected_within_2_points_of_the_stated_probability(probability):
    watched = intrude(probability, 800, 0)
    assert probability - 0.02 <= watched.faintest_detected_share < watched.detected_share
