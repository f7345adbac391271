"""Priors, velocities and the figures for a tracker. `allocate` checks each answer against the oracle."""

import numpy as np
import pytest

import sarams
from sarams.presets import uma_network
from sarams.sim import scenarios
from tests import oracle
from tests.mixer import with_priors
from tests.spatial.test_search import OBJECTIVES, SAME, enumerated_optimum, tiny_request
from tests.spatial_oracle import Located
from tests.support import PATIENT, allocate, message_of, statuses, warning_codes


def drone(sd_m=None, **fields):
    target = {"id": "drone", "kind": "small_uav", "accuracy_m": 10, "vertical_accuracy_m": 10}
    target["position"] = {"x_m": 140, "y_m": -90, "height_m": 80}
    return target | ({"prior_m2": (sd_m**2 * np.eye(3)).tolist()} if sd_m else {}) | fields


def on_uma(*targets, notch_m_per_s=0, **options):
    network = uma_network()
    network["radio"] = network["radio"] | {"min_radial_m_per_s": notch_m_per_s}
    return allocate({"network": network, "targets": list(targets)}, **{"objective": "min_power"} | options)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(8))
def test_exact_equals_enumeration(seed, objective):
    request = with_priors(tiny_request(seed), seed) | {
        "options": {"allow_idle": True, "objective": objective}
    }
    answer = allocate(request, gap=1e-6)
    served = [target for target in request["targets"] if statuses(answer)[target["id"]] != "unlocalizable"]
    if answer["objective"] != objective:
        assert enumerated_optimum(request | {"targets": served}, objective) == np.inf
    optimum = enumerated_optimum(request | {"targets": served}, answer["objective"])
    assert answer["status"] == "optimal"
    assert answer["certificate"]["value"] == pytest.approx(optimum, rel=1e-5, abs=1e-11)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_yards_are_proved_and_no_early_bound_passes_the_optimum(objective):
    for seed in range(40):
        request = with_priors(scenarios.yard(seed), seed) | {"options": {"objective": objective}}
        best = allocate(request)
        assert best["status"] == "optimal"
        for options in ({"work_limit": 1}, {"work_limit": 4}, {"method": "equal_power"}):
            early = allocate(request, **options)
            if (early["objective"], early["warnings"] == best["warnings"]) == (best["objective"], True):
                assert early["certificate"]["lower_bound"] <= best["certificate"]["value"]
                assert best["certificate"]["lower_bound"] <= early["certificate"]["value"]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(4))
def test_clarabel_finds_what_the_kernel_does(seed, objective):
    request = with_priors(scenarios.yard(seed), seed) | {"options": {"objective": objective}}
    native, general = (allocate(request, power_solver=solver) for solver in ("native", "sdp"))
    assert general["status"] == "optimal"
    assert general["certificate"]["value"] == pytest.approx(native["certificate"]["value"], rel=SAME)


@pytest.mark.parametrize("objective", ["min_power", "min_airtime"])
@pytest.mark.parametrize("method", ["exact", "equal_power"])
def test_a_prior_that_meets_the_accuracy_needs_no_echo(objective, method):
    answer = on_uma(drone(4), objective=objective, method=method, allow_idle=True)
    [target] = answer["targets"]
    assert (answer["total_power_w"], answer["objective"], answer["warnings"]) == (0, objective, [])
    assert (target["status"], target["heard_by"], target["covariance_m2"]) == ("ok", [], None)
    assert (target["error_m"], target["peb_m"]) == pytest.approx((1.645 * 4 * 2**0.5, 4 * 2**0.5), rel=1e-3)
    assert answer["status"] == "optimal" or method == "equal_power"


