"""What only large networks reach: annealing, the reordered band and the dense assembly."""

import itertools
import random
import time

import pytest

from sarams import Allocator, Network, Report
from sarams.allocation.network import PreparedNetwork
from sarams.sim import scenarios
from sarams.solver.budget import UNLIMITED, new_budget
from sarams.solver.ordering import band_positions
from sarams.solver.search.effort import EffortSplit
from tests import oracle
from tests.solver.fixed import scene_of, solve_fixed
from tests.support import allocate, cases, worst


def shuffled(request):
    rus = request["network"]["rus"]
    return request | {"network": request["network"] | {"rus": random.Random(0).sample(rus, len(rus))}}


@pytest.mark.parametrize(
    "request_",
    [shuffled(scenarios.grid(0, 100, 60, 5)), scenarios.grid(1, 60, 12, 5, seen_by=40)],
    ids=["band", "dense"],
)
def test_the_kernel_agrees_with_clarabel(request_):
    scene = scene_of([oracle.echoes(request_, target) for target in request_["targets"]])
    count = len(request_["network"]["rus"])
    limits = [1e6] * count, [0] * count, [0.2] * count, oracle.budget_w(request_)
    native, budget = solve_fixed(scene, *limits)
    assert budget["helper_solves"] == 0
    reference, _ = solve_fixed(scene, *limits, newton_step_limit=0)
    assert native.precisions.min() == pytest.approx(reference.precisions.min(), rel=2e-6)


def test_shuffled_rus_are_put_back_into_a_narrow_band():
    request = shuffled(scenarios.grid(0, 400, 800, 5))
    report = Report.model_validate(request)
    prepared = PreparedNetwork(report.network)
    scene, _ = prepared.geometry.read(prepared.as_registered, report)
    positions = band_positions(scene, 400)
    assert sorted(positions) == list(range(400))
    seen = positions[scene.echoes["ru"]].reshape(800, 8)
    assert (seen.max(axis=1) - seen.min(axis=1)).max() < 150


@pytest.mark.parametrize("case", cases("town"))
def test_a_town_comes_close_to_its_optimum_with_little_work(case):
    assert worst(case["request"], work_limit=1000) <= 1.02 * case["worst_speb_m2"]["best"]


@pytest.mark.parametrize("seed", range(4))
def test_more_work_never_gives_a_worse_answer_or_bound(seed):
    request = scenarios.grid(seed, 60, 100, 6, power_share=(0.1, 0.5)[seed % 2])
    if seed > 1:
        request["network"]["radio"] = {"fft_padding": "none"}
        request["network"]["dus"][0]["compute_gops"] = 40
    certificates = [allocate(request, work_limit=work)["certificate"] for work in (1, 10, 40, 150)]
    for less, more in itertools.pairwise(certificates):
        assert more["value"] <= less["value"] * (1 + 2e-6)
        assert more["lower_bound"] >= less["lower_bound"]
    assert certificates[-1]["value"] < 0.8 * worst(request, method="bcd")


@pytest.mark.parametrize("work_limit", [1, 2, 20])
def test_a_warm_start_never_scores_worse_than_the_last_options(work_limit):
    requests = [scenarios.grid(3, 24, 30, 4, drift_m=20 * interval) for interval in range(5)]
    allocator = Allocator(Network.model_validate(requests[0]["network"]))
    last = allocate(requests[0], allocator, work_limit=100)
    for request in requests[1:]:
        scene = scene_of([oracle.echoes(request, target) for target in request["targets"]])
        weights = [ru["symbols"] * ru["bandwidth_mhz"] ** 3 for ru in last["rus"]]
        held, _ = solve_fixed(scene, weights, [0] * 24, [oracle.watts(23)] * 24, oracle.budget_w(request))
        last = allocate(request, allocator, work_limit=work_limit)
        assert last["warm_started"]
        assert last["worst_speb_m2"] <= (1 + 2e-6) / held.precisions.min()


def test_under_a_work_limit_the_clock_shapes_no_run():
    request = scenarios.grid(0, 240, 40, 6)
    effort = EffortSplit(scene_of([oracle.echoes(request, target) for target in request["targets"]]), 240)
    budget = new_budget(deadline_ns=time.perf_counter_ns() + 1000 * 10**9, solve_limit=10**12)
    assert {effort.next_run(budget, sweep_ns=10**9, opening_ns=0).end_ns for _ in range(8)} == {UNLIMITED}


@pytest.mark.parametrize(("ru_count", "is_fitted"), [(240, True), (24, False)])
def test_only_a_network_too_large_to_prove_ends_with_a_run_fitted_to_the_deadline(ru_count, is_fitted):
    request = scenarios.grid(0, ru_count, 40, 6)
    schedule = EffortSplit(
        scene_of([oracle.echoes(request, target) for target in request["targets"]] * 2), ru_count
    )
    deadline_ns = time.perf_counter_ns() + 1000 * 10**9
    run = schedule.next_run(new_budget(deadline_ns=deadline_ns), sweep_ns=10**9, opening_ns=0)
    assert (run.end_ns < deadline_ns) == is_fitted
    assert (run.sweeps > 1000) == is_fitted


def test_the_long_run_leaves_time_for_a_cooler_one():
    request = scenarios.grid(0, 240, 40, 6)
    schedule = EffortSplit(scene_of([oracle.echoes(request, target) for target in request["targets"]]), 240)
    deadline_ns = time.perf_counter_ns() + 1000 * 10**9
    long_run = schedule.next_run(new_budget(deadline_ns=deadline_ns), sweep_ns=10**9, opening_ns=0)
    later_deadline_ns = time.perf_counter_ns() + deadline_ns - long_run.end_ns
    refining = schedule.next_run(new_budget(deadline_ns=later_deadline_ns), sweep_ns=10**9, opening_ns=0)
    assert refining.end_ns < later_deadline_ns
    assert refining.temperature < long_run.temperature
