"""The search where echoes must be heard. `allocate` itself checks each answer against the oracle."""

import cmath
import copy
import itertools
import math

import numpy as np
import pytest
from scipy import optimize

import sarams
from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.sim import scenarios
from tests import oracle
from tests.spatial_oracle import Located
from tests.support import PATIENT, allocate, cases, statuses

OBJECTIVES = ["min_error", "min_power"]
SAME = 2.1e-4


def value(request, **options):
    return allocate(request, **options)["certificate"]["value"]


@pytest.mark.parametrize("case", cases("yard") + cases("uma"))
def test_exact_proves_the_known_optimum(case):
    answer, best = allocate(case["request"]), case["best"]
    assert (answer["status"], answer["stopped_by"]) == ("optimal", "gap")
    assert answer["certificate"]["lower_bound"] <= best
    assert answer["certificate"]["value"] <= best * (1 + 1e-4)
    assert answer["certificate"]["value"] >= best * (1 - SAME) or not case["best_is_optimal"]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_other_draws_are_proved_and_equal_power_never_beats_the_bound(objective):
    compared = 0
    for seed in range(1000, 1040):
        request = scenarios.yard(seed)
        exact, equal = (
            allocate(request, objective=objective, method=method) for method in ("exact", "equal_power")
        )
        assert exact["status"] == "optimal" or exact["certificate"] is None
        if exact["certificate"] and (
            equal["objective"],
            statuses(equal).keys() - oracle.warned(equal, "targets_set_aside"),
        ) == (exact["objective"], statuses(exact).keys()):
            assert exact["certificate"]["lower_bound"] <= equal["certificate"]["value"]
            assert equal["certificate"]["lower_bound"] <= exact["certificate"]["value"]
            compared += 1
        unclipped_w = {
            ru["power_w"] for ru in equal["rus"] if ru["power_w"] and "max_power" not in ru["limited_by"]
        }
        assert len(unclipped_w) <= 1
    assert compared >= 30


def tiny_request(seed):
    """Three RUs on one DU, whose options trade bandwidth against symbols, and echoes near their
    thresholds.
    """
    random = np.random.default_rng(seed)
    request = next(
        drawn for n in itertools.count() if len((drawn := scenarios.yard(100 * seed + n))["targets"]) > 1
    )
    rus = request["network"]["rus"][:3]
    for ru in rus:
        ru |= {
            "du": "du",
            "fronthaul_mbps": 10_000,
            "compute_gops": 300,
            "max_airtime": 0.97,
            "system_loss_db": 0,
        }
        ru["max_power_dbm"] = random.uniform(30, 37)
    request["targets"] = [
        target | {"accuracy_m": 10, "vertical_accuracy_m": 10} if target["kind"] == "small_uav" else target
        for target in request["targets"][:2]
    ]
    request["network"] = {
        "total_power_dbm": random.uniform(31, 39),
        "radio": {"model": "nr3d", "bandwidths_mhz": [10, 20], "min_symbols": 64, "max_symbols": 67},
        "dus": [{"id": "du", "compute_gops": random.uniform(30, 90)}],
        "rus": rus,
    }
    return request


def best_powers(targets, choice, heard, lower, upper, budget, objective):
    """The objective's least value for one choice of options and of heard echoes, by SciPy's SLSQP."""

    def log_ratios(x):
        powers_w = np.exp(x[: len(choice)])
        allocation = [option | {"power_w": power} for option, power in zip(choice, powers_w, strict=True)]
        errors = (
            target.counted(target.errors_m(allocation, ks)) for target, ks in zip(targets, heard, strict=True)
        )
        return np.array([2 * math.log(error / accuracy) for pairs in errors for error, accuracy in pairs])

    if np.isinf(at_ceilings := log_ratios(np.log(upper)).max()) or (
        objective == "min_power" and at_ceilings > 0
    ):
        return math.inf
    # The variables are the logarithms of the powers, and of the value.
    is_min_power = objective == "min_power"
    constraints = [
        lambda x: (0 if is_min_power else x[-1]) - log_ratios(x),
        lambda x: (x[-1] if is_min_power else math.log(budget)) - math.log(np.exp(x[:-1]).sum()),
    ]
    found = optimize.minimize(
        lambda x: x[-1],
        np.append(np.log(upper), 5),
        bounds=[*zip(np.log(lower), np.log(upper), strict=True), (None, None)],
        constraints=[{"type": "ineq", "fun": constraint} for constraint in constraints],
        options={"ftol": 1e-9, "maxiter": 200},
    )
    is_feasible = min(np.min(constraint(found.x)) for constraint in constraints) > -1e-7 and np.exp(
        found.x[:-1]
    ).sum() <= budget * (1 + 1e-6)
    return math.exp(found.fun) if is_feasible else math.inf