@pytest.mark.parametrize("frame", [None, {"reuse_distance_m": 900}])
@pytest.mark.parametrize("objective", [*OBJECTIVES, "min_airtime"])
@pytest.mark.parametrize(("sd_m", "drone_count"), [(2, 6), (30, 6), (30, 0)])
def test_a_large_network_takes_targets_that_have_only_their_priors(sd_m, drone_count, objective, frame):
    request = with_priors(scenarios.uma(0, site_count=28, drone_count=drone_count), 0)
    network = request["network"] | ({"frame": frame} if frame else {})
    network["rus"] = [ru | {"max_range_m": 700, "max_airtime": 0.45} for ru in network["rus"]]
    far = drone(sd_m, position={"x_m": 1e5, "y_m": 0, "height_m": 80})
    targets = [far | {"id": "first"}, *request["targets"], far | {"id": "last"}]
    answer = allocate({"network": network, "targets": targets}, objective=objective, work_limit=20)
    assert statuses(answer)["first"] == statuses(answer)["last"] == ("ok" if sd_m == 2 else "missed")


def test_a_better_prior_never_takes_more_power():
    tight = {"accuracy_m": 1, "vertical_accuracy_m": 1}
    powers_w = [on_uma(drone(sd_m, **tight))["total_power_w"] for sd_m in (None, 1e4, 2, 0.6, 0.45, 0.4)]
    assert powers_w[1] == pytest.approx(powers_w[0], rel=SAME)
    assert powers_w[1] > powers_w[2] > powers_w[3] > powers_w[4] > powers_w[5] == 0


def test_probing_lights_one_ru_while_the_priors_suffice():
    assert len(on_uma(drone(4), probe=True)["probed"]) == 1


def test_a_known_height_takes_the_priors_horizontal_block():
    car = drone(kind="vehicle", prior_m2=[[4, 0, 1.9], [0, 9, 0], [1.9, 0, 1]])
    del car["vertical_accuracy_m"]
    assert on_uma(car)["targets"][0]["speb_m2"] == pytest.approx(13)
    assert on_uma(car | {"prior_m2": np.diag([4, 9, 0]).tolist()})["targets"][0]["speb_m2"] == pytest.approx(
        13
    )


@pytest.mark.parametrize(
    ("prior_m2", "message"),
    [
        ([[1, 0], [0, 1]], "targets[0].prior_m2"),
        (
            [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]],
            "targets[0].prior_m2: is no covariance, since [0][1] and [1][0]",
        ),
        (
            [[1, 2, 0], [2, 1, 0], [0, 0, 1]],
            "targets[0].prior_m2: is no covariance, since its variance along",
        ),
        ([[1, 0, 0], [0, -1, 0], [0, 0, 1]], "targets[0].prior_m2[1][1]: is a variance"),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 0]], "targets[0].prior_m2: must be positive definite"),
        ([[0] * 3] * 3, "targets[0].prior_m2: must be positive definite"),
    ],
)
def test_a_prior_that_is_no_covariance_is_refused_by_name(prior_m2, message):
    with pytest.raises(sarams.InvalidInputError) as raised:
        sarams.Report.model_validate({"targets": [drone(prior_m2=prior_m2)]})
    assert str(raised.value).startswith(message)


@pytest.mark.parametrize("model", ["paper", "nr"])
def test_a_flat_model_says_that_it_cannot_use_them(model):
    network = scenarios.hexagon_network() | {"radio": {"model": model, "min_radial_m_per_s": 1}}
    car = {"id": "car", "position": {"x_m": 0, "y_m": 0}, "prior_m2": np.eye(3).tolist(), "velocity": {}}
    answer = sarams.Allocator(network).allocate({"targets": [car]}).model_dump()
    assert message_of(answer, "fields_ignored").endswith("min_radial_m_per_s, prior_m2, velocity.")


