"""Get the kernels ready before the first deadline starts to run.

Run as a program, this compiles the half that a first start hands to a second core.
"""

import functools
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from numba.core import event

from sarams.child import child_command, child_environment
from sarams.solver.blockers import fill_blockers
from sarams.solver.faint import fill_boosts
from sarams.solver.jit import CACHE_FOLDER, compile_for
from sarams.solver.precision import fill_ellipses, fill_precisions
from sarams.solver.scene import fill_scene
from sarams.solver.search.anneal import anneal, new_walker
from sarams.solver.search.baselines import run_baseline
from sarams.solver.search.choices import fill_ranges, fits, repair
from sarams.solver.search.energy import new_energy
from sarams.solver.search.exact import advance
from sarams.solver.search.frontier import new_frontier
from sarams.solver.search.state import example_search, solve_power_address
from sarams.solver.search.tree import new_node
from sarams.solver.tidy import tidy

_SECOND_PROCESS_WAIT_S = 120

_log = logging.getLogger("sarams")


def _load_search_half() -> None:
    search = example_search()
    fleet, indices = search.fleet, search.lightest
    compile_for(fits, fleet, indices)
    compile_for(fill_ranges, fleet, indices, indices)
    compile_for(repair, fleet, indices, indices)
    compile_for(run_baseline, search, indices, 0)
    compile_for(advance, search, new_frontier(indices, indices), new_node(0), 0, indices, 0)
    walker = new_walker(indices, search.demand, 0)
    compile_for(anneal, fleet, search.scene, new_energy(0, search.scene), walker, search.budget, 0, 0.0)


def _load_power_half() -> None:
    search = example_search()
    scene, indices, floats = search.scene, search.lightest, search.demand
    solve_power_address()
    compile_for(fill_scene, *scene, indices, search.iterate.vectors, floats, floats, floats)
    compile_for(fill_precisions, *scene, floats, floats, False, floats)
    compile_for(tidy, search.fleet, scene, indices, floats, 0.0, False, False, search.iterate.vectors)
    compile_for(fill_ellipses, *scene, floats, floats, search.iterate.vectors)
    compile_for(fill_boosts, *scene, floats, floats, floats)
    compile_for(fill_blockers, search.fleet, indices, search.iterate.vectors, indices)


def _start_second_process() -> subprocess.Popen[bytes] | None:
    """Numba compiles on one core only. If this does not work out, we compile that half ourselves."""
    is_python = Path(sys.executable).name.lower().startswith("python")
    if CACHE_FOLDER is None or not is_python or (os.cpu_count() or 1) < 2:
        return None
    environment = child_environment(SARAMS_CACHE_DIR=str(CACHE_FOLDER.parent))
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        command = child_command(__name__)
        return subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
    return None


class _CacheMiss(event.Listener):
    """Acts on the first kernel that has to be compiled."""

    def __init__(self, on_compile: Callable[[], None]) -> None:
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
            self.second_process = _start_second_process()
        self._on_compile()

    def on_end(self, event: event.Event) -> None:
        pass


@functools.cache
def load_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Load the kernels from the cache, or compile them and say so."""
    miss = _CacheMiss(on_compile)
    with event.install_listener("numba:compile", miss):
        try:
            _load_search_half()
            miss.may_share_work = False
            if miss.second_process:
                with suppress(subprocess.TimeoutExpired):
                    miss.second_process.wait(_SECOND_PROCESS_WAIT_S)
        finally:
            if miss.second_process:
                miss.second_process.kill()
                miss.second_process.wait()
        _load_power_half()
    if miss.started_s is not None:
        _log.info("Compiled the solver in %.0f s.", time.perf_counter() - miss.started_s)


if __name__ == "__main__":
    _load_power_half()
