import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from sarams.solver.jit import NEWEST_TESTED_NUMBA
from tests.servers import wait_until


def test_the_pinned_numba_gets_the_quick_pipeline():
    """After a new pin, raise the constant. The rest of the suite then tests the pipeline with it."""
    assert numba.version_info.short <= NEWEST_TESTED_NUMBA


def has_ended(process_id):
    try:
        return "zombie" in Path(f"/proc/{process_id}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="needs /proc and a second core")
def test_the_helping_compiler_ends_when_its_parent_is_killed(tmp_path):
    program = "from sarams.solver.loading import load_kernels; load_kernels('planar')"
    environment = os.environ | {"SARAMS_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", program], env=environment) as parent:
        try:
            children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children")
            (helper,) = wait_until(lambda: children.read_text().split())
        finally:
            parent.kill()
    wait_until(lambda: has_ended(helper))
    assert not list(tmp_path.rglob("anneal.*"))
