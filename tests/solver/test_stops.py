"""Wherever a search is cut off, its answer is feasible and its bound is true."""

import itertools

import pytest

from sarams import Report
from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.sim import scenarios
from sarams.solver.search import frontier
from tests import oracle
from tests.support import PATIENT, allocate, one_du_network, statuses, target, worst

CROWDED = {
    "network": one_du_network(52, "a", "b", "c", "d", "e", total_power_dbm=20),
    "targets": [target("p", a=0, b=70, c=130, e=20), target("q", b=10, c=60, d=100, e=150)],
}
REQUESTS = {
    "hexagon": scenarios.hexagon(3),
    "mixed": scenarios.mixed(8),
    "grid": scenarios.grid(1, 9, 6, 3, power_share=0.5),
    "parking": CROWDED,
    "pair": {
        "network": one_du_network(60, "a", "b", total_power_dbm=20),
        "targets": [target("p", a=0, b=70)],
    },
}
RUNS = [
    (name, method)
    for name in ("hexagon", "mixed", "grid", "parking")
    for method in ("exact", "bcd", "equal_power")
]


def check_against_optimum(request, answer, optimum):
    oracle.check_answer(request, answer)
    if all(target["status"] == "ok" for target in answer["targets"]):
        assert answer["worst_speb_m2"] >= optimum * (1 - 1e-6)
    if answer["certificate"]:
        assert answer["certificate"]["lower_bound"] <= optimum


@pytest.mark.parametrize(("name", "method"), [*RUNS, ("pair", "exhaustive")])
def test_a_stop_at_every_step(name, method):
    request = REQUESTS[name] | {"options": PATIENT | {"method": method, "warm_start": False}}
    optimum = worst(REQUESTS[name], gap=1e-7)
    report = Report.model_validate(request)
    engine = Engine(report.network)
    for step_limit in itertools.count():
        outcome = engine.allocate(report, stop=Stop(after_steps=step_limit))
        check_against_optimum(request, outcome.allocation.model_dump(), optimum)
        if not outcome.was_cancelled:
            break
    assert step_limit > 5


@pytest.mark.parametrize(("name", "method"), RUNS)
def test_a_stop_after_every_solve(name, method):
    request = REQUESTS[name]
    optimum = worst(request, gap=1e-7)
    for work_limit in range(allocate(request, method=method)["work"]):
        answer = allocate(request, method=method, work_limit=work_limit)
        check_against_optimum(request, answer, optimum)
        assert answer["work"] <= work_limit
        assert answer["stopped_by"] == (
            "gap" if method == "exact" and answer["status"] == "optimal" else "work"
        )


@pytest.mark.parametrize("ease", [0.9, 1.05, 3])
@pytest.mark.parametrize("method", ["exact", "bcd", "equal_power"])
def test_a_stop_at_every_step_of_a_search_for_the_least_power(method, ease):
    request = scenarios.hexagon(3)
    accuracy_m = ease * worst(request) ** 0.5
    request["targets"] = [target | {"accuracy_m": accuracy_m} for target in request["targets"]]
    optima = {
        answer["objective"]: answer["certificate"]["value"]
        for answer in (allocate(request), allocate(request, objective="min_power"))
    }
    request["options"] = PATIENT | {"method": method, "warm_start": False, "objective": "min_power"}
    report = Report.model_validate(request)
    engine = Engine(report.network)
    for step_limit in itertools.count():
        outcome = engine.allocate(report, stop=Stop(after_steps=step_limit))
        answer = outcome.allocation.model_dump()
        oracle.check_answer(request, answer)
        assert answer["certificate"]["lower_bound"] <= optima[answer["objective"]]
        if not outcome.was_cancelled:
            break


def drones(seed, **network):
    return scenarios.uma(seed, site_count=2, drone_count=5, system_loss_db=10, **network)


@pytest.mark.parametrize("hold", [0, 0.05])
@pytest.mark.parametrize("objective", ["min_error", "min_power", "min_airtime"])
@pytest.mark.parametrize("family", ["flat", "drones"])
def test_a_hang_up_ends_the_work_at_any_step_of_every_objective(family, objective, hold):
    if family == "flat":
        earlier, request = (scenarios.hexagon(seed) for seed in (2, 3))
        for report in (earlier, request):
            report["targets"] = [target | {"accuracy_m": 0.45} for target in report["targets"]]
    else:
        earlier, request = (drones(seed, total_power_dbm=33) for seed in (0, 1))
    optima = {
        name: allocate(request, objective=name)["certificate"]["value"] for name in ("min_error", objective)
    }
    options = PATIENT | {"objective": objective, "hold": hold}
    request["options"] = options
    report = Report.model_validate(request)
    engine = Engine(report.network)
    engine.allocate(Report.model_validate(earlier | {"options": options}), stop=Stop())
    step_limit = 0
    while (outcome := engine.allocate(report, stop=Stop(after_steps=step_limit))).was_cancelled:
        answer = outcome.allocation.model_dump()
        oracle.check_answer(request, answer)
        assert answer["work"] <= step_limit
        if set(statuses(answer).values()) <= {"ok", "missed"}:
            assert answer["certificate"]["lower_bound"] <= optima[answer["objective"]]
        step_limit += 1 + step_limit // 60
    assert (outcome.allocation.objective, step_limit > 5) == (objective, True)


@pytest.mark.parametrize("power_solver", ["native", "sdp"])
def test_a_deadline_that_has_passed_still_gets_an_answer(power_solver):
    answer = allocate(REQUESTS["grid"], time_limit_ms=1e-6, power_solver=power_solver)
    assert (answer["stopped_by"], answer["status"], answer["work"]) == ("time", "feasible", 0)


def test_the_clock_ends_a_search_that_would_not_end():
    answer = allocate(scenarios.grid(0, 60, 100, 6), time_limit_ms=200)
    assert (answer["stopped_by"], answer["status"]) == ("time", "feasible")


def test_a_work_limit_gives_the_same_answer_every_time():
    request = scenarios.grid(2, 24, 30, 4)
    first, second = (allocate(request, work_limit=300) | {"solve_ms": 0} for _ in range(2))
    assert first == second
    assert first["stopped_by"] == "work"


def test_a_wide_gap_stops_sooner():
    request = scenarios.grid(4, 12, 10, 3)
    loose, tight = allocate(request, gap=0.2), allocate(request)
    assert loose["stopped_by"] == tight["stopped_by"] == "gap"
    assert loose["work"] < tight["work"]
    assert loose["certificate"]["lower_bound"] <= tight["worst_speb_m2"]


def test_a_gap_of_zero_ends_without_claiming_it():
    answer = allocate(REQUESTS["grid"], gap=0)
    assert (answer["status"], answer["stopped_by"]) == ("feasible", "converged")
    assert answer["certificate"]["gap"] < 1e-7


@pytest.mark.parametrize("capacity", [1, 2, 16, 64])
def test_a_search_short_of_memory_keeps_a_true_bound(monkeypatch, capacity):
    request = scenarios.grid(5, 16, 14, 4)
    optimum = worst(request)
    monkeypatch.setattr(frontier, "_FIRST_CAPACITY", capacity)
    monkeypatch.setattr(frontier, "_MOST_BYTES", 0)
    answer = allocate(request)
    assert answer["certificate"]["lower_bound"] <= optimum
    assert answer["status"] == "optimal" or capacity < 64
