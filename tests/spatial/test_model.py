"""The `nr3d` model's fields and formulas."""

import copy
import itertools
import math

import numpy as np
import pyproj
import pytest

import sarams
from sarams.presets import EXAMPLE_DRONES, uma_network
from sarams.radio.detection import error_factor, hearing_snr, least_snr
from sarams.radio.menu import Capability, pruned_menu
from sarams.schema.network import Radio, Ru
from sarams.sim import scenarios
from tests import oracle
from tests.servers import problem
from tests.support import allocate, cases, message_of, statuses, warning_codes


@pytest.mark.parametrize(
    ("confidence", "kappas", "snrs_db"),
    [
        (0.9, (1.6449, 1.9167, 2.3034), (14.669, 18.504, 21.704)),
        (0.95, (1.9600, 2.3788, 2.9720), (14.975, 19.277, 22.793)),
        (0.99, (2.5758, 3.4248, 4.6325), (15.562, 20.833, 24.993)),
    ],
)
def test_the_error_factor_and_the_threshold(confidence, kappas, snrs_db):
    fadings_db = (0, 2.5, 3.74)
    assert [error_factor(confidence, fading_db) for fading_db in fadings_db] == pytest.approx(
        kappas, abs=1e-4
    )
    found_db = [10 * math.log10(hearing_snr(confidence, fading_db, 1e-7)) for fading_db in fadings_db]
    assert found_db == pytest.approx(snrs_db, abs=1e-3)


@pytest.mark.parametrize(("fading_db", "false_alarms"), list(itertools.product([0, 15], [1e-30, 0.5])))
def test_the_threshold_exists_at_the_ends_of_every_range(fading_db, false_alarms):
    assert 0 < least_snr(0.5, fading_db, false_alarms) < least_snr(2e-4, fading_db, false_alarms) < 1e12


@pytest.mark.parametrize("case", cases("yard") + cases("uma"))
def test_a_witness_scores_as_it_claims(case):
    request = case["request"]
    scored = sarams.Allocator(request["network"]).evaluate(request | {"allocation": case["witness"]})
    found = {target.id: [target.error_m, target.vertical_error_m or 0] for target in scored.targets}
    assert found == {
        name: pytest.approx(errors_m, rel=1e-3) for name, errors_m in case["witness_errors_m"].items()
    }
    assert scored.feasible


def test_the_preset_is_the_layout_of_the_cases():
    theirs = dict(cases("uma")[1].values[0]["request"]["network"])
    assert sarams.Network(**uma_network()) == sarams.Network(**theirs)


@pytest.mark.parametrize(
    ("split", "padding"), [("7.2a", "power_of_two"), ("7.2b", "power_of_two"), ("8", "none")]
)
def test_pruning_keeps_exactly_the_options_that_none_outdoes_in_weight_symbols_and_load(split, padding):
    radio = {"model": "nr3d", "fft_padding": padding, "bandwidths_mhz": [10, 20, 40, 50], "max_symbols": 140}
    ru = {"split": split, "fronthaul_mbps": 9000, "compute_gops": 300, "max_airtime": 0.45}
    options = [
        (oracle.weight(radio, b, m), m, -load, b)
        for b, m, load in oracle.feasible_options(oracle.RADIO | radio, oracle.RU | ru)
    ]
    wanted = {
        (b, m)
        for weight, m, lightness, b in options
        if not any(
            o[0] >= weight and o[1] >= m and o[2] >= lightness * (1 + 1e-12) and o[:2] != (weight, m)
            for o in options
        )
    }
    rows = pruned_menu(Capability.of(Radio(**radio), Ru(id="ru", du="du", **ru))).rows[1:]
    assert set(rows[["bandwidth_mhz", "symbols"]].tolist()) == wanted
    assert (np.diff(rows["du_gops"]) >= 0).all()


@pytest.mark.parametrize("model", ["paper", "nr", "nr3d"])
def test_airtime_is_reported_capped_and_named_as_a_limit(client, model):
    network = uma_network() | {
        "radio": {"model": model},
        "dus": [{"id": f"du{n}", "compute_gops": 900} for n in range(1, 8)],
    }
    request = {"network": network, "targets": [{"id": "p", "position": {"x_m": 150, "y_m": 120}}]}
    request["overrides"] = {"s1a": {"max_airtime": 0.02}}
    answer = allocate(request)
    lit = [ru for ru in answer["rus"] if ru["power_w"]]
    assert 0.019 < answer["rus"][0]["airtime"] <= 0.02 < max(ru["airtime"] for ru in lit) <= 0.1
    assert all("max_airtime" in ru["limited_by"] for ru in lit)
    greedy = [{"id": "s1a", "power_w": 1, "bandwidth_mhz": 100, "symbols": 56}]
    (violation,) = client.post("/evaluate", json=request | {"allocation": greedy}).json()["violations"]
    assert (violation["limit"], violation["value"]) == ("max_airtime", pytest.approx(0.1))
    too_low = allocate(request | {"overrides": {"s1a": {"max_airtime": 0.001}}})
    assert "max_airtime to at least 0.00" in message_of(too_low, "no_feasible_option")


