"""A report by position gives what the same echoes would, on the plane and on the Earth."""

import math

import numpy as np
import pyproj
import pytest

import sarams
from sarams.sim import scenarios
from tests import oracle
from tests.support import PATIENT, allocate, one_du_network, target, warning_codes

EARTH = pyproj.Geod(ellps="WGS84")


def answer_to(network, targets, **options):
    report = sarams.Report.model_validate({"targets": targets, "options": PATIENT | options})
    return sarams.Allocator(sarams.Network.model_validate(network)).allocate(report).model_dump()


def gain_db(distance_m, rcs_dbsm=7):
    return (
        10 * math.log10(64 * (299792458 / 3.5e9) ** 2 / (4 * math.pi) ** 3 / max(distance_m, 1) ** 4)
        + rcs_dbsm
    )


def echoes_on_the_plane(network, x_m, y_m, rcs_dbsm=7):
    offsets = {
        ru["id"]: (x_m - ru["position"]["x_m"], y_m - ru["position"]["y_m"], ru.get("azimuth_deg", 0))
        for ru in network["rus"]
    }
    return [
        {
            "ru": ru,
            "aoa_deg": math.degrees(math.atan2(dx, dy)) - azimuth_deg + 180 * (azimuth_deg > 180),
            "gain_db": gain_db(math.hypot(dx, dy), rcs_dbsm),
        }
        for ru, (dx, dy, azimuth_deg) in offsets.items()
    ]


def at(x_m, y_m, **fields):
    return {"id": f"{x_m},{y_m}", "position": {"x_m": x_m, "y_m": y_m}, **fields}


def cross(*names, **fields):
    """RUs 100 m west, south and east of the origin."""
    network = one_du_network(600, *names)
    for ru, (x_m, y_m) in zip(network["rus"], [(-100, 0), (0, -100), (100, 0)], strict=False):
        ru |= {"position": {"x_m": x_m, "y_m": y_m}}
    network["rus"][0] |= fields
    return network


def test_predicted_measured_and_blocked_echoes_combine():
    network = scenarios.hexagon_network()
    measured = {"ru": "ru3", "aoa_deg": 5, "gain_db": -120, "path_overlap": 0.5}
    unplaced = target("unplaced", ru1=0, ru2=0)
    by_position = [at(120, -80, rcs_dbsm=-3), unplaced, at(-50, 200, blocked=["ru4"], detections=[measured])]
    second = [echo for echo in echoes_on_the_plane(network, -50, 200) if echo["ru"] not in ("ru3", "ru4")]
    by_echo = [
        {"id": "120,-80", "detections": echoes_on_the_plane(network, 120, -80, -3)},
        unplaced,
        {"id": "-50,200", "detections": [*second, measured]},
    ]
    answer = answer_to(network, by_position)
    oracle.check_answer({"network": network, "targets": by_echo}, answer)
    assert answer["status"] == "optimal"
    assert ["ellipse" in target for target in answer["targets"]] == [True, False, True]


@pytest.mark.parametrize(
    ("fields", "is_seen"),
    [
        ({}, True),
        ({"azimuth_deg": 30}, True),
        ({"azimuth_deg": 29.9}, False),
        ({"azimuth_deg": -210}, True),
        ({"azimuth_deg": 270, "field_of_view_deg": 360}, True),
        ({"field_of_view_deg": 179}, False),
        ({"max_range_m": 100}, True),
        ({"max_range_m": 99.99}, False),
    ],
)
def test_field_of_view_and_range_limit_predictions_only(fields, is_seen):
    network = cross("a", "b", **fields)
    assert (answer_to(network, [at(0, 0)])["worst_speb_m2"] is not None) == is_seen
    heard = [{"ru": "a", "aoa_deg": 90 - fields.get("azimuth_deg", 0), "gain_db": -120}]
    assert answer_to(network, [at(0, 0, detections=heard)])["worst_speb_m2"]


def test_the_default_range_is_that_of_the_subcarrier_spacing():
    seen = [
        answer_to(cross("a", "b"), [at(0, y_m, rcs_dbsm=60)], give_up_error_m=1e6) for y_m in (4896, 4897)
    ]
    assert [answer["targets"][0]["status"] for answer in seen] == ["ok", "unlocalizable"]


