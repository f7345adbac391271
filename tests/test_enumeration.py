"""Each objective against enumeration of the unpruned options, on networks small enough for that."""

import itertools

import numpy as np
import pytest

from sarams.sim import scenarios
from sarams.solver.power import Aim
from tests import oracle
from tests.solver.fixed import scene_of, solve_fixed
from tests.support import allocate


def tiny_request(seed):
    random = np.random.default_rng(seed)
    request = scenarios.hexagon(seed, target_count=2)
    rus = request["network"]["rus"][::2]
    for ru in rus:
        ru |= {
            "du": "du",
            "split": str(random.choice(["8", "7.1", "7.2a", "7.2", "7.2b"], p=[0.225] * 4 + [0.1])),
        }
        ru |= {"fronthaul_mbps": float(random.choice([4_000, 10_000])), "compute_gops": 300}
    padding = str(random.choice(["none", "power_of_two"]))
    request["network"] = {
        "total_power_dbm": random.uniform(15, 27),
        "radio": {"bandwidths_mhz": [10, 20], "min_symbols": 63, "max_symbols": 66, "fft_padding": padding},
        "dus": [{"id": "du", "compute_gops": random.uniform(66, 120)}],
        "rus": rus,
    }
    rus[0]["fronthaul_mbps"] = 10_000
    for target in request["targets"]:
        target["detections"] = target["detections"][::2]
    return request


def enumerated_optimum(request, least_power=False, allow_idle=False):
    """The kernel ranks the choices, and the SDP scores the winner. None if no choice meets the accuracies."""
    rus, radio = oracle.rus_of(request), oracle.radio_of(request)
    lower, upper = ([oracle.watts(ru[field]) for ru in rus] for field in ("min_power_dbm", "max_power_dbm"))
    menus = [
        oracle.feasible_options(radio, ru) + [(0, 0, 0)] * (allow_idle and not floor)
        for ru, floor in zip(rus, lower, strict=True)
    ]
    scales = [target.get("accuracy_m", 1) ** 2 for target in request["targets"]]
    scene = scene_of([oracle.echoes(request, target) for target in request["targets"]], scales)

    def cost(choice, helper="none"):
        weights = [oracle.weight(radio, b, m) for b, m, _ in choice]
        found, _ = solve_fixed(
            scene, weights, lower, upper, oracle.budget_w(request), helper, least_power=least_power
        )
        if least_power:
            return found.power.sum() if found.aim is Aim.MIN_POWER else np.inf
        return 1 / found.precisions.min()

    capacity = request["network"]["dus"][0]["compute_gops"]
    choices = [
        choice
        for choice in itertools.product(*menus)
        if sum(load for _, _, load in choice) <= capacity and sum(m > 0 for _, m, _ in choice) > 1
    ]
    return cost(min(choices, key=cost), "sdp")


def with_limits(request, seed):
    """A floor and a ceiling, each set to bind at the optimum that there was without them."""
    powers_w = [ru["power_w"] for ru in allocate(request)["rus"]]
    rus, (least, _, most) = request["network"]["rus"], np.argsort(powers_w)
    if seed % 3:
        rus[most]["max_power_dbm"] = 10 * np.log10(powers_w[most] * 700)
    if seed % 3 != 1:
        rus[least]["min_power_dbm"] = 10 * np.log10(powers_w[least] * 1000 + powers_w[most] * 100)
    return request


def with_accuracies(request, seed, ease):
    """Unlike accuracies that the budget meets with about `ease` times the error to spare."""
    request["targets"][1]["accuracy_m"] = 1 + seed % 4
    unit_m = allocate(request)["certificate"]["value"] ** 0.5
    for target in request["targets"]:
        target["accuracy_m"] = target.get("accuracy_m", 1) * unit_m * ease
    return request


def check_methods(request, optimum, **options):
    for method in ("exact", "exhaustive"):
        answer = allocate(request, method=method, gap=1e-6, **options)
        assert answer["certificate"]["value"] == pytest.approx(optimum, rel=4e-6)
        assert answer["status"] == "optimal"
    for method in ("bcd", "initial", "equal_power"):
        other = allocate(request, method=method, **options)
        if other["objective"] == answer["objective"]:
            assert (
                other["certificate"]["lower_bound"] <= optimum <= other["certificate"]["value"] * (1 + 4e-6)
            )
    return answer


@pytest.mark.parametrize("seed", range(12))
def test_least_error(seed):
    request = tiny_request(seed)
    check_methods(request, enumerated_optimum(request))


@pytest.mark.parametrize("seed", range(12))
def test_weighted_error_within_binding_limits(seed):
    request = with_limits(with_accuracies(tiny_request(seed), seed, ease=1), seed)
    check_methods(request, enumerated_optimum(request))


@pytest.mark.parametrize("seed", range(18))
def test_least_power_within_binding_limits(seed):
    request = with_accuracies(tiny_request(seed), seed, ease=1.5) | {"options": {"objective": "min_power"}}
    request = with_limits(request, seed)
    optimum = enumerated_optimum(request, least_power=True)
    if np.isfinite(optimum):
        assert check_methods(request, optimum)["objective"] == "min_power"
    else:
        assert check_methods(request, enumerated_optimum(request))["objective"] == "min_error"


@pytest.mark.parametrize("objective", ["min_error", "min_power"])
@pytest.mark.parametrize("seed", range(6))
def test_parking(seed, objective):
    request = with_accuracies(tiny_request(seed), seed, ease=1.2)
    if seed % 2:
        request["network"]["rus"][seed // 2]["min_power_dbm"] = -10
    optimum = enumerated_optimum(request, objective == "min_power", allow_idle=True)
    check_methods(request, optimum, objective=objective, allow_idle=True)
