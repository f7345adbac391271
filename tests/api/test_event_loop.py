import json

from sarams.presets import uma_network
from sarams.sim import scenarios
from tests.api.loop_spy import MARK
from tests.scans import scan
from tests.servers import Server, wait_until
from tests.support import ROOT, without_network

MANY_TARGETS = json.loads((ROOT / "tests/faults/requests/short-body-many-targets.json").read_text())


def test_no_route_solves_asks_the_store_or_parses_much_on_the_event_loop(tmp_path):
    small = without_network(scenarios.hexagon(0))
    many = without_network(MANY_TARGETS) | {"network": "many"}
    requests = [
        ("PUT", "/networks/many", MANY_TARGETS["network"]),
        ("POST", "/allocate", many),
        ("POST", "/allocate", small),
        ("POST", "/allocate", small),
        ("POST", "/allocate", MANY_TARGETS),
        ("POST", "/evaluate", many | {"allocation": []}),
        ("POST", "/track", scan(0)),
        ("POST", "/track", scan(0, uma_network())),
        ("POST", "/console/compare", small),
        ("POST", "/plan", {"draws": {"count": 2}}),
        ("PUT", "/networks/many/dus/new", {}),
        ("DELETE", "/networks/many", None),
    ]
    with Server(tmp_path, "--demo", module="tests.api.loop_spy") as server:
        wait_until(lambda: server.client.post("/track", json=scan(0)).status_code != 503)
        for method, path, body in requests:
            content = json.dumps(body, separators=(",", ":"))
            assert server.client.request(method, path, content=content).is_success, path
        for path in ("/openapi.json", "/networks", "/networks/default", "/metrics", "/console/view", "/"):
            assert server.client.get(path).is_success, path
        assert server.client.post("/allocate", json=small | {"network": "nowhere"}).status_code == 404
        assert server.client.put("/allocate").status_code == 405
    assert {line for line in server.log.read_text().splitlines() if MARK in line} == set()
