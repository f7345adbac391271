import json
import subprocess
import sys

import jsonschema_rs

from tests.servers import Server
from tests.support import ROOT

SPEC_FILE = ROOT / "openapi" / "openapi.json"


def test_the_committed_spec_is_the_served_one(client):
    assert client.get("/openapi.json").json() == json.loads(SPEC_FILE.read_text()), "run `make openapi`"


def test_every_example_runs_and_its_answer_fits_the_spec(client):
    spec, ran = json.loads(SPEC_FILE.read_text()), 0
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            if "requestBody" not in operation:
                continue
            ids = {p["name"]: p["example"] for p in operation.get("parameters", []) if p["in"] == "path"}
            examples = operation["requestBody"]["content"]["application/json"]["examples"]
            assert examples, path
            for example in examples.values():
                response = client.request(method, path.format(**ids), json=example["value"])
                assert response.is_success, response.text
                answer = operation["responses"][str(response.status_code)]["content"]["application/json"]
                jsonschema_rs.validate(answer["schema"] | {"components": spec["components"]}, response.json())
                ran += 1
    assert ran >= 8


def test_schemathesis_finds_no_breach(tmp_path):
    with Server(tmp_path, "--demo") as server:
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "--config-file",
            ROOT / "schemathesis.toml",
            "run",
        ]
        run = subprocess.run(
            [*command, f"{server.url}/openapi.json"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=1200,
        )
        assert run.returncode == 0, run.stdout[-20_000:] + run.stderr
        assert server.metric("sarams_requests_total", route="/allocate", status="200") > 10
        assert server.metric("sarams_requests_total", route="/track", status="200") > 1
        assert "Traceback" not in server.log.read_text()
