"""Input that cannot be used, and input that is merely absurd."""

import base64
import copy
import hashlib
import struct

import numpy as np
import pytest

import sarams
from sarams.schema.limits import MAX_DETECTIONS, MAX_STATE_TEXT, MAX_TRACKS
from tests.tracking.skies import hexagon
from tests.tracking.test_scenes import AT, NETWORK, VELOCITY, cue, follow, ids, quiet

RANGE = {"ru": "s0-30", "range_m": 100}
FIRST_TRACK = 25 + 16 * len(NETWORK["rus"])
"""Where its bytes start in a state."""


@pytest.fixture(scope="module")
def state():
    return follow(sarams.Tracker(NETWORK), AT, VELOCITY)[-1].state


def fault(network=NETWORK, **fields):
    with pytest.raises(sarams.InvalidInputError) as refusal:
        quiet(sarams.Tracker(network), fields.pop("time_s", 1.5), **fields)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"detections": [RANGE | {"aoa_deg": 0}]}, "detections[0].elevation_deg: is required"),
        ({"detections": [RANGE | {"elevation_deg": 0}]}, "detections[0].aoa_deg: is required"),
        ({"detections": [RANGE | {"angle_sd_deg": 1}]}, "detections[0].angle_sd_deg: needs"),
        ({"detections": [RANGE | {"elevation_sd_deg": 1}]}, "detections[0].elevation_sd_deg: needs"),
        ({"detections": [RANGE | {"max_radial_m_per_s": 7}]}, "detections[0].max_radial_m_per_s: needs"),
        ({"detections": [RANGE | {"radial_sd_m_per_s": 1}]}, "detections[0].radial_sd_m_per_s: needs"),
        ({"detections": [RANGE] * (MAX_DETECTIONS + 1)}, "detections: "),
        ({"cues": [cue("a", AT)] * 2}, "cues[1].id: 'a' names two"),
        ({"cues": [cue("track-7", AT)]}, "cues[0].id: 'track-7' has the form"),
        ({"cues": [{"id": "a", "position": {"lat": 1, "lon": 1}}]}, "cues[0].position: is in lat and lon"),
        (
            {"cues": [{"id": "a", "position": {"x_m": 1, "y_m": 1, "above_ground_m": 9}}]},
            "cues[0].position.above",
        ),
        (
            {"allocation": [{"id": "a", "power_w": 0, "bandwidth_mhz": 0, "symbols": 0}] * 2},
            "allocation[1].id",
        ),
        ({"network": NETWORK | {"radio": {"model": "nr"}}}, "network: has the flat model 'nr'"),
        ({"network": NETWORK | {"rus": []}}, "network: has no RU with a position"),
        ({"state": "x" * (MAX_STATE_TEXT + 1)}, "state: "),
    ],
)
def test_a_refusal_names_its_field(fields, expected):
    assert fault(**fields).startswith(expected)


def test_time_may_not_run_backward_and_a_refusal_changes_nothing(state):
    tracker = sarams.Tracker(NETWORK, state)
    with pytest.raises(sarams.InvalidInputError, match="time_s: runs backward"):
        quiet(tracker, 1.3)
    assert tracker.state == state


def test_a_damaged_state_is_refused(state):
    flipped = state[:99] + "AB"[state[99] == "A"] + state[100:]
    for text in ("", "v1.", "v2" + state[2:], state[:-8], state + "AAAA", flipped, "v1.é"):
        assert fault(state=text).startswith("state: is ")


def forged(state, edit):
    body = edit(base64.urlsafe_b64decode(state[3:])[:-8])
    return "v1." + base64.urlsafe_b64encode(body + hashlib.sha256(body).digest()[:8]).decode()


def overwrite(offset, layout, value):
    return lambda body: body[:offset] + struct.pack(layout, value) + body[offset + struct.calcsize(layout) :]


@pytest.mark.parametrize(
    "edit",
    [
        overwrite(0, "<d", np.nan),  # the time
        overwrite(8, "<Q", 0),  # the serial number, which would give track-1 again
        overwrite(20, "<I", 2**32 - 1),  # the count of tracks
        overwrite(29, "<f", -1),  # the clutter
        overwrite(FIRST_TRACK, "<d", 1e300),  # the position
        overwrite(FIRST_TRACK + 72, "<f", 0),  # the covariance
        overwrite(FIRST_TRACK + 76, "<f", np.inf),
        overwrite(FIRST_TRACK + 252, "<f", 1e30),  # the score
        lambda body: body.replace(b"track-1", b"a\nb"),
        lambda body: body.replace(b"track-1/", b"track-1/track-1"),
        lambda body: body + b"/",
        lambda body: body[:10],
    ],
)
def test_a_state_is_checked_even_if_its_checksum_fits(state, edit):
    assert forged(state, bytes) == state
    assert fault(state=forged(state, edit)).startswith("state: is damaged")


