"""Steady answers: warm starts, the option `hold`, and the RUs that are `changed`."""

import itertools

import pytest

import sarams
from sarams.sim import scenarios
from tests.servers import problem
from tests.support import allocate, statuses, warning_codes

OBJECTIVES = ["min_error", "min_power", "min_airtime"]


def hexagon(interval):
    request = scenarios.hexagon(2, by_position=True)
    request["targets"] = [target | {"accuracy_m": 0.5} for target in request["targets"]]
    return moved(request, 6 * interval)


def moved(request, by_m):
    targets = [
        target | {"position": target["position"] | {axis: target["position"][axis] + by_m * (-1) ** (q // 2)}}
        for q, (target, axis) in enumerate(zip(request["targets"], itertools.cycle(["x_m", "y_m"])))
    ]
    return request | {"targets": targets}


FLIGHTS = {
    "hexagon": hexagon,
    "uma": lambda interval: moved(scenarios.uma(1, drone_count=8, system_loss_db=10), 4 * interval),
}


def settings(answer):
    return {ru["id"]: (ru["bandwidth_mhz"], ru["symbols"]) for ru in answer["rus"]}


def fly(flight, count, **options):
    allocator = sarams.Allocator(FLIGHTS[flight](0)["network"])
    return [allocate(FLIGHTS[flight](interval), allocator, **options) for interval in range(count)]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("flight", FLIGHTS)
def test_the_same_report_again_changes_nothing(flight, objective):
    request = FLIGHTS[flight](0)
    allocator = sarams.Allocator(request["network"])
    first, *later = (allocate(request, allocator, objective=objective) for _ in range(3))
    assert first["changed"] == [ru["id"] for ru in first["rus"]]
    assert [(answer["changed"], answer["warm_started"], answer["status"]) for answer in later] == [
        ([], True, "optimal")
    ] * 2


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("flight", FLIGHTS)
def test_holding_changes_fewer_rus_for_at_most_its_share(flight, objective):
    free, held = (fly(flight, 20, objective=objective, hold=hold) for hold in (0, 0.1))
    for best, answer in zip(free, held, strict=True):
        assert (answer["objective"], statuses(answer)) == (objective, statuses(best))
        assert answer["certificate"]["value"] <= 1.1 * best["certificate"]["value"] * (1 + 3e-4)
        assert answer["certificate"]["lower_bound"] <= best["certificate"]["value"]
    for before, after in itertools.chain(itertools.pairwise(free), itertools.pairwise(held)):
        assert after["changed"] == [
            ru_id for ru_id, now in settings(after).items() if now != settings(before)[ru_id]
        ]
    free_count, held_count = (
        sum(len(answer["changed"]) for answer in answers[1:]) for answers in (free, held)
    )
    assert held_count < free_count or held_count == 0


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_ru_that_may_no_longer_have_its_option_changes_alone(objective):
    request = FLIGHTS["uma"](0)
    allocator = sarams.Allocator(request["network"])
    weakest = min(allocate(request, allocator, objective=objective)["rus"], key=lambda ru: ru["power_w"])[
        "id"
    ]
    failed = request | {"overrides": {weakest: {"available": False}}}
    assert allocate(failed, allocator, objective=objective, hold=100)["changed"] == [weakest]


def test_an_option_that_is_on_no_menu_is_held_and_its_limits_are_named():
    request = FLIGHTS["uma"](0)
    allocator = sarams.Allocator(request["network"])
    brief = allocate(request, allocator, objective="min_airtime")
    held = allocate(request, allocator, objective="min_power", hold=1000)
    assert (settings(held), held["objective"], held["status"]) == (settings(brief), "min_power", "feasible")
    assert {limit for ru in held["rus"] for limit in ru["limited_by"]} <= {"max_power"}


@pytest.mark.parametrize("seed", range(6))
def test_held_options_have_the_limits_that_they_had_on_the_menu(seed):
    request = scenarios.mixed(seed) if seed % 2 else scenarios.yard(seed)
    allocator = sarams.Allocator(request["network"])
    fewer = request | {"targets": request["targets"][:1]}
    first = allocate(request, allocator)
    held = allocate(fewer, allocator, hold=1000)

    def limits(answer):
        return [set(ru["limited_by"]) - {"max_power", "total_power"} for ru in answer["rus"]]

    assert (held["changed"], limits(held)) == ([], limits(first))


def test_changes_are_counted_and_a_new_ru_is_one(server, name):
    request = hexagon(0)
    *others, last = request["network"]["rus"]
    server.client.put(f"/networks/{name}", json=request["network"] | {"rus": others})
    report = request | {"network": name, "options": {"hold": 1000}}
    server.client.post("/allocate", json=report)
    before = server.metric("sarams_changed_rus_total", method="exact")
    server.client.put(f"/networks/{name}/rus/{last['id']}", json=last)
    changed = server.client.post("/allocate", json=report).json()["changed"]
    assert last["id"] in changed
    assert len(changed) < 6
    assert server.metric("sarams_changed_rus_total", method="exact") == before + len(changed)


def test_hold_is_never_ignored_in_silence(client):
    request = hexagon(0) | {"options": {"hold": 0.05}}
    assert "hold_ignored" in warning_codes(client.post("/allocate", json=request).json())
    refused = client.post("/allocate", json=request | {"options": {"hold": 0.05, "method": "bcd"}})
    assert problem(refused, 422)["errors"][0]["field"] == "options.hold"
