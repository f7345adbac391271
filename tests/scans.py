"""Two drones that fly straight over the `uma` network, and what its RUs detect of them."""

import math

import numpy as np

from sarams.presets import uma_network

NEEDS = {"kind": "small_uav", "accuracy_m": 10, "vertical_accuracy_m": 10}
STARTS_M = np.array([[140.0, -90, 80], [-210, 160, 120]])
VELOCITIES_M_PER_S = np.array([[-12.0, 5, 0], [8, -14, 1]])
RANGE_SD_M, ANGLE_SD_DEG = 0.5, 0.3


def drones_m(time_s):
    return STARTS_M + time_s * VELOCITIES_M_PER_S


def scan(number, network="drones", lit_ids=None):
    """At 10 Hz. An RU that is lit detects what is within 450 m and its sector."""
    random, time_s, detections = np.random.default_rng(number), number / 10, []
    for ru in uma_network()["rus"]:
        for east, north, up in drones_m(time_s) - list(ru["position"].values()):
            aoa_deg = (math.degrees(math.atan2(east, north)) - ru["azimuth_deg"] + 180) % 360 - 180
            range_m = math.hypot(east, north, up)
            if range_m < 450 and abs(aoa_deg) <= 60 and (lit_ids is None or ru["id"] in lit_ids):
                measured = {
                    "range_m": random.normal(range_m, RANGE_SD_M),
                    "aoa_deg": random.normal(aoa_deg, ANGLE_SD_DEG),
                    "elevation_deg": random.normal(math.degrees(math.asin(up / range_m)), ANGLE_SD_DEG),
                }
                detections.append(
                    {"ru": ru["id"], "range_sd_m": RANGE_SD_M, "angle_sd_deg": ANGLE_SD_DEG} | measured
                )
    return {"network": network, "time_s": time_s, "detections": detections, "target": NEEDS}


def ids_on_the_drones(tracks, time_s, within_m=5):
    """In the drones' order. There must be one track on each, and no other."""
    assert len(tracks) == len(STARTS_M)
    positions_m = np.array(
        [[track["position"][name] for name in ("x_m", "y_m", "height_m")] for track in tracks]
    )
    distances_m = np.linalg.norm(drones_m(time_s)[:, None] - positions_m, axis=2)
    assert distances_m.min(axis=1).max() < within_m
    return [tracks[index]["id"] for index in distances_m.argmin(axis=1)]