def test_a_state_belongs_to_its_network_and_survives_small_edits(state):
    moved = copy.deepcopy(NETWORK)
    for ru in moved["rus"]:
        ru["position"]["x_m"] += 1000
    assert fault(moved, state=state).startswith("state: is from another network")
    for edit in ({"total_power_dbm": 30}, hexagon(8), {"rus": NETWORK["rus"][:1:-1]}):
        assert ids(quiet(sarams.Tracker(NETWORK | edit, state), 1.5)) == ["track-1"]


def test_tracks_are_limited():
    tracker = sarams.Tracker(NETWORK)
    quiet(tracker, 0, cues=[cue(f"{k}", [9000, 50 * k, 100]) for k in range(MAX_TRACKS)])
    with pytest.raises(sarams.InvalidInputError, match="cues: would make 5,001 tracks"):
        quiet(tracker, 0, cues=[cue("one more", AT)])
    (update,) = follow(tracker, AT, VELOCITY, scans=1, false_alarms=0, detection_probability=1)
    assert len(update.tracks) == MAX_TRACKS
    assert [warning.code for warning in update.warnings] == ["too_many_tracks"]


def absurd_scan(rng, network, time_s):
    def pick(*values):
        return values[rng.integers(len(values))]

    def detection():
        fields = {"ru": pick(*network["rus"])["id"], "range_m": pick(1e-9, 1, 300, 300, 1e6)}
        fields["range_sd_m"] = pick(1e-6, 1, 1e6)
        if rng.random() < 0.6:
            fields |= {"aoa_deg": pick(0, 360), "elevation_deg": pick(-90, 10, 90)}
            fields |= {"angle_sd_deg": pick(1e-6, 1, 1e6), "elevation_sd_deg": pick(None, 1e-6, 1e6)}
        if rng.random() < 0.6:
            fields |= {"radial_m_per_s": pick(0, 5, -1e5), "max_radial_m_per_s": pick(None, 1e-300, 7, 1e5)}
            fields["radial_sd_m_per_s"] = pick(1e-6, 1, 1e6)
        return fields

    def announced(name):
        position = pick(*network["rus"])["position"] | {"height_m": pick(25, 100, -1e6, 1e7)}
        velocity = pick(None, {"up_m_per_s": -1e5}, {})
        return {"id": name, "position": position, "position_sd_m": pick(1e-6, 20, 1e6), "velocity": velocity}

    lit = [
        {"id": ru["id"], "power_w": pick(0, 1e7), "bandwidth_mhz": 100, "symbols": 10**6}
        for ru in network["rus"]
    ]
    return {
        "time_s": time_s,
        "detections": [detection() for _ in range(pick(0, 5, 60))],
        "cues": [announced(name) for name in "abc"[: pick(0, 0, 3)]],
        "allocation": pick(None, [], lit),
        "target": pick(None, {"kind": "human"}, {"accuracy_m": 1e6}, {"accuracy_m": 1e-6}),
        "look_ahead_s": pick(0, 1e-300, 1, 3600),
        "acceleration_sd_m_per_s2": pick(0.01, 3, 100),
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_geodetic", [False, True])
def test_every_answer_to_absurd_scans_can_be_sent_on(is_geodetic):
    rng, network = np.random.default_rng(0), hexagon(4, min_radial_m_per_s=1)
    for ru in network["rus"] * is_geodetic:
        x_m, y_m, height_m = ru["position"].values()
        ru["position"] = {"lat": 89.99 + y_m / 1e5, "lon": x_m / 10, "height_m": height_m}
    tracker, target_count = sarams.Tracker(network), 0
    for time_s in np.cumsum(rng.choice([0, 1e-9, 0.1, 0.1, 0.1, 1, 100], 60)):
        update = tracker.track(absurd_scan(rng, network, time_s))
        written = sarams.TrackUpdate.model_validate_json(update.model_dump_json())
        target_count += len(sarams.Report(targets=written.targets).targets)
    assert target_count
