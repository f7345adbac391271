import json
from contextlib import ExitStack

import pytest

from sarams.sim import scenarios
from tests import oracle
from tests.servers import problem
from tests.support import PATIENT, cases, without_network, worst

REPORT = without_network(scenarios.hexagon(0))
SMALL_CASES = cases("paper")[:3] + cases("mixed")[:3]
LARGE_CASES = cases("district")[:2] + cases("town")[1:2]


@pytest.mark.parametrize("case", SMALL_CASES + LARGE_CASES)
def test_answers_under_the_default_limit_are_feasible_and_bracket_the_optimum(client, case):
    request = case["request"]
    assert "time_limit_ms" not in request.get("options", {})
    answer = client.post("/allocate", json=request).json()
    oracle.check_answer(request, answer)
    best_m2 = case["worst_speb_m2"]["best"]
    assert answer["certificate"]["lower_bound"] <= best_m2 * (1 + 1e-6)
    assert answer["worst_speb_m2"] >= best_m2 * (1 - 1e-4)


@pytest.mark.parametrize(
    ("case", "work_limit"),
    [
        pytest.param(*case.values, work_limit, id=case.id)
        for group, work_limit in [(SMALL_CASES, 500), (LARGE_CASES, None)]
        for case in group
    ],
)
def test_inline_and_registered_networks_get_the_optimum(client, name, case, work_limit):
    """The small networks must get there in a fraction of the work that the default time limit allows."""
    options = PATIENT | {"work_limit": work_limit}
    request = case["request"] | {"interval": 17, "options": options}
    stored_before = client.get("/networks").json()
    inline = client.post("/allocate", json=request).json()
    assert client.get("/networks").json() == stored_before
    etag = client.put(f"/networks/{name}", json=request["network"]).headers["etag"]
    cold, warm = (client.post("/allocate", json=request | {"network": name}).json() for _ in range(2))

    for answer in (inline, cold, warm):
        oracle.check_answer(request, answer)
        assert answer["worst_speb_m2"] == pytest.approx(case["worst_speb_m2"]["best"], rel=1e-4)
        assert (answer["interval"], answer["status"]) == (17, "optimal")
    assert [answer["warm_started"] for answer in (inline, cold, warm)] == [False, False, True]
    assert (inline["network_version"], f'"{cold["network_version"]}"') == (None, etag)
    assert cold["rus"] == inline["rus"]


def test_a_new_registration_reaches_the_next_report(client, name):
    request = scenarios.hexagon(0)
    client.put(f"/networks/{name}", json=request["network"])
    before = client.post("/allocate", json=REPORT | {"network": name}).json()
    request["network"]["rus"][2] |= {"compute_gops": 300}
    client.put(f"/networks/{name}/rus/ru3", json=request["network"]["rus"][2])
    after = client.post("/allocate", json=REPORT | {"network": name}).json()
    oracle.check_answer(request, after)
    assert after["network_version"] == before["network_version"] + 1
    assert after["worst_speb_m2"] == pytest.approx(worst(request), rel=1e-4)
    assert after["worst_speb_m2"] < 0.9 * before["worst_speb_m2"]


def test_the_sdp_is_served_too(client):
    options = PATIENT | {"power_solver": "sdp", "warm_start": False}
    answer = client.post("/allocate", json=REPORT | {"options": options}).json()
    assert answer["worst_speb_m2"] == pytest.approx(worst(scenarios.hexagon(0)), rel=1e-4)


def test_an_unknown_network_is_named_with_its_neighbours(client):
    detail = problem(client.post("/allocate", json=REPORT | {"network": "defualt"}), 404)["detail"]
    assert "'defualt'" in detail
    assert "ids: 'default'" in detail


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded", "text/plain"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_json_is_read_however_it_is_labelled(client, content_type, encoding):
    headers = {"Content-Type": content_type} if content_type else {}
    response = client.post("/allocate", content=json.dumps(REPORT).encode(encoding), headers=headers)
    assert len(response.json()["targets"]) == 3


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        (b"", 400, None),
        (b"{'targets': []}", 400, None),
        (b"\xff\xfe\xfd", 400, None),
        (b"[" * 200_000, 400, None),
        (b'{"targets": [], "interval": ' + b"[" * 33 + b"]" * 33 + b"}", 422, "interval"),
        (b"null", 422, ""),
        (b'{"targets": [], "targets": []}', 422, "targets"),
        (b'{"targets": [], "total_power_dbm": NaN}', 422, "total_power_dbm"),
        (b'{"targets": [], "total_power_dbm": 1e999}', 422, "total_power_dbm"),
        (b'{"targets": [], "interval": "\\ud800"}', 422, "interval"),
        (b'{"targets": [], "\\ud800": 1}', 422, ""),
    ],
    ids=range(11),
)
def test_a_malformed_body_gets_a_problem_document(client, body, status, field):
    document = problem(client.post("/allocate", content=body), status)
    assert [error["field"] for error in document.get("errors", [])] == ([] if field is None else [field])


def test_exhaustive_is_refused_on_a_large_network(client):
    response = client.post(
        "/allocate", json=scenarios.grid(0, 24, 3, 4) | {"options": {"method": "exhaustive"}}
    )
    assert problem(response, 422)["errors"][0]["field"] == "options.method"


def test_a_caller_who_hangs_up_in_mid_body_causes_no_error(server):
    server.begin_post("/allocate", b"{", "Content-Length: 100").close()
    assert server.client.post("/allocate", json=REPORT).status_code == 200
    assert "Traceback" not in server.log.read_text()


def test_health_and_small_reports_are_answered_beside_eight_long_searches(server):
    long_request = json.dumps(scenarios.grid(0, 60, 100, 6) | {"options": PATIENT}).encode()
    with ExitStack() as callers:
        for _ in range(8):
            callers.enter_context(server.begin_post("/allocate", long_request))
        server.wait_for_pending(8)
        for _ in range(10):
            assert server.client.get("/ric/v1/health/ready").status_code == 200
            answer = server.client.post("/allocate", json=scenarios.hexagon(0), timeout=20).json()
            oracle.check_answer(scenarios.hexagon(0), answer)
        assert server.metric("sarams_pending_requests") == 8
    server.wait_for_pending(0)
