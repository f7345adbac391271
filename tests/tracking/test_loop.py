"""The tracker and the allocator together."""

import re

import numpy as np

import sarams
from tests.support import ROOT
from tests.terrain.scenes import one_mast, wall
from tests.tracking.skies import Drones, Radars, hexagon, point_of
from tests.tracking.test_scenes import AT, NETWORK, VELOCITY, cue, quiet

TARGET = {"kind": "small_uav", "accuracy_m": 10}


def lit(name, power_w=5):
    return [{"id": name, "power_w": power_w, "bandwidth_mhz": 100, "symbols": 500}]


def lifetime_s(allocation, *, network=NETWORK, at=AT, velocity=VELOCITY, **fields):
    """Of a sharp track that gets no more echoes."""
    tracker = sarams.Tracker(network)
    quiet(tracker, 0, cues=[cue("a", at, velocity, position_sd_m=1)])
    return next(
        k / 10 for k in range(1, 200) if not quiet(tracker, k / 10, allocation=allocation, **fields).tracks
    )


def test_a_miss_counts_only_where_an_echo_was_to_be_expected():
    coasting_s = lifetime_s([])
    assert 5 < coasting_s < 12
    assert lifetime_s(lit("s0-30")) < 0.8
    assert lifetime_s(lit("s0-270"), velocity=[0, 0, 0]) == coasting_s  # it faces away
    assert lifetime_s(lit("s0-30", 1e-7)) == coasting_s
    assert lifetime_s(lit("s0-30", 1e-5), target={"kind": "vehicle"}) < 0.8


def test_a_track_that_asks_for_an_ru_in_vain_ends_sooner():
    assert 3 < lifetime_s([], target=TARGET) < lifetime_s([]) - 1


def test_misses_in_the_notch_count_for_little():
    network = hexagon(min_radial_m_per_s=2)
    assert lifetime_s(lit("s0-30"), network=network, velocity=[0, 0, 0]) > 3
    assert lifetime_s(lit("s0-30"), network=network, velocity=[15, 20, 0]) < 0.8


def test_a_velocity_that_may_lie_in_the_notch_is_not_passed_on():
    cues = [cue("unknown", AT), cue("fast", AT + 200, [20, 0, 0])]
    targets = quiet(sarams.Tracker(hexagon(min_radial_m_per_s=2)), 0, cues=cues).targets
    assert [target.velocity is None for target in targets] == [True, False]


def test_a_wall_excuses_misses():
    network, still = one_mast(wall()), [0, 0, 0]
    assert lifetime_s(lit("mast"), network=network, at=[150, 0, 5], velocity=still) > 5
    assert lifetime_s(lit("mast"), network=network, at=[150, 0, 60], velocity=still) < 0.8


def test_a_target_predicted_into_the_ground_is_lifted_and_gets_an_ru():
    network = one_mast(wall(ground_m=100))
    cues = [cue("landing", [60, 0, 101], [0, 0, -3])]
    (target,) = quiet(sarams.Tracker(network), 0, cues=cues, look_ahead_s=1, target=TARGET).targets
    assert 100 < target.position.height_m < 101
    assert sarams.Allocator(network).allocate({"targets": [target]}).targets[0].heard_by == ["mast"]


def test_tracks_coast_between_looks_and_their_priors_hold():
    rng = np.random.default_rng(3)
    drones, radars = Drones(rng, 4, 250), Radars(NETWORK, rng, detection_probability=0.95, range_sd_m=0.3)
    tracker, allocator = sarams.Tracker(NETWORK), sarams.Allocator(NETWORK)
    cues = [cue(f"d{k}", drones.at[k] + 10, drones.velocity[k]) for k in range(4)]
    rus, errors_m, dark_scans = [], [], 0
    for k in range(120):
        names = {ru.id for ru in rus if ru.power_w}
        scan = {"time_s": k / 10, "detections": radars.scan(drones.at, drones.velocity, names)}
        scan |= {"allocation": rus, "target": TARGET, "look_ahead_s": 0.1, "cues": [] if k else cues}
        update = tracker.track(scan)
        assert [track.id for track in update.tracks] == ["d0", "d1", "d2", "d3"]
        errors_m += [
            np.linalg.norm((point_of(track) - at)[:2])
            for track, at in zip(update.tracks, drones.at, strict=True)
        ]
        options = {"objective": "min_power", "work_limit": 20, "time_limit_ms": 10_000}
        rus = allocator.allocate({"targets": update.targets, "options": options}).rus
        dark_scans += not names
        drones.fly(0.1)
    assert np.percentile(errors_m, 90) < 10
    assert dark_scans > 60


def test_the_manuals_example_prints_what_is_shown(capsys):
    code, shown = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / "tracking.md").read_text(), re.S)[:2]
    exec(code, {})
    assert capsys.readouterr().out == shown
