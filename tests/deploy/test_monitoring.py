"""The alert rules and the dashboard, against promtool and a real Prometheus."""

import json
import math
import re
import shutil
from contextlib import suppress

import httpx
import pytest

from sarams.presets import EXAMPLE_AREA, EXAMPLE_DRONES
from tests.deploy.tools import CHART, DEPLOY, free_port, load_yaml, output, running, tool
from tests.servers import Server, wait_until
from tests.support import ROOT

ALERTS, ALERT_TESTS = CHART / "files" / "alerts.yml", DEPLOY / "prometheus" / "alerts.test.yml"
CONFIG = DEPLOY / "prometheus" / "prometheus.yml"
RULES = {rule["alert"]: rule["expr"] for rule in load_yaml(ALERTS)["groups"][0]["rules"]}
DASHBOARD = json.loads((CHART / "files" / "dashboard.json").read_text())
TARGETS = {
    f"{panel['title']} {target['refId']}": target
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
}


def test_promtool_accepts_the_files():
    output("promtool", "check", "config", CONFIG)
    assert f"{len(RULES)} rules found" in output("promtool", "check", "rules", "--lint-fatal", ALERTS)


def test_every_alert_fires_when_it_should_and_not_before():
    cases = [case for test in load_yaml(ALERT_TESTS)["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == set(RULES)
    output("promtool", "test", "rules", ALERT_TESTS)


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    """Asks a Prometheus that has seen each kind of traffic between two scrapes."""
    program, folder, address = tool("prometheus"), tmp_path_factory.mktemp("prometheus"), free_port()
    command = [program, "--config.file=prometheus.yml", f"--web.listen-address=127.0.0.1:{address}"]
    report = json.loads((ROOT / "examples" / "report.json").read_text())
    report["targets"][0]["detections"].append({"ru": "stranger", "aoa_deg": 0, "gain_db": -140})
    report["options"] = {"time_limit_ms": 60_000}
    with Server(folder, "--demo") as server:
        server.client.patch("/networks/drones", json={"watch": [EXAMPLE_AREA]}).raise_for_status()
        drones = {"network": "drones", "targets": EXAMPLE_DRONES, "options": {"time_limit_ms": 60_000}}
        wait_until(lambda: server.client.post("/allocate", json=drones).status_code == 200)
        config = CONFIG.read_text().replace("sarams:8080", server.url.removeprefix("http://"))
        (folder / "prometheus.yml").write_text(config.replace("scrape_interval: 5s", "scrape_interval: 1s"))
        (folder / "rules").mkdir()
        shutil.copy(ALERTS, folder / "rules")
        with (
            running([*command, "--storage.tsdb.path=data"], folder / "log", cwd=folder) as process,
            httpx.Client(base_url=f"http://127.0.0.1:{address}/api/v1", trust_env=False, timeout=60) as api,
        ):

            def ask(path, **parameters):
                return api.get(path, params=parameters).raise_for_status().json()["data"]

            def is_scraped(count):
                assert process.poll() is None, (folder / "log").read_text()
                with suppress(httpx.HTTPError):
                    return ask("query", query=f"sum(sarams_allocations_total) == {1 + count}")["result"]

            for count in (1, 2):
                assert server.client.post("/allocate", json={"targets": 1}).status_code == 422
                assert server.client.post("/allocate", json=report).status_code == 200
                wait_until(lambda count=count: is_scraped(count))
            yield ask


def series(prometheus, query, network=".*"):
    """The labels and value of each series, with Grafana's other variables at their defaults."""
    query = query.replace("$instance", ".*").replace("$network", network).replace("$__rate_interval", "5m")
    # A misspelt name could otherwise hide behind an `or`.
    assert set(re.findall(r"sarams_\w+", query)) <= set(prometheus("label/__name__/values"))
    found = [(one["metric"], float(one["value"][1])) for one in prometheus("query", query=query)["result"]]
    assert found
    assert all(math.isfinite(value) for _, value in found)
    return found


@pytest.mark.parametrize("name", TARGETS)
def test_a_panel_has_data_and_the_labels_of_its_legend(prometheus, name):
    for labels, _ in series(prometheus, TARGETS[name]["expr"]):
        assert set(re.findall(r"{{(\w+)}}", TARGETS[name]["legendFormat"])) <= set(labels)


@pytest.mark.parametrize(
    ("name", "network", "expected"),
    [
        ("Replicas up A", ".*", 1),
        ("Proved optimal A", ".*", 1),
        ("Worst position error bound A", "default", 0.2420),
        ("Cover of watched areas A", "drones", 1),
        ("Airtime of the busiest RU A", "drones", 0.1),
    ],
)
def test_a_panel_shows_the_right_value(prometheus, name, network, expected):
    ((_, value),) = series(prometheus, TARGETS[name]["expr"], network)
    assert value == pytest.approx(expected, rel=1e-3)


def test_the_dashboards_menus_are_filled(prometheus):
    queries = [one["query"] for one in DASHBOARD["templating"]["list"] if one["type"] == "query"]
    assert queries
    for query in queries:
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", query).groups()
        assert all(label in labels for labels, _ in series(prometheus, metric))


@pytest.mark.parametrize("name", RULES)
def test_an_alert_has_data_to_compare_with_its_threshold(prometheus, name):
    series(prometheus, re.fullmatch(r"(.*) (?:>|<|==) [\d.]+", RULES[name], re.S)[1])


def test_the_configuration_loads_the_rules(prometheus):
    assert [rule["name"] for rule in prometheus("rules")["groups"][0]["rules"]] == list(RULES)