def enumerated_optimum(request, objective):
    """Over every choice of unpruned options in which none could have more symbols, and every set of heard
    echoes.
    """
    rus, radio, budget = oracle.rus_of(request), oracle.radio_of(request), oracle.budget_w(request)
    targets = [Located(request, rus, target) for target in request["targets"]]
    capacity = request["network"]["dus"][0]["compute_gops"]
    menus = [
        oracle.feasible_options(radio, ru) + [(0, 0, 0)] * request["options"]["allow_idle"] for ru in rus
    ]
    fitting = [
        choice for choice in itertools.product(*menus) if sum(load for _, _, load in choice) <= capacity
    ]
    fitting = [choice for choice in fitting if oracle.has_places(radio, rus, [b for b, _, _ in choice])]
    best = math.inf
    for options in fitting:
        upper = np.array(
            [min(oracle.ceiling_w(radio, ru, b), budget) for ru, (b, _, _) in zip(rus, options, strict=True)]
        )
        if any(
            rival != options
            and all(r[0] >= o[0] and r[1] >= o[1] for r, o in zip(rival, options, strict=True))
            for rival in fitting
        ):
            continue
        choice = [{"symbols": m, "subcarriers": m and oracle.subcarriers(radio, b)} for b, m, _ in options]
        ladders = [
            [0] + [target.need(k) for target in targets if target.need(k) < m * upper[k]]
            for k, (_, m, _) in enumerate(options)
        ]
        for energies in itertools.product(*ladders):
            lower = np.array(
                [energy / (m or 1) + 1e-12 for energy, (_, m, _) in zip(energies, options, strict=True)]
            )
            heard = [
                [k for k, energy in enumerate(energies) if target.need(k) <= energy] for target in targets
            ]
            if lower.sum() <= (min(best, budget) if objective == "min_power" else budget):
                best = min(best, best_powers(targets, choice, heard, lower, upper, budget, objective))
    return best


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(8))
def test_exact_equals_enumeration_over_options_and_heard_echoes(seed, objective):
    request = tiny_request(seed) | {"options": {"allow_idle": True, "objective": objective}}
    answer = allocate(request, gap=1e-6)
    served = [target for target in request["targets"] if statuses(answer)[target["id"]] != "unlocalizable"]
    if len(served) < len(request["targets"]):
        assert enumerated_optimum(request, "min_error") > 100
    if answer["objective"] != objective:
        assert enumerated_optimum(request | {"targets": served}, objective) == math.inf
    optimum = enumerated_optimum(request | {"targets": served}, answer["objective"])
    assert (answer["status"], answer["certificate"]["value"]) == ("optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(6))
def test_clarabel_finds_what_the_kernel_does(seed, objective):
    request = scenarios.yard(seed) | {"options": {"objective": objective}}
    answer = allocate(request, power_solver="sdp")
    assert (answer["status"], answer["certificate"]["value"]) == (
        "optimal",
        pytest.approx(value(request), rel=SAME),
    )


def test_the_kernel_needs_no_help_on_ordinary_draws():
    for seed, objective in itertools.product(range(100), OBJECTIVES):
        report = sarams.Report.model_validate(
            scenarios.yard(seed) | {"options": PATIENT | {"objective": objective}}
        )
        assert Engine(report.network).allocate(report, stop=Stop()).fallbacks == 0


@pytest.mark.parametrize("seed", range(12))
def test_turning_and_moving_the_scene_changes_nothing(seed):
    request = scenarios.yard(seed)
    moved, turn_deg = copy.deepcopy(request), 17.3 * (seed + 1)
    for placed in moved["network"]["rus"] + moved["targets"]:
        x_m, y_m, height_m = placed["position"].values()
        point = complex(x_m, y_m) * cmath.exp(-1j * math.radians(turn_deg)) + 4e5 - 7e6j
        placed["position"] = {"x_m": point.real, "y_m": point.imag, "height_m": height_m + 1234}
    for ru in moved["network"]["rus"]:
        ru["azimuth_deg"] = (ru["azimuth_deg"] + turn_deg) % 360
    assert value(moved) == pytest.approx(value(request), rel=SAME)


@pytest.mark.parametrize("seed", range(12))
def test_more_budget_never_hurts(seed):
    request = scenarios.yard(seed)
    before = allocate(request)
    request["targets"] = [
        target for target in request["targets"] if statuses(before)[target["id"]] != "unlocalizable"
    ]
    network, best = request["network"], before["certificate"]["value"]
    raises = [([network], "total_power_dbm"), (network["dus"], "compute_gops")] + [
        (network["rus"], field)
        for field in ("fronthaul_mbps", "compute_gops", "max_power_dbm", "max_airtime")
    ]
    for owners, field in raises:
        for owner in owners:
            owner[field] = min(owner[field] * 1.2, 1 if field == "max_airtime" else math.inf)
        assert value(request) <= best * (1 + SAME)
        best = value(request)


def awkward(name):
    request = scenarios.uma(0, drone_count=2, site_count=4, total_power_dbm=38)
    rus, drone = request["network"]["rus"], request["targets"][0]
    if name == "only range-only RUs":
        for ru in rus:
            ru |= {"split": "7.2b"} if ru["id"][1] in "12" else {"azimuth_deg": None}
    elif name == "co-sited sectors":
        request["network"]["rus"] = rus[:3]
    else:
        drone["position"] = {
            "at mast height": {"x_m": 200, "y_m": 150, "height_m": 25},
            "straight above a mast": {"x_m": 0, "y_m": 0, "height_m": 90},
            "a metre from a mast": {"x_m": 0.8, "y_m": 0.6, "height_m": 25},
        }[name]
    return request


AWKWARD = [
    "at mast height",
    "straight above a mast",
    "a metre from a mast",
    "co-sited sectors",
    "only range-only RUs",
]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_scene_is_proved_and_clarabel_agrees(name, objective):
    request = awkward(name) | {"options": {"objective": objective}}
    answer = allocate(request)
    assert (answer["status"], set(statuses(answer).values())) == ("optimal", {"ok"})
    other = allocate(request, power_solver="sdp")
    assert other["certificate"]["value"] == pytest.approx(answer["certificate"]["value"], rel=SAME)


def test_range_only_rus_cannot_place_a_target_that_is_level_with_them_unless_its_height_is_known():
    request = awkward("only range-only RUs")
    request["targets"][0]["position"]["height_m"] = 25
    assert statuses(allocate(request))["t1"] == "unlocalizable"
    request["targets"][0]["height_known"] = True
    assert statuses(allocate(request))["t1"] == "ok"


def test_a_target_on_the_panel_itself_gets_an_answer():
    request = awkward("at mast height")
    request["targets"][0]["position"] = request["network"]["rus"][0]["position"]
    assert sarams.Allocator(request["network"]).allocate(request | {"options": PATIENT}).status == "optimal"


@pytest.mark.parametrize("method", ["exact", "equal_power"])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", [3, 5])
def test_a_stop_at_any_step_is_feasible_and_truly_bounded(seed, objective, method):
    request = scenarios.yard(seed)
    optima = {
        answer["objective"]: answer["certificate"]["value"]
        for answer in (allocate(request, objective=o) for o in OBJECTIVES)
    }
    request["options"] = PATIENT | {"objective": objective, "method": method, "warm_start": False}
    report = sarams.Report.model_validate(request)
    engine = Engine(report.network)
    for steps in itertools.chain(range(100), itertools.count(100, 7)):
        outcome = engine.allocate(report, stop=Stop(after_steps=steps))
        answer = outcome.allocation.model_dump()
        oracle.check_answer(request, answer)
        assert (
            not answer["certificate"] or answer["certificate"]["lower_bound"] <= optima[answer["objective"]]
        )
        if not outcome.was_cancelled:
            break
    assert steps > 5


def test_a_warm_start_follows_drones_that_have_moved_off_their_thresholds():
    request = scenarios.uma(2, total_power_dbm=40)
    allocator = sarams.Allocator(request["network"])
    allocate(request, allocator, work_limit=2000)
    for drone in request["targets"]:
        drone["position"]["x_m"] += 3
    warm, cold = allocate(request, allocator, work_limit=2), allocate(request, work_limit=2)
    assert (warm["warm_started"], cold["warm_started"]) == (True, False)
    assert warm["certificate"]["value"] < min(
        0.8 * cold["certificate"]["value"], 1.1 * value(request, work_limit=2000)
    )


def test_floors_probing_parking_and_shedding_work_together():
    request = scenarios.uma(1, drone_count=4, system_loss_db=10, total_power_dbm=38)
    request["targets"][0] |= {"accuracy_m": 0.001}
    request["overrides"] = {"s2a": {"min_power_dbm": 20}, "s1a": {"available": False}}
    answer = allocate(request, probe=True, allow_idle=True, on_shortfall="shed", objective="min_power")
    assert statuses(answer) == {"t1": "unlocalizable", "t2": "ok", "t3": "ok", "t4": "ok"}
    powers_w = {ru["id"]: ru["power_w"] for ru in answer["rus"]}
    assert powers_w[answer["probed"][0]] >= oracle.budget_w(request) / 21
    assert (answer["status"], powers_w["s2a"] >= 0.1, sum(ru["active"] for ru in answer["rus"]) < 15) == (
        "optimal",
        True,
        True,
    )


def test_a_large_network_improves_with_work_and_keeps_its_bound():
    request = scenarios.uma(0, site_count=61, drone_count=25, total_power_dbm=44)
    little, more = (allocate(request, work_limit=work)["certificate"] for work in (8, 120))
    assert little["lower_bound"] <= more["lower_bound"] <= more["value"] < 0.8 * little["value"]
