"""The Dockerfile, linted and carried out."""

import json
import stat
import subprocess

import httpx
import pytest

from tests.deploy.image import Image, instructions
from tests.deploy.tools import CHECKERS, free_port, output, running
from tests.servers import wait_until
from tests.support import ROOT


def test_hadolint_finds_nothing():
    assert output("hadolint", "--failure-threshold", "style", "Dockerfile") == ""


def test_the_build_context_holds_what_is_copied_and_no_more():
    copies = [rest.split() for keyword, rest in instructions() if keyword == "COPY" and "--from" not in rest]
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule[0] == "!"} == {name for copy in copies for name in copy[:-1]}


def test_the_user_is_a_number_so_that_kubernetes_can_tell_it_is_not_root():
    assert dict(instructions())["USER"] == "10001:10001"


def _state(folder):
    return {path: (path.lstat().st_size, path.lstat().st_mtime_ns) for path in folder.rglob("*")}


@pytest.mark.skipif(not CHECKERS.exists(), reason="it downloads every dependency; .ci/install turns it on")
def test_the_image_starts_without_compiling_or_writing_to_its_root(tmp_path):
    image = Image(tmp_path)
    installed = _state(image.root / "opt")
    assert [path for path in installed if not path.stat().st_mode & stat.S_IROTH] == []
    assert image.environment["SARAMS_HOST"] == "0.0.0.0"
    port, log = free_port(), tmp_path / "log"
    settings = {"SARAMS_HOST": "127.0.0.1", "SARAMS_PORT": str(port), "SARAMS_DEMO": "true"}
    container = {"cwd": image.workdir, "env": image.environment | settings | {"HOME": str(image.root)}}

    def health():
        return subprocess.run(image.health_command, capture_output=True, **container).returncode

    # The second round is a restarted container, which finds its volumes filled.
    for _ in range(2):
        assert health() == 1
        with running(image.start_command, log, **container) as process:
            wait_until(lambda: process.poll() is not None or health() == 0)
            assert process.poll() is None, log.read_text()
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=90) as client:
                report = json.loads((ROOT / "examples" / "report.json").read_text())
                answer = client.post("/allocate", json=report | {"options": {"time_limit_ms": 60_000}}).json()
                assert answer["worst_speb_m2"] == pytest.approx(0.05855, rel=1e-3)
                assert client.get("/ric/v1/config").json()[0]["metadata"]["xappName"] == "sarams"
            process.terminate()
            assert process.wait(120) == 0
        messages = [json.loads(line)["msg"] for line in log.read_text().splitlines()]
        assert f"Ready on http://127.0.0.1:{port}" in messages
        assert [message for message in messages if "Compil" in message] == []

    baked, used = image.root / "opt/sarams/kernels", image.root / "tmp/kernels"
    assert list(baked.rglob("*.nbc"))
    assert {p.relative_to(used) for p in used.rglob("*")} == {p.relative_to(baked) for p in baked.rglob("*")}
    assert _state(image.root / "opt") == installed
    assert sorted(path.name for path in image.root.iterdir()) == ["data", "opt", "tmp"]
    assert (image.root / "data" / "sarams.db").exists()
