import ast
import asyncio
import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

import sarams
from sarams.sim import scenarios
from tests.scans import NEEDS, scan
from tests.servers import Server, wait_until
from tests.support import PATIENT, ROOT, without_network, worst
from tests.terrain import scenes

TOKEN = "let-me-in"
REQUEST = scenarios.hexagon(0) | {"options": PATIENT}
BRIDGE = ROOT / "examples" / "bridge.py"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("guarded"), "--demo", environment={"SARAMS_TOKEN": TOKEN}) as running:
        headers = {"Authorization": f"Bearer {TOKEN}"}
        wait_until(lambda: running.client.post("/track", json=scan(0), headers=headers).status_code != 503)
        yield running


@pytest.fixture(params=["sync", "async"])
def connect(request):
    """Either client, behind one blocking way to call it."""

    @contextmanager
    def connected(url, **options):
        if request.param == "sync":
            with sarams.Client(url, trust_env=False, **options) as client:
                yield lambda method, *arguments: getattr(client, method)(*arguments)
            return
        with asyncio.Runner() as runner:
            client = runner.run(sarams.AsyncClient(url, trust_env=False, **options).__aenter__())
            yield lambda method, *arguments: runner.run(getattr(client, method)(*arguments))
            runner.run(client.__aexit__(None, None, None))

    return connected


@pytest.mark.parametrize("network_id", ["..", "mât ?#%"])
def test_a_whole_session(guarded, connect, network_id):
    network = sarams.Network.model_validate(REQUEST["network"])
    report = without_network(REQUEST) | {"network": network_id}
    with connect(guarded.url, token=TOKEN, timeout_s=60) as call:
        version = call("put_network", network_id, network)
        assert call("get_network", network_id) == network
        for form in (report, sarams.Report.model_validate(report)):
            allocation = call("allocate", form)
            assert (allocation.network_version, allocation.worst_speb_m2) == (
                version,
                pytest.approx(worst(REQUEST), rel=1e-4),
            )
        assert (
            call("evaluate", report | {"allocation": allocation.rus}).worst_speb_m2
            == allocation.worst_speb_m2
        )
        assert call("put_du", network_id, "du9", {}) == version + 1
        assert call("put_ru", network_id, "ru9", {"du": "du9", "split": 8}) == version + 2
        call("delete_network", network_id)
        with pytest.raises(sarams.ServiceError, match="404: There is no network"):
            call("allocate", report)


@pytest.mark.parametrize("traits", [NEEDS, NEEDS | {"rcs_dbsm": -20}, {"rcs_dbsm": -10}])
def test_the_loop_keeps_its_meaning_in_models_and_dicts(guarded, connect, traits):
    with connect(guarded.url, token=TOKEN, timeout_s=60) as call:
        carried = {"target": traits, "allocation": call("allocate", {"network": "drones", "targets": []}).rus}
        for number in range(10):
            update = call("track", scan(number) | carried)
            assert call("track", sarams.Scan(**scan(number) | carried)) == update
            carried["state"] = update.state
        wanted = sarams.Scan(**scan(0) | {"target": traits}).target.model_dump()
        assert [wanted.items() <= target.model_dump().items() for target in update.targets] == [True, True]
        report = {"network": "drones", "targets": update.targets}
        report["options"] = {"work_limit": 20, "time_limit_ms": 30_000, "warm_start": False}
        expected = sarams.Allocator(call("get_network", "drones")).allocate(report).targets
        for form in (report, sarams.Report(**report)):
            assert call("allocate", form).targets == expected


def test_a_model_in_a_dict_is_sent_without_its_defaults(guarded, connect):
    report = sarams.Report(targets=[{"id": "unknown", "position": {"x_m": 90, "y_m": 0, "height_m": 50}}])
    with connect(guarded.url, token=TOKEN, timeout_s=60) as call:
        warnings = call("allocate", {"network": "drones", "targets": report.targets}).warnings
    assert "kind_assumed" in [warning.code for warning in warnings]


def test_a_height_of_zero_is_not_sent_as_the_ground(guarded, connect):
    network = scenes.one_mast(scenes.wall(ground_m=-50))
    drone = scenes.drone(x_m=300, y_m=0, height_m=0)
    report = sarams.Report(network=network, targets=[drone])
    with connect(guarded.url, token=TOKEN, timeout_s=60) as call:
        expected = call("allocate", {"network": network, "targets": [drone]}).targets
        assert expected[0].heard_by == ["mast"]
        for form in (report, {"network": report.network, "targets": report.targets}):
            assert call("allocate", form).targets == expected


def test_a_plan(guarded, connect):
    with connect(guarded.url, token=TOKEN, timeout_s=60) as call:
        assert call("plan", {"draws": {"count": 2}}).samples == 2


def test_a_refusal_carries_its_problem_document(guarded, connect):
    with connect(guarded.url, token=TOKEN) as call, pytest.raises(sarams.ServiceError) as caught:
        call("allocate", {"tragets": []})
    assert (caught.value.status, caught.value.problem["errors"][0]["field"]) == (422, "tragets")
    with connect(guarded.url) as call, pytest.raises(sarams.ServiceError, match="401"):
        call("allocate", REQUEST)


def test_the_timeout_comes_on_top_of_the_reports_own_limit(guarded, connect):
    with connect(guarded.url, token=TOKEN, timeout_s=2) as call:
        assert (
            call("allocate", scenarios.grid(0, 60, 100, 6) | {"options": {"time_limit_ms": 2500}}).stopped_by
            == "time"
        )
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        connect(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout_s=0.1) as call,
        pytest.raises(httpx.TimeoutException),
    ):
        call("allocate", {"targets": []})


def oldest_python():
    path = shutil.which("python3.8")
    return (
        path if path and subprocess.run([path, "-V"], capture_output=True).returncode == 0 else sys.executable
    )


def test_the_bridge_runs_on_the_standard_library_alone(guarded):
    ast.parse(BRIDGE.read_text(), feature_version=(3, 8))
    reports = [without_network(REQUEST), {"targets": 5}, {"targets": []}, scan(0, "tdd")]
    run = subprocess.run(
        [oldest_python(), "-S", "-I", BRIDGE, "127.0.0.1", str(guarded.client.base_url.port)],
        input="\n".join(map(json.dumps, reports)),
        env=os.environ | {"SARAMS_TOKEN": TOKEN},
        capture_output=True,
        text=True,
        check=True,
    )
    lit, refused, searching, placed = map(json.loads, run.stdout.splitlines())
    assert (sum(ru["power_w"] for ru in lit), refused, searching[0]["power_w"]) == (
        pytest.approx(0.1197, rel=1e-3),
        None,
        pytest.approx(0.1197 / 6, rel=1e-3),
    )
    assert any(ru["power_w"] and ru["prs"]["resources"] for ru in placed)
    assert "targets: must be a list" in run.stderr
