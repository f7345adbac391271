"""The built wheel, on its first and second start, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

from sarams import __version__
from sarams.solver.cache import CACHE_FOLDER
from tests.support import ROOT

PROGRAM = "import sarams, sys; from sarams.cli import main; print(sarams.__file__, file=sys.stderr); main()"


def test_a_wheel_compiles_once_with_no_writable_install_or_home(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    site, temporary = tmp_path / "site", tmp_path / "tmp"
    # The wheel is given the checkout's machine code, but for one kernel that it must compile.
    cache = temporary / f"sarams-{os.getuid()}"
    cache.mkdir(mode=0o700, parents=True)
    shutil.copytree(CACHE_FOLDER, cache / CACHE_FOLDER.name, ignore=shutil.ignore_patterns("blockers.*"))
    with zipfile.ZipFile(next(tmp_path.glob(f"sarams-{__version__}-*.whl"))) as wheel:
        wheel.extractall(site)
    # Permissions do not stop root. A file where a folder is needed stops everyone.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    installed = sorted(site.rglob("*"))

    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": site,
        "HOME": tmp_path / "home",
        "TMPDIR": temporary,
    }
    files = [ROOT / "examples" / "report.json", "--network", ROOT / "examples" / "network.yaml"]
    command = [sys.executable, "-c", PROGRAM, "allocate", *files, "--json"]
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert first.stderr.startswith(str(site))
    assert ("Compiling the solver" in first.stderr, "Compiling" in second.stderr) == (True, False)
    assert json.loads(first.stdout)["rus"] == json.loads(second.stdout)["rus"]
    assert json.loads(second.stdout)["status"] == "optimal"
    assert list((cache / CACHE_FOLDER.name).glob("blockers.*"))
    assert sorted(site.rglob("*")) == installed


def test_the_pins_hold_no_address():
    assert "://" not in (ROOT / "constraints.txt").read_text()
