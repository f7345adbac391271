from concurrent.futures import ThreadPoolExecutor

import pytest

from sarams.sim import scenarios
from tests import oracle
from tests.servers import problem
from tests.support import PATIENT, cases, one_du_network, target, without_network


@pytest.mark.parametrize("case", cases("paper")[:2] + cases("mixed")[4:7] + cases("nr")[:2])
def test_an_answer_and_a_witness_score_as_they_claim(client, case):
    request = case["request"] | {"options": {"allow_idle": True}}
    request["targets"] = [*request["targets"], target("hopeless", ru1=0)]
    answer = client.post("/allocate", json=request).json()
    scored = client.post("/evaluate", json=request | {"allocation": answer["rus"]}).json()
    assert (scored["feasible"], scored["violations"]) == (True, [])
    assert (scored["targets"], scored["dus"]) == (answer["targets"], answer["dus"])
    assert all(("prbs" in ru) == (answer["model"] == "nr") for ru in answer["rus"])
    witness = client.post("/evaluate", json=request | {"allocation": case["witness"]}).json()
    assert witness["feasible"]
    assert witness["worst_speb_m2"] == pytest.approx(case["worst_speb_m2"]["best"], rel=1e-5)


@pytest.mark.parametrize(("power_w", "warned"), [(0.05, set()), (0.0005, {"p"})])
def test_a_score_that_rests_on_faint_echoes_says_so(client, power_w, warned):
    request = {"network": one_du_network(60, "a", "b"), "targets": [target("p", a=0, b=90)]}
    allocation = [setting(ru_id, power_w) for ru_id in "ab"]
    scored = client.post("/evaluate", json=request | {"allocation": allocation}).json()
    assert oracle.warned(scored, "below_threshold_snr") == warned


def setting(ru_id, power_w=0.01, bandwidth_mhz=10, symbols=64):
    return {"id": ru_id, "power_w": power_w, "bandwidth_mhz": bandwidth_mhz, "symbols": symbols}


@pytest.mark.parametrize(
    ("first", "override", "broken"),
    [
        (setting("a"), {}, []),
        (setting("a", power_w=0.15), {}, [("total_power", None)]),
        (setting("a"), {"max_power_dbm": 5}, [("max_power", "a")]),
        (setting("a", 0, 0, 0), {"min_power_dbm": 5}, [("min_power", "a")]),
        (setting("a", bandwidth_mhz=15), {}, [("bandwidths", "a")]),
        (setting("a", bandwidth_mhz=20), {"max_bandwidth_mhz": 10}, [("max_bandwidth", "a")]),
        (setting("a", bandwidth_mhz=40), {}, [("du_compute", "du")]),
        (setting("a", symbols=41), {}, [("min_symbols", "a")]),
        (setting("a", symbols=561), {}, [("max_symbols", "a"), ("fronthaul", "a")]),
        (setting("a", bandwidth_mhz=0.001, symbols=0), {}, [("bandwidths", "a"), ("min_symbols", "a")]),
        (setting("a"), {"compute_gops": 5}, [("ru_compute", "a")]),
        (setting("a"), {"available": False}, [("unavailable", "a")]),
        (setting("A"), {}, [("unknown_ru", "A")]),
    ],
)
def test_each_violation_is_named(client, first, override, broken):
    request = {
        "network": one_du_network(60, "a", "b", "c", total_power_dbm=20),
        "targets": [target("p", a=0, b=90)],
        "overrides": {"a": override},
    }
    scored = client.post("/evaluate", json=request | {"allocation": [first, setting("b")]}).json()
    assert [(violation["limit"], violation["id"]) for violation in scored["violations"]] == broken
    assert scored["feasible"] == (not broken)
    if scored["rus"][0]["active"]:
        assert scored["worst_speb_m2"] == pytest.approx(
            oracle.speb_m2(request, request["targets"][0], scored["rus"])
        )


def test_losing_a_target_does_not_improve_the_score(client):
    request = {
        "network": one_du_network(600, "a", "b", "c"),
        "targets": [target("p", a=0, b=90), target("q", a=0, c=90)],
    }
    scored = client.post("/evaluate", json=request | {"allocation": [setting("a"), setting("b")]}).json()
    assert ([target["status"] for target in scored["targets"]], scored["worst_speb_m2"]) == (
        ["ok", "missed"],
        None,
    )


def test_floors_that_a_du_cannot_carry_register_and_are_dropped(client, name):
    network = one_du_network(20, "a", "b")
    network["rus"] = [ru | {"min_power_dbm": 0} for ru in network["rus"]]
    assert client.put(f"/networks/{name}", json=network).status_code == 201
    report = {"network": name, "targets": []}
    answer = client.post("/allocate", json=report).json()
    scored = client.post("/evaluate", json=report | {"allocation": answer["rus"]}).json()
    assert oracle.warned(answer, "floors_dropped") == oracle.warned(scored, "floors_dropped") == {"b"}
    assert scored["feasible"]
    assert (
        problem(client.patch(f"/networks/{name}", json={"total_power_dbm": 0}), 422)["errors"][0]["field"]
        == "total_power_dbm"
    )


def test_a_plan_is_made_while_reports_are_served_and_a_second_is_turned_away(client):
    report = without_network(scenarios.hexagon(0))
    with ThreadPoolExecutor(2) as threads:
        plans = [
            threads.submit(client.post, "/plan", json={"draws": {"count": 100}} | PATIENT) for _ in range(2)
        ]
        assert all(client.post("/allocate", json=report).status_code == 200 for _ in range(20))
        assert not all(plan.done() for plan in plans)
        made, refused = sorted((plan.result() for plan in plans), key=lambda response: response.status_code)
    assert "Another plan" in problem(refused, 503)["detail"]
    assert (made.json()["samples"], made.json()["splits"]["complete"]) == (100, True)


def test_what_the_planner_refuses_reaches_the_caller(client):
    error = problem(client.post("/plan", json={"allowed_splits": {"ru9": [8]}}), 422)["errors"][0]
    assert error["field"] == "allowed_splits.ru9"
    problem(client.post("/plan", json={"network": "nowhere"}), 404)