def in_degrees(request, lat, lon):
    """The same scene in WGS 84, with its origin here."""
    to_degrees = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0={lat} +lon_0={lon} "
        "+step +inv +proj=cart +ellps=WGS84 +step +proj=unitconvert +xy_in=rad +xy_out=deg"
    )
    moved = copy.deepcopy(request)
    for placed in moved["network"]["rus"] + moved["targets"]:
        own_lon, own_lat, height_m = to_degrees.transform(*placed["position"].values())
        placed["position"] = {"lat": own_lat, "lon": own_lon, "height_m": height_m}
    return moved


@pytest.mark.parametrize(("lat", "lon"), [(0, 180), (50.78, 6.06), (-37.8, 145)])
def test_wgs_84_gives_the_errors_that_metres_do(lat, lon):
    request = scenarios.yard(3)
    answer = allocate(request)
    moved = in_degrees(request, lat, lon)
    louder = [ru | {"power_w": 1.01 * ru["power_w"]} for ru in answer["rus"]]
    scored = sarams.Allocator(moved["network"]).evaluate(moved | {"allocation": louder})
    for target, expected in zip(scored.targets, answer["targets"], strict=True):
        assert target.error_m * 1.01**0.5 == pytest.approx(expected["error_m"], rel=2e-3)
        assert target.ellipse.azimuth_deg == pytest.approx(expected["ellipse"]["azimuth_deg"], abs=0.1)


@pytest.mark.parametrize("is_geodetic", [False, True])
def test_the_strongest_detection_with_a_range_and_an_elevation_places_its_target(is_geodetic):
    request = {"network": uma_network(), "targets": [copy.deepcopy(EXAMPLE_DRONES[0])]}
    east, north, up = 140, -90, 80 - 25
    sighting = {
        "ru": "s1b",
        "gain_db": -135,
        "aoa_deg": math.degrees(math.atan2(east, north)) - 180,
        "range_m": math.hypot(east, north, up),
        "elevation_deg": math.degrees(math.atan2(up, math.hypot(east, north))),
    }
    weaker = {"ru": "s2b", "gain_db": -150, "aoa_deg": 0, "range_m": 50, "elevation_deg": 0}
    request["targets"][0]["detections"] = [weaker, {"ru": "s1a", "gain_db": -130, "aoa_deg": 0}, sighting]
    expected = allocate(request)["targets"][0]
    request = in_degrees(request, 60, 10) if is_geodetic else request
    del request["targets"][0]["position"]
    (found,) = sarams.Allocator(request["network"]).allocate(request).targets
    assert (found.error_m, found.vertical_error_m) == pytest.approx(
        (expected["error_m"], expected["vertical_error_m"]), rel=2e-3
    )


def test_the_ellipse_is_that_of_the_horizontal_covariance():
    ru = {"id": "a", "du": "du", "split": "7.2a", "azimuth_deg": 30, "position": {"x_m": 0, "y_m": 0}}
    ru["array"] = {"columns": 2}
    target = {"id": "p", "height_known": True, "position": {"x_m": 100, "y_m": 100 * 3**0.5}}
    network = {"radio": {"model": "nr3d"}, "dus": [{"id": "du"}], "rus": [ru]}
    (found,) = allocate({"network": network, "targets": [target]})["targets"]
    major_m, minor_m, azimuth_deg = found["ellipse"].values()
    # A narrow panel knows the range far better than the bearing.
    assert (found["status"], azimuth_deg) == ("ok", pytest.approx(120))
    assert (major_m > 3 * minor_m, major_m**2 + minor_m**2) == (True, pytest.approx(found["speb_m2"]))


def test_a_kind_sets_only_the_fields_that_are_not_given_and_survives_a_round_trip():
    report = sarams.Report(targets=[{"id": "p", "kind": "human", "fading_db": 0}])
    for parsed in (
        report,
        sarams.Report(**report.model_dump()),
        sarams.Report(**report.model_dump(exclude_unset=True)),
    ):
        assert (parsed.targets[0].rcs_dbsm, parsed.targets[0].fading_db, parsed.targets[0].height_known) == (
            -1.37,
            0,
            True,
        )


