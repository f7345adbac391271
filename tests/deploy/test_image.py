"""The Dockerfile, built and run by buildah. That takes minutes, so only `make test-image` collects this."""

import json
import os
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.deploy import base_image
from tests.deploy.tools import attempt, free_port, output, running, tool
from tests.servers import wait_until
from tests.support import PATIENT, ROOT

# Buildah answers SIGTERM by killing the container. An engine passes it on to the first process.
_NOTE_PID = ["sh", "-c", 'echo $$ > /tmp/pid && exec "$@"', "sh"]


def buildah(*arguments):
    return output("buildah", *arguments).strip()


@pytest.fixture(scope="module", autouse=True)
def _own_storage(tmp_path_factory):
    """Buildah then needs no daemon, overlay mounts or runtime, and leaves the machine's images alone."""
    if os.geteuid() != 0:
        pytest.skip("buildah needs root here")
    folder = tmp_path_factory.mktemp("buildah")
    settings = folder / "storage.conf"
    settings.write_text(
        f'[storage]\ndriver = "vfs"\ngraphroot = "{folder}/graph"\nrunroot = "{folder}/run"\n'
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CONTAINERS_STORAGE_CONF", str(settings))
        patch.setenv("BUILDAH_ISOLATION", "chroot")
        yield
    # It holds gigabytes, and pytest keeps the folders of its last runs.
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The built image's configuration."""
    base = buildah("from", "scratch")
    base_image.fill(Path(buildah("mount", base)))
    buildah("config", "--env", "PATH=/usr/local/bin:/usr/bin:/bin", base)
    buildah("commit", "--rm", base, base_image.NAME)

    wheels = tmp_path_factory.mktemp("wheels")
    download = ["download", "--quiet", "--constraint", "constraints.txt", "--dest", wheels, ".", "hatchling"]
    subprocess.run([sys.executable, "-m", "pip", *download], cwd=ROOT, check=True)
    # The OCI format has no health check. File times are dropped, as some builders and registries do.
    flags = ["--format=docker", "--timestamp=0", "--pull-never", f"--volume={wheels}:/wheels:ro"]
    buildah("build", *flags, "--tag=sarams", ".")
    shutil.rmtree(wheels)
    return json.loads(buildah("inspect", "--type=image", "sarams"))["Docker"]["config"]


def test_the_build_context_holds_the_sources_and_no_more(tmp_path):
    (tmp_path / "Dockerfile").write_text("FROM scratch\nCOPY . /\n")
    buildah("build", f"--file={tmp_path}/Dockerfile", "--tag=context", ".")
    context = Path(buildah("mount", buildah("from", "--pull-never", "context")))
    sources = {"pyproject.toml", "constraints.txt", "README.md", "service", "deploy"}
    assert {path.name for path in context.iterdir()} == sources
    assert [path.name for path in (context / "deploy").iterdir()] == ["image"]
    assert list(context.rglob("__pycache__")) == []


def test_the_user_is_a_number_so_that_kubernetes_can_tell_it_is_not_root(image):
    assert image["User"] == "10001:10001"


def test_it_listens_on_every_address_of_the_container(image):
    assert "SARAMS_HOST=0.0.0.0" in image["Env"]


def _files(folder):
    """The size and time of each file, by its path within the folder."""
    statuses = {path.relative_to(folder): path.lstat() for path in folder.rglob("*") if not path.is_dir()}
    return {path: (status.st_size, status.st_mtime_ns) for path, status in statuses.items()}


@contextmanager
def _started(arguments, log):
    with running([tool("buildah"), *arguments], log) as process:
        try:
            yield process
        finally:
            # Killing buildah outright could leave the container running.
            process.terminate()
            process.wait(120)


def _assert_it_serves(port):
    report = json.loads((ROOT / "examples" / "report.json").read_text())
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=90) as client:
        answer = client.post("/allocate", json=report | {"options": PATIENT}).json()
        assert answer["worst_speb_m2"] == pytest.approx(0.05855, rel=1e-3)
        assert client.get("/ric/v1/config").json()[0]["metadata"]["xappName"] == "sarams"


def test_it_starts_without_compiling_or_writing_to_its_root(image, tmp_path):
    container = buildah("from", "--pull-never", "sarams")
    root = Path(buildah("mount", container))
    assert [path for path in (root / "opt").rglob("*") if not path.lstat().st_mode & stat.S_IROTH] == []

    port = free_port()
    log = tmp_path / "log"
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    scratch.chmod(0o1777)
    # The container shares this machine's network, so it must listen on loopback only.
    settings = ["--env=SARAMS_HOST=127.0.0.1", f"--env=SARAMS_PORT={port}", "--env=SARAMS_DEMO=true"]
    run = ["run", *settings, f"--volume={scratch}:/tmp", container, "--"]
    assert buildah(*run, "id", "-u") == "10001"
    installed = _files(root)

    def health():
        return attempt("buildah", *run, *image["Healthcheck"]["Test"][1:]).returncode

    # The second round is a restarted container, which finds its volumes filled.
    for _ in range(2):
        assert health() == 1
        with _started([*run, *_NOTE_PID, *image["Entrypoint"], *image["Cmd"]], log) as process:
            wait_until(lambda: process.poll() is not None or health() == 0)
            assert process.poll() is None, log.read_text()
            _assert_it_serves(port)
            buildah(*run, "sh", "-c", 'kill -TERM "$(cat /tmp/pid)"')
            assert process.wait(120) == 0, log.read_text()
        messages = [json.loads(line)["msg"] for line in log.read_text().splitlines()]
        assert f"Ready on http://127.0.0.1:{port}" in messages
        assert [message for message in messages if "Compil" in message] == []

    # This covers kernels that the requests above did not need.
    buildah(*run, "python", "-c", "from sarams.solver.loading import load_kernels; load_kernels()")
    baked = root / "opt/sarams/kernels"
    assert list(baked.rglob("anneal.*"))
    assert _files(scratch / "kernels").keys() == _files(baked).keys()
    assert _files(root) == installed
    assert "sarams.db" in buildah(*run, "ls", "/data").split()
