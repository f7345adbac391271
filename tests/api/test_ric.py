import json
import re
import signal
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sarams.cli import main
from tests.servers import Server, wait_until


@pytest.fixture
def app_manager():
    """A mock that refuses the first registration."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append((self.path, json.loads(self.rfile.read(int(self.headers["content-length"])))))
            self.send_response({1: 400, 2: 201}.get(len(calls), 204))
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{mock.server_port}", calls
        mock.shutdown()


def test_it_registers_retries_and_deregisters(tmp_path, app_manager):
    url, calls = app_manager
    descriptor = {"name": "my-sensing", "version": "2.0.0"}
    (tmp_path / "config-file.json").write_text(json.dumps(descriptor))
    flags = ["--app-manager", url, "--advertise", "sensing.ricxapp:8080"]
    with Server(tmp_path, *flags, environment={"XAPP_DESCRIPTOR_PATH": str(tmp_path)}) as server:
        (config,) = server.client.get("/ric/v1/config").json()
        assert config["metadata"] == {"xappName": "my-sensing", "configType": "json"}
        assert json.loads(config["config"]) == descriptor
        wait_until(lambda: "Registered with" in server.log.read_text())
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0
    lines = [json.loads(line) for line in server.log.read_text().splitlines()]
    assert [line["crit"] for line in lines if "CAN STALL OTHER XAPPS" in line["msg"]] == ["WARNING"]
    assert [path for path, _ in calls] == ["/ric/v1/register"] * 2 + ["/ric/v1/deregister"]
    registration, farewell = calls[1][1], calls[2][1]
    assert (registration["httpEndpoint"], registration["rmrEndpoint"]) == (
        "sensing.ricxapp:8080",
        "sensing.ricxapp:4560",
    )
    assert farewell == {"appName": "my-sensing", "appInstanceName": registration["appInstanceName"]}


def test_by_default_it_serves_its_own_descriptor_and_registers_nowhere(server):
    assert server.client.get("/ric/v1/config").json()[0]["metadata"]["xappName"] == "sarams"
    assert "sarams_requests_total" in server.client.get("/ric/v1/metrics").text
    assert not re.search("app.manager", server.log.read_text())


def test_a_descriptor_that_cannot_be_read_stops_the_start(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CONFIG_FILE", str(tmp_path / "absent.json"))
    assert main(["serve"]) == 2
    assert "xApp descriptor" in capsys.readouterr().err