def test_an_ru_with_no_position_hears_nothing_and_is_named():
    request = scenarios.yard(3)
    del request["network"]["rus"][0]["position"]
    request["targets"][0]["detections"] = [{"ru": "ru1", "aoa_deg": 0, "gain_db": -100}]
    answer = allocate(request)
    assert (oracle.warned(answer, "unplaced_ru"), answer["rus"][0]["power_w"]) == ({"ru1"}, 0)
    for ru in request["network"]["rus"]:
        ru.pop("position", None)
    assert set(statuses(allocate(request)).values()) == {"unlocalizable"}


@pytest.mark.parametrize(
    ("change", "field", "advice"),
    [
        ({"targets": [{"id": "p"}]}, "targets[0].position", "range_m and elevation_deg"),
        ({"targets": [{"id": "p", "position": {"lat": 1, "lon": 2}}]}, "targets[0].position", "one kind"),
        ({"options": {"method": "bcd"}}, "options.method", "use 'exact' or 'equal_power'"),
        ({"options": {"confidence": 90}}, "options.confidence", "at most 0.999"),
        ({"targets": [{"id": "p", "kind": "drone"}]}, "targets[0].kind", "'small_uav'"),
        ({"targets": [{"id": str(n), "fading_db": n / 99} for n in range(65)]}, "targets", "round them"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_fix(client, change, field, advice):
    report = {"network": "drones", "targets": EXAMPLE_DRONES} | change
    (error,) = problem(client.post("/allocate", json=report), 422)["errors"]
    assert (error["field"], advice in error["message"]) == (field, True)


def test_the_flat_models_name_every_field_that_they_cannot_use():
    request = scenarios.yard(3) | {"options": {"confidence": 0.95}}
    request["network"]["radio"]["model"] = "nr"
    request["targets"][0] |= {"kind": "human", "vertical_accuracy_m": 1}
    request["targets"][0]["detections"] = [
        {"ru": "ru1", "aoa_deg": 0, "gain_db": -130, "range_m": 9, "elevation_deg": 0}
    ]
    for ru in request["network"]["rus"]:
        ru |= {"downtilt_deg": 3, "system_loss_db": 1, "noise_bandwidth_mhz": 20}
    answer = sarams.Allocator(request["network"]).allocate(request).model_dump()
    named = message_of(answer, "fields_ignored").removesuffix(".").partition(" for ")[2].split(", ")
    assert set(named) == {
        *("array", "downtilt_deg", "system_loss_db", "noise_bandwidth_mhz", "confidence"),
        *("fading_db", "height_known", "vertical_accuracy_m", "range_m", "elevation_deg"),
    }
    assert {"ru1", "t1"} <= oracle.warned(answer, "heights_ignored")


def test_nr3d_names_the_fields_that_it_cannot_use():
    request = scenarios.yard(3)
    assert "fields_ignored" not in warning_codes(allocate(request))
    request["network"]["rus"][0] |= {"tx_antennas": 2, "downtilt_deg": 5, "azimuth_deg": None}
    request["targets"][0] |= {"height_known": True, "vertical_accuracy_m": 1}
    message = message_of(
        sarams.Allocator(request["network"]).allocate(request).model_dump(), "fields_ignored"
    )
    assert all(
        name in message for name in ("tx_antennas", "downtilt_deg without", "vertical_accuracy_m with")
    )


def test_the_demo_serves_drones_and_exports_their_errors(server):
    answer = server.client.post("/allocate", json={"network": "drones", "targets": EXAMPLE_DRONES}).json()
    oracle.check_answer({"network": uma_network(), "targets": EXAMPLE_DRONES}, answer)
    worst_m = max(target["error_m"] for target in answer["targets"])
    assert server.metric("sarams_worst_error_m", network="drones") == worst_m
    assert server.metric("sarams_ru_airtime_ratio", network="drones", ru="s1a") == answer["rus"][0]["airtime"]


def test_a_plan_ranks_upgrades_for_drones():
    request = scenarios.yard(3)
    splits = {ru["id"]: [ru["split"]] for ru in request["network"]["rus"]}
    plan = sarams.Allocator(request["network"]).plan({"draws": {"count": 6}, "allowed_splits": splits})
    doubled = next(change for change in plan.changes if change.kind == "total_power")
    assert (plan.changes_complete, plan.changes[0].gain >= doubled.gain > 0) == (True, True)
