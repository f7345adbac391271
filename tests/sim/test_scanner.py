"""The unlabelled detections of the closed loop, and the motion behind them."""

import itertools
import math

import numpy as np
import pytest

import sarams
from sarams.files.tracks.reader import TrackRules, read_tracks
from sarams.presets import tdd_network, uma_network
from sarams.schema.report import Target
from sarams.sim.course import Course
from sarams.sim.deployment import Deployment
from sarams.sim.motion import MOST_ACCELERATION_M_PER_S2
from sarams.sim.panel.scanner import Scanner
from sarams.sim.paths import Flyer, recorded, roaming
from tests.spatial.test_model import in_degrees

STEADY = Target(id="any", rcs_dbsm=-13)
POINT_M = np.array([150.0, 40, 160])
OFFSET_M = POINT_M - (0, 0, 25)
AWAY = OFFSET_M / np.linalg.norm(OFFSET_M)
UMA = Deployment(sarams.Network.model_validate(uma_network()))


def one_panel(network, notch_m_per_s=0, **fields):
    radio = network["radio"] | {"min_radial_m_per_s": notch_m_per_s}
    return network | {"radio": radio, "rus": [network["rus"][0] | fields], "dus": network["dus"][:1]}


def scanned(network, velocities, *, false_alarms=0, point_m=POINT_M, template=STEADY, max_airtime=0.1):
    """One frame at full power, of a flyer for each velocity."""
    deployment = Deployment(sarams.Network.model_validate(network))
    overrides = {"s1a": {"min_power_dbm": 30, "max_airtime": max_airtime}}
    target = template.model_copy(update={"position": deployment.position(point_m)})
    rus = sarams.Allocator(network).allocate({"targets": [target], "overrides": overrides}).rus
    flyers = [Flyer("t", "t", point_m, False, velocity) for velocity in velocities]
    return Scanner(deployment, template, false_alarms=false_alarms).scan(
        np.random.default_rng(0), rus, flyers
    )


@pytest.mark.parametrize("is_geodetic", [False, True])
def test_a_detection_errs_as_much_as_it_says(is_geodetic):
    network = one_panel(uma_network(), downtilt_deg=8, system_loss_db=10)
    if is_geodetic:
        network = in_degrees({"network": network, "targets": []}, 48, 11)["network"]
    detections, _ = scanned(network, [5 * AWAY] * 600)
    assert len(detections) == 600

    def rms(name, truth, deviation):
        return math.sqrt(np.mean([((vars(d)[name] - truth) / vars(d)[deviation]) ** 2 for d in detections]))

    assert rms("range_m", np.linalg.norm(OFFSET_M), "range_sd_m") == pytest.approx(1, abs=0.1)
    assert rms("radial_m_per_s", 5, "radial_sd_m_per_s") == pytest.approx(1, abs=0.1)
    assert rms("aoa_deg", math.degrees(math.atan2(150, 40)) - 60, "angle_sd_deg") == pytest.approx(1, abs=0.1)
    assert rms("elevation_deg", math.degrees(math.asin(AWAY[2])), "elevation_sd_deg") == pytest.approx(
        1, abs=0.1
    )


def test_speeds_fold_as_the_frame_says_and_the_notch_hides_those_near_zero():
    speeds = [0.5, -3, 10, 15, 20]
    detections, is_detected = scanned(one_panel(tdd_network(), 1), [speed * AWAY for speed in speeds])
    assert is_detected.tolist() == [False, True, True, False, True]
    assert [detection.max_radial_m_per_s for detection in detections] == pytest.approx([7.49] * 3, abs=0.01)
    assert sorted(d.radial_m_per_s for d in detections) == pytest.approx([-5, -3, 5], abs=0.2)


def test_false_alarms_come_at_their_rate_and_the_order_tells_nothing():
    detections, _ = scanned(one_panel(uma_network()), [5 * AWAY] * 100, false_alarms=100)
    is_echo = np.array([abs(d.range_m - np.linalg.norm(OFFSET_M)) < 0.2 for d in detections])
    assert len(detections) - 100 == pytest.approx(100, abs=30)
    assert is_echo[:100].mean() == pytest.approx(0.5, abs=0.15)


def test_split_7_2b_gives_no_angles():
    (detection,), _ = scanned(one_panel(uma_network(), split="7.2b"), [5 * AWAY])
    assert (detection.aoa_deg, detection.elevation_deg, detection.angle_sd_deg) == (None, None, None)
    assert detection.range_m == pytest.approx(np.linalg.norm(OFFSET_M), abs=1)


def test_a_flyer_below_the_mast_is_seen_in_a_grating_lobe_and_a_ground_target_is_not():
    low_m = np.array([30.0, 17, 1.5])
    elevations_deg = [
        scanned(one_panel(uma_network()), [AWAY], point_m=low_m, template=template)[0][0].elevation_deg
        for template in (STEADY, Target(id="any", kind="human"))
    ]
    sine = -23.5 / math.hypot(30, 17, 23.5)
    assert elevations_deg == pytest.approx(np.degrees(np.arcsin([sine + 1 / 0.8, sine])), abs=0.5)


@pytest.mark.parametrize("interval_s", [0.1, 1])
def test_a_random_path_turns_no_harder_than_a_drone_can(interval_s):
    sky = roaming(Course(UMA, 15 * interval_s, interval_s=interval_s), count=1, heights_m=(25, 300), seed=0)
    flyers = [flyer for (flyer,) in itertools.islice(sky, 2000)]
    steps_m = np.diff([flyer.point_m for flyer in flyers], axis=0)
    accelerations = np.linalg.norm(np.diff(steps_m, axis=0), axis=1) / interval_s**2
    assert MOST_ACCELERATION_M_PER_S2 / 2 < accelerations.max() <= MOST_ACCELERATION_M_PER_S2
    velocities = np.array([flyer.velocity_m_per_s for flyer in flyers])
    assert velocities[1:-1] == pytest.approx((steps_m[1:] + steps_m[:-1]) / (2 * interval_s))
    assert np.median(np.linalg.norm(velocities, axis=1)) == pytest.approx(15)


def test_a_recorded_track_meets_its_fixes_with_no_jump_in_its_velocity():
    text = b"time,x,y,height\n0,0,0,50\n5,50,0,50\n10,50,50,60\n15,50,100,60"
    sky = recorded(read_tracks(text, TrackRules()).tracks, UMA, interval_s=0.1, is_announced=True)
    flyers = [flyer for (flyer,) in sky]
    points_m, velocities = np.array([(flyer.point_m, flyer.velocity_m_per_s) for flyer in flyers]).swapaxes(
        0, 1
    )
    assert points_m[::50] == pytest.approx(np.array([[0, 0, 50], [50, 0, 50], [50, 50, 60], [50, 100, 60]]))
    assert velocities == pytest.approx(np.gradient(points_m, 0.1, axis=0, edge_order=2), abs=0.2)
    assert abs(np.diff(velocities, axis=0)).max() < 1
