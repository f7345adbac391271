"""A few targets in awkward places."""

import copy
import pickle

import numpy as np
import pytest

import sarams
from sarams.radio.world import World
from tests.tracking.skies import Radars, hexagon, point_of

NETWORK = hexagon()
AT, VELOCITY = np.array([100.0, 150, 120]), np.array([10.0, -6, 1])


def follow(tracker, at, velocity, *, network=NETWORK, scans=15, start_s=0, fields=None, **radars):
    """Targets that fly straight, and are at `at` at time zero."""
    sensors = Radars(network, np.random.default_rng(scans), **radars)
    times_s = start_s + np.arange(scans) / 10
    return [
        tracker.track({"time_s": t, "detections": sensors.scan(at + velocity * t, velocity)} | (fields or {}))
        for t in times_s
    ]


def ids(update):
    return [track.id for track in update.tracks]


def cue(name, at, velocity=None, **fields):
    if velocity is not None:
        fields["velocity"] = dict(zip(("east_m_per_s", "north_m_per_s", "up_m_per_s"), velocity, strict=True))
    return {"id": name, "position": dict(zip(("x_m", "y_m", "height_m"), at, strict=True))} | fields


def quiet(tracker, time_s, **fields):
    return tracker.track({"time_s": time_s, "detections": []} | fields)


@pytest.fixture
def tracker():
    """It has followed one drone until 1.4 s."""
    tracker = sarams.Tracker(NETWORK)
    assert ids(follow(tracker, AT, VELOCITY)[-1]) == ["track-1"]
    return tracker


def test_drones_that_cross_at_one_point_keep_their_ids():
    velocities = np.array([[10.0, 2, 0], [10, -2, 0]])
    updates = follow(sarams.Tracker(NETWORK), AT - 2 * velocities, velocities, scans=40)
    before, after = (
        {track.id: track.velocity.north_m_per_s > 0 for track in updates[k].tracks} for k in (8, -1)
    )
    assert before == after
    assert sorted(after.values()) == [False, True]


def test_drones_in_close_formation_are_told_apart():
    at = np.array([AT, AT + np.array([15, 0, 0])])
    tracks = follow(sarams.Tracker(NETWORK), at, np.array([VELOCITY] * 2), scans=31)[-1].tracks
    found = np.array(sorted(point_of(track).tolist() for track in tracks))
    assert found == pytest.approx(at + 3 * VELOCITY, abs=1.5)


def test_a_hovering_drone_is_held():
    updates = follow(sarams.Tracker(NETWORK), AT, np.zeros(3), scans=30)
    assert all(ids(update) == ["track-1"] for update in updates[3:])
    assert point_of(updates[-1].tracks[0]) == pytest.approx(AT, abs=1)


def test_three_sites_ranges_start_a_track():
    network = hexagon(3, split="7.2b")
    at = np.mean([list(ru["position"].values()) for ru in network["rus"]], axis=0) + np.array([0, 0, 150])
    (track,) = follow(sarams.Tracker(network), at, VELOCITY, network=network, scans=11)[-1].tracks
    assert point_of(track) == pytest.approx(at + VELOCITY, abs=3)


def test_a_range_alone_corrects_a_track():
    detection = {"ru": "s0-30", "range_m": 310, "range_sd_m": 1}
    scan = {"time_s": 0, "detections": [detection], "cues": [cue("a", [0, 300, 25], position_sd_m=5)]}
    (track,) = sarams.Tracker(NETWORK).track(scan).tracks
    assert point_of(track) == pytest.approx([0, 300 + 10 * 25 / 26, 25], abs=0.1)
    assert np.diag(track.covariance_m2) == pytest.approx([25, 25 / 26, 25], rel=0.3)


def test_speeds_and_deviations_may_be_left_out():
    radars, tracker = Radars(NETWORK, np.random.default_rng(1)), sarams.Tracker(NETWORK)
    for k in range(21):
        detections = radars.scan(AT + VELOCITY * k / 10, VELOCITY)
        bare = [
            {name: found[name] for name in ("ru", "range_m", "aoa_deg", "elevation_deg")}
            for found in detections
        ]
        update = tracker.track({"time_s": k / 10, "detections": bare})
    (track,) = update.tracks
    assert point_of(track) == pytest.approx(AT + 2 * VELOCITY, abs=2)
    assert track.velocity.components == pytest.approx(VELOCITY, abs=3)


def test_each_ru_may_report_in_a_scan_of_its_own():
    radars, tracker = Radars(NETWORK, np.random.default_rng(2)), sarams.Tracker(NETWORK)
    for k in range(6):
        for ru in NETWORK["rus"]:
            detections = radars.scan(AT + VELOCITY * k / 10, VELOCITY, {ru["id"]})
            update = tracker.track({"time_s": k / 10, "detections": detections})
    assert ids(update) == ["track-1"]


