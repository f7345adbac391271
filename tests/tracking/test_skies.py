"""Whole skies, scored against their truth."""

import numpy as np
import pytest

import sarams
from tests.tracking.skies import Radars, hexagon, point_of, recorded_sky, score, sky, without_truth

NETWORK = hexagon()


def scored(network, scans, **options):
    tracker = sarams.Tracker(network)
    return score(scans, [tracker.track(without_truth(scan)) for scan in scans], **options)


def assert_complete_and_honest(result):
    assert result["missed"] <= 0.02
    assert result["false"] <= 0.05
    assert result["swaps"] == 0
    # A dozen tracks' errors over a few seconds are few independent draws.
    assert 0.35 < result["within_50"] < 0.7
    assert result["within_95"] > 0.87


@pytest.mark.parametrize(
    "draw",
    [
        recorded_sky,
        lambda: (NETWORK, sky(NETWORK, 11, times_s=np.arange(60) / 10, false_alarms=20)),
        lambda: (NETWORK, sky(NETWORK, 12, fold_m_per_s=7.5)),
        lambda: (NETWORK, sky(NETWORK, 13, times_s=np.cumsum([0.02, 0.3, 0, 0.11, 0.07] * 16))),
    ],
    ids=["recorded", "ten times the false alarms", "folded speeds", "uneven and repeated times"],
)
def test_a_sky_is_tracked_to_a_metre(draw):
    result = scored(*draw())
    assert_complete_and_honest(result)
    assert max(result["horizontal_m"], result["vertical_m"]) < 1
    assert result["velocity_m_per_s"] < 2


def test_one_scan_a_second_is_enough():
    result = scored(NETWORK, sky(NETWORK, 14, times_s=np.arange(60.0)), grace_s=2)
    assert_complete_and_honest(result)
    assert result["horizontal_m"] < 2


def test_one_site_with_sharp_ranges_and_blunt_angles_stays_honest():
    site = hexagon(1)
    assert_complete_and_honest(scored(site, sky(site, 15, reach_m=1200, range_sd_m=0.1, angle_sd_deg=1.5)))


def test_ranges_alone_find_and_follow_drones():
    network = hexagon(split="7.2b")
    result = scored(network, sky(network, 16, drones=4, times_s=np.arange(60) / 10))
    assert result["missed"] <= 0.02
    assert result["false"] <= 0.05
    assert result["horizontal_m"] < 1


def test_500_drones_on_375_sectors():
    network = hexagon(125)
    scans = sky(network, 17, drones=500, radius_m=2600, times_s=np.arange(12) / 10, reach_m=600)
    result = scored(network, scans, grace_s=0.5)
    assert result["missed"] <= 0.02
    assert result["swaps"] <= 2
    assert result["horizontal_m"] < 2


def test_an_empty_sky_stays_empty():
    radars, tracker = (
        Radars(NETWORK, np.random.default_rng(18), 4, 7.5, angle_sd_deg=5),
        sarams.Tracker(NETWORK),
    )
    for k in range(80):
        assert not tracker.track({"time_s": k / 10, "detections": radars.scan([], [])}).tracks


@pytest.mark.parametrize(("interval_s", "scan_count"), [(0.1, 10), (1, 6)])
def test_one_ru_soon_confirms_a_newcomer(interval_s, scan_count):
    start, velocity = np.array([150, 300, 120]), np.array([12, -8, 0])
    for seed in range(8):
        radars = Radars(NETWORK, np.random.default_rng(seed), detection_probability=0.9)
        tracker = sarams.Tracker(NETWORK)
        for k in range(scan_count):
            at = start + velocity * k * interval_s
            update = tracker.track(
                {"time_s": k * interval_s, "detections": radars.scan(at, velocity, {"s0-30"})}
            )
        (track,) = update.tracks
        assert np.linalg.norm(point_of(track) - at) < 30
