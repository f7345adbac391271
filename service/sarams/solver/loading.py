"""Get the kernels ready before the first deadline starts to run.

Run as a program, this compiles the half that a first start hands to a second core.
"""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from numba.core import event

from sarams.child import child_command, child_environment
from sarams.solver import blockers, choices
from sarams.solver.jit import CACHE_FOLDER, compile_for
from sarams.solver.planar.scene import PlanarScene
from sarams.solver.scene import Scene
from sarams.solver.search import exact
from sarams.solver.search.baselines import run_baseline
from sarams.solver.search.state import example_search, load_power_solve

GEOMETRIES: dict[str, type[Scene]] = {"planar": PlanarScene}

_SECOND_PROCESS_WAIT_S = 120

_log = logging.getLogger("sarams")
_loading = threading.Lock()
_loaded: set[str] = set()


def _load_search_half(geometry: str) -> None:
    search = example_search(GEOMETRIES[geometry])
    choices.load_kernels(search.fleet)
    exact.load_kernels(search)
    compile_for(run_baseline, search, search.lightest, 0)


def _load_power_half(geometry: str) -> None:
    search = example_search(GEOMETRIES[geometry])
    load_power_solve(search)
    GEOMETRIES[geometry].load_kernels(search.problem)
    blockers.load_kernels(search.fleet)


def _start_second_process(geometry: str) -> subprocess.Popen[bytes] | None:
    """Numba compiles on one core only. If this does not work out, we compile that half ourselves."""
    is_python = Path(sys.executable).name.lower().startswith("python")
    if CACHE_FOLDER is None or not is_python or (os.cpu_count() or 1) < 2:
        return None
    environment = child_environment(SARAMS_CACHE_DIR=str(CACHE_FOLDER.parent))
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        command = [*child_command(__name__), geometry]
        return subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
    return None


class _CacheMiss(event.Listener):
    """Acts on the first kernel that has to be compiled."""

    def __init__(self, geometry: str, on_compile: Callable[[], None]) -> None:
        self._geometry = geometry
        self._on_compile = on_compile
        self.started_s: float | None = None
        self.second_process: subprocess.Popen[bytes] | None = None
        self.may_share_work = True

    def on_start(self, event: event.Event) -> None:
        if self.started_s is not None:
            return
        self.started_s = time.perf_counter()
        if CACHE_FOLDER is None:
            later = "Set SARAMS_CACHE_DIR to a writable folder, so that later starts can skip this."
        else:
            later = f"Later starts load it from {CACHE_FOLDER}."
        _log.warning("Compiling the solver, which takes up to half a minute. %s", later)
        if self.may_share_work:
            self.second_process = _start_second_process(self._geometry)
        self._on_compile()

    def on_end(self, event: event.Event) -> None:
        pass


def load_kernels(*geometries: str, on_compile: Callable[[], None] = lambda: None) -> None:
    """Load these geometries' kernels, or all, from the cache; or compile them and say so."""
    for geometry in geometries or GEOMETRIES:
        if geometry not in _loaded:
            with _loading:
                _load(geometry, on_compile)
            _loaded.add(geometry)


def _load(geometry: str, on_compile: Callable[[], None]) -> None:
    miss = _CacheMiss(geometry, on_compile)
    with event.install_listener("numba:compile", miss):
        try:
            _load_search_half(geometry)
            miss.may_share_work = False
            if miss.second_process:
                with suppress(subprocess.TimeoutExpired):
                    miss.second_process.wait(_SECOND_PROCESS_WAIT_S)
        finally:
            if miss.second_process:
                miss.second_process.kill()
                miss.second_process.wait()
        _load_power_half(geometry)
    if miss.started_s is not None:
        _log.info("Compiled the solver in %.0f s.", time.perf_counter() - miss.started_s)


if __name__ == "__main__":
    _load_power_half(sys.argv[1])