@pytest.mark.parametrize(("lat", "lon"), [(48, 11), (-70, 179.999)])
def test_wgs_84_gives_the_local_east_north_and_up(lat, lon):
    """One site's detections mean the same in its own frame, wherever on Earth it stands."""
    flat = hexagon(1)
    network = copy.deepcopy(flat)
    for ru in network["rus"]:
        ru["position"] = {"lat": lat, "lon": lon, "height_m": 25}
    (expected,), (track,) = (
        follow(sarams.Tracker(each), AT, VELOCITY, network=flat)[-1].tracks for each in (flat, network)
    )
    assert track.velocity.components == pytest.approx(expected.velocity.components, abs=0.01)
    assert np.array(track.covariance_m2) == pytest.approx(np.array(expected.covariance_m2), abs=0.01)
    east_m = np.radians((track.position.lon - lon) % 360) * 6.39e6 * np.cos(np.radians(lat))
    found = [east_m, np.radians(track.position.lat - lat) * 6.38e6, track.position.height_m]
    assert found == pytest.approx(point_of(expected), abs=0.5)


def test_angles_mean_what_they_do_in_a_report():
    network = copy.deepcopy(NETWORK)
    network["rus"][1]["downtilt_deg"] = 12
    seen = {"aoa_deg": -25, "elevation_deg": 30, "range_m": 400}
    tracker = sarams.Tracker(network)
    for k in range(8):
        update = tracker.track({"time_s": k / 10, "detections": [{"ru": "s0-150"} | seen]})
    position = World(sarams.Network.model_validate(network)).position_seen(1, **seen)
    assert update.tracks[0].position.model_dump() == pytest.approx(position.model_dump())


def test_a_gap_of_a_minute_ends_tracks_and_their_ids_are_not_used_again(tracker):
    updates = follow(tracker, AT - 61 * VELOCITY, VELOCITY, start_s=61.4, scans=5)
    assert ids(updates[-1]) == ["track-2"]


def test_a_drone_that_vanishes_is_dropped_in_half_a_second(tracker):
    assert [len(quiet(tracker, 1.5 + k / 10).tracks) for k in range(6)] == [1, 1, 1, 1, 0, 0]


def test_an_unknown_or_unplaced_ru_is_ignored_with_a_warning():
    network = NETWORK | {"rus": [*NETWORK["rus"], {"id": "unplaced", "du": "du0", "split": "8"}]}
    detections = [{"ru": name, "range_m": 100} for name in ("stranger", "unplaced", "s0-30", "stranger")]
    (warning,) = sarams.Tracker(network).track({"time_s": 0, "detections": detections}).warnings
    assert (warning.code, warning.ids) == ("unknown_ru", ["stranger", "unplaced"])


def test_a_cue_starts_a_track_that_echoes_then_sharpen():
    tracker = sarams.Tracker(NETWORK)
    assert ids(quiet(tracker, 0, cues=[cue("medic 1", AT + 15)])) == ["medic 1"]
    (track,) = follow(tracker, AT, VELOCITY, start_s=0.1, scans=10)[-1].tracks
    assert track.id == "medic 1"
    assert point_of(track) == pytest.approx(AT + VELOCITY, abs=1.5)


def test_a_cue_renames_the_track_that_is_there_and_leaves_its_estimate(tracker):
    at = AT + 1.4 * VELOCITY
    update = quiet(tracker, 1.4, cues=[cue("far", at + 300), cue("near", at + 15, VELOCITY)])
    assert ids(update) == ["near", "far"]
    assert point_of(update.tracks[0]) == pytest.approx(at, abs=1.5)


def test_a_repeated_cue_keeps_its_track_alive_and_makes_it_no_surer():
    tracker = sarams.Tracker(NETWORK)
    for k in range(20):
        (track,) = quiet(tracker, k / 10, cues=[cue("a", AT)]).tracks
    assert np.diag(track.covariance_m2) == pytest.approx([400] * 3)
    (track,) = quiet(tracker, 2, cues=[cue("a", AT + 500, position_sd_m=30)]).tracks
    assert point_of(track) == pytest.approx(AT + 500)


def test_targets_are_predicted_and_carry_the_given_traits(tracker):
    update = quiet(tracker, 1.4, look_ahead_s=2, target={"accuracy_m": 7})
    (track,), (target,) = update.tracks, update.targets
    assert point_of(target) == pytest.approx(AT + 3.4 * VELOCITY, abs=6)
    assert np.trace(target.prior_m2) > 10 * np.trace(track.covariance_m2)
    assert (target.id, target.kind, target.accuracy_m) == ("track-1", "small_uav", 7)
    (target,) = quiet(tracker, 1.4, target={"rcs_dbsm": 3}).targets
    assert (target.kind, target.rcs_dbsm) == (None, 3)


def test_gentler_targets_get_a_tighter_prior(tracker):
    usual, gentle = (
        np.trace(quiet(tracker, 1.4, look_ahead_s=2, acceleration_sd_m_per_s2=sd).targets[0].prior_m2)
        for sd in (3, 0.5)
    )
    assert gentle < usual / 2


def test_a_pickled_tracker_goes_on_alike(tracker):
    twin = pickle.loads(pickle.dumps(tracker))
    assert quiet(twin, 1.5) == quiet(tracker, 1.5)