def test_a_target_on_a_mast_is_located():
    assert answer_to(cross("a", "b", "c", azimuth_deg=200), [at(-100, 0)])["status"] == "optimal"


@pytest.mark.parametrize("seed", range(5))
def test_the_ellipse_is_that_of_the_inverse_information(seed):
    network, (x_m, y_m) = (
        scenarios.hexagon_network(),
        np.random.default_rng(seed).uniform(-250, 250, 2).tolist(),
    )
    answer = answer_to(network, [at(x_m, y_m, accuracy_m=3), at(0, 0)])
    information = np.zeros((2, 2))
    for k, gain, bearing_deg in oracle.echoes(
        {"network": network}, {"detections": echoes_on_the_plane(network, x_m, y_m)}
    ):
        ru, direction = (
            answer["rus"][k],
            [math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))],
        )
        information += (
            gain * ru["power_w"] * ru["symbols"] * ru["bandwidth_mhz"] ** 3 * np.outer(direction, direction)
        )
    variances, axes = np.linalg.eigh(np.linalg.inv(information))
    ellipse = answer["targets"][0]["ellipse"]
    assert [ellipse["semi_minor_m"], ellipse["semi_major_m"]] == pytest.approx(np.sqrt(variances))
    assert ellipse["azimuth_deg"] == pytest.approx(math.degrees(math.atan2(*axes[:, 1])) % 180)


@pytest.mark.parametrize(
    ("lat", "lon"), [(0, 0), (43.3, 5.4), (-37.8, 145), (-16.8, 179.99), (78, -180), (89.99, 40), (-90, 0)]
)
@pytest.mark.parametrize("measures", [False, True])
def test_the_earth_agrees_with_a_geodesy_library(lat, lon, measures):
    network, by_echo, heard = one_du_network(600, "a", "b", "c"), [], []
    for ru, (outward_deg, distance_m) in zip(
        network["rus"], [(10, 900), (130, 20_000), (255, 7_000)], strict=True
    ):
        ru_lon, ru_lat, inward_deg = EARTH.fwd(lon, lat, outward_deg, distance_m)
        ru |= {"position": {"lat": ru_lat, "lon": ru_lon}, "max_range_m": distance_m * 1.0001}
        ru |= {"azimuth_deg": inward_deg, "field_of_view_deg": 0.01}
        by_echo.append(
            {"ru": ru["id"], "aoa_deg": (outward_deg - inward_deg) % 360, "gain_db": gain_db(distance_m, 50)}
        )
        heard.append(by_echo[-1] | {"aoa_deg": 0})
    placed = {
        "id": "p",
        "position": {"lat": lat, "lon": lon},
        "rcs_dbsm": 50,
        "detections": heard[: 2 * measures],
    }
    expected = allocate({"network": network, "targets": [{"id": "p", "detections": by_echo}]})
    assert answer_to(network, [placed])["worst_speb_m2"] == pytest.approx(expected["worst_speb_m2"], rel=1e-4)


def test_positions_that_cannot_be_used_say_why():
    with pytest.raises(
        sarams.InvalidInputError, match=r"targets\[1\]\.position: is in lat and lon, and the network's"
    ):
        answer_to(cross("a", "b"), [at(0, 0), {"id": "p", "position": {"lat": 1, "lon": 2}}])
    unplaced = one_du_network(600, "a", "b")
    with pytest.raises(sarams.InvalidInputError, match=r"targets\[0\]\.position.*no RU has a position"):
        answer_to(unplaced, [at(0, 0)])
    answer = answer_to(unplaced, [target("p", a=0, b=90) | at(0, 0, blocked=["x"])])
    assert (answer["status"], warning_codes(answer)) == ("optimal", ["no_placed_ru", "unknown_ru"])


def test_both_sides_of_the_limit_on_predicted_echoes():
    network = one_du_network(1e6, *map(str, range(500)))
    for k, ru in enumerate(network["rus"]):
        ru["position"] = {"x_m": k % 25, "y_m": k // 25}
    targets = [at(100, q) for q in range(401)]
    assert len(answer_to(network, targets[:400], work_limit=0)["targets"]) == 400
    with pytest.raises(sarams.InvalidInputError, match="more than 200,000 echoes"):
        answer_to(network, targets)