def test_the_notch_takes_the_echo_of_an_ru_whose_view_is_crossed():
    [nearest] = on_uma(drone())["targets"][0]["heard_by"]
    mast = next(ru["position"] for ru in uma_network()["rus"] if ru["id"] == nearest)
    across = {"east_m_per_s": (mast["y_m"] + 90) / 20, "north_m_per_s": (140 - mast["x_m"]) / 20}
    assert on_uma(drone(velocity=across))["targets"][0]["heard_by"] == [nearest]
    assert on_uma(drone(), notch_m_per_s=1)["targets"][0]["heard_by"] == [nearest]
    [target] = on_uma(drone(velocity=across), notch_m_per_s=1)["targets"]
    assert target["status"] == "ok"
    assert nearest not in target["heard_by"]


def test_a_hovering_drone_is_lost_in_the_clutter_unless_it_was_measured():
    hovering = drone(velocity={})
    assert set(warning_codes(on_uma(hovering, notch_m_per_s=1))) == {"lost_in_clutter", "unlocalizable"}
    measured = hovering | {"detections": [{"ru": "s1a", "aoa_deg": 0, "gain_db": -130}]}
    answer = on_uma(measured, notch_m_per_s=1)
    assert (answer["targets"][0]["heard_by"], oracle.warned(answer, "lost_in_clutter")) == (["s1a"], set())


def test_priors_and_velocities_are_in_the_targets_own_east_and_north():
    def answer(place):
        ru = uma_network()["rus"][0] | {"position": place(0, 0, 25)}
        network = uma_network() | {"rus": [ru, ru | {"id": "other", "position": place(0, -90, 25)}]}
        network["radio"] = network["radio"] | {"min_radial_m_per_s": 1}
        target = drone(position=place(140, -90, 80), velocity={"north_m_per_s": 9})
        target["prior_m2"] = [[90, 20, 0], [20, 9, 1], [0, 1, 50]]
        return sarams.Allocator(network).allocate({"targets": [target], "options": PATIENT}).targets[0]

    flat = answer(lambda x, y, z: {"x_m": x, "y_m": y, "height_m": z})
    round_ = answer(lambda x, y, z: {"lat": 60 + y / 111_412, "lon": 25 + x / 55_800, "height_m": z})
    assert round_.heard_by == flat.heard_by == ["s1a"]
    assert round_.error_m == pytest.approx(flat.error_m, rel=2e-3)
    assert round_.covariance_m2 == pytest.approx(np.array(flat.covariance_m2), abs=3e-3 * flat.speb_m2)


@pytest.mark.parametrize("fading_db", [3.74, 0])
def test_the_chance_of_detection_falls_smoothly_below_the_threshold(fading_db):
    network = uma_network()
    network["rus"] = [ru | {"system_loss_db": 18} for ru in network["rus"]]
    request = {"network": network, "targets": [drone(fading_db=fading_db)]}
    expected = Located(request, oracle.rus_of(request), request["targets"][0])
    allocator, unheard = sarams.Allocator(network), []
    for power_w in np.geomspace(5, 0.005, 24):
        rus = [
            {"id": ru["id"], "power_w": power_w, "bandwidth_mhz": 100, "symbols": 56} for ru in network["rus"]
        ]
        [target] = allocator.evaluate({"targets": request["targets"], "allocation": rus}).targets
        assert target.detection_probability == pytest.approx(expected.detection_probability(rus), abs=2e-3)
        unheard += [] if target.heard_by else [target.detection_probability]
    assert unheard[0] > 0.5 > 0.01 > unheard[-1]
    assert len(unheard) < 24


def test_an_answer_counts_the_echoes_that_could_never_be_heard():
    network = uma_network()
    network["radio"] = network["radio"] | {"bandwidths_mhz": [100]}
    network["rus"] = [ru | {"system_loss_db": 23, "min_power_dbm": 37} for ru in network["rus"]]
    request = {"network": network, "targets": [drone(50)]}
    answer = allocate(request)
    expected = Located(request, oracle.rus_of(request), request["targets"][0]).detection_probability(
        answer["rus"]
    )
    assert answer["targets"][0]["heard_by"] == []
    assert 0.1 < answer["targets"][0]["detection_probability"] == pytest.approx(expected, abs=2e-3)
