"""Get the kernels ready before the first deadline starts to run.

Numba compiles on one core only. Run as a program, this compiles half of a part's kernels into the cache.
"""

import gc
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from numba.core import event

from sarams.child import child_command, child_environment
from sarams.errors import SaramsError
from sarams.solver import blockers, carrier, catalogue, choices, sight
from sarams.solver.cache import CACHE_FOLDER
from sarams.solver.jit import compile_for
from sarams.solver.planar.scene import PlanarScene
from sarams.solver.scene import Scene
from sarams.solver.search import exact, trimming
from sarams.solver.search.chain.baselines import run_baseline
from sarams.solver.search.cover import floors, targets
from sarams.solver.search.lanes import walk
from sarams.solver.search.state import Search, example_search, load_power_solves
from sarams.solver.spatial.scene import SpatialScene

GEOMETRIES: dict[str, type[Scene]] = {"planar": PlanarScene, "spatial": SpatialScene}
LANES = "lanes"
SIGHT = "sight"
"""The *parts* of the solver are the geometries and these two, which only a frame and terrain need."""
_PURPOSES = {"planar": "planar targets", "spatial": "spatial targets", SIGHT: "terrain", LANES: "a frame"}

_HELPING_PROCESS_WAIT_S = 120
_OBJECTS_A_COLLECTION = 100_000
"""At Python's usual rate, collecting garbage takes a tenth of the time to compile."""

_log = logging.getLogger("sarams")
_loading = threading.Lock()


def _small_jobs(search: Search) -> list[Callable[[], None]]:
    cover_jobs = [lambda: floors.load_kernels(search.fleet), targets.load_kernels]
    return [
        lambda: search.scene.load_kernels(search.problem),
        lambda: trimming.load_kernels(search.fleet, search.scene),
        *(cover_jobs if search.scene.HAS_THRESHOLDS else ()),
        lambda: catalogue.load_kernels(search.fleet),
        lambda: choices.load_kernels(search.fleet),
        lambda: blockers.load_kernels(search.fleet),
    ]


def _load_search_half(geometry: str) -> None:
    search = example_search(GEOMETRIES[geometry])
    exact.load_tree(search)
    if not search.scene.HAS_THRESHOLDS:
        compile_for(run_baseline, search, search.lightest, 0)
    load_power_solves(search, search.scene.POWER_SOLVES[1:])
    for job in _small_jobs(search):
        job()


def _load_power_half(geometry: str) -> None:
    search = example_search(GEOMETRIES[geometry])
    load_power_solves(search, search.scene.POWER_SOLVES[:1])
    exact.load_annealing(search)
    for job in reversed(_small_jobs(search)):
        job()


_HALVES = {"power": _load_power_half, "search": _load_search_half}
"""Each ends with the small jobs, from opposite ends, and finds in the cache those that the other has done."""


def _load_half(part: str, half: str) -> None:
    if part == SIGHT:
        sight.load_kernels()
    elif part == LANES:
        search = example_search(PlanarScene if half == "power" else SpatialScene)
        walk.load_kernels(search.fleet, search.scene)
        carrier.load_kernels()
    else:
        _HALVES[half](part)


class _NotCachedError(SaramsError):
    pass


class _RefuseToCompile(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, event: event.Event) -> None:
        if threading.get_ident() == self._thread:  # listeners hear of the host program's own kernels too
            raise _NotCachedError

    def on_end(self, event: event.Event) -> None:
        pass


def load_kernels(
    *parts: str, on_compile: Callable[[], None] = lambda: None, is_serving: bool = False
) -> None:
    """Load these parts' kernels, or all, from the cache; or compile them, after calling `on_compile`.

    While `is_serving`, other processes do all the compiling, so that this one stays quick to answer.
    """
    for part in parts or _PURPOSES:
        with _loading:
            try:
                with event.install_listener("numba:compile", _RefuseToCompile()):
                    _load(part)
            except _NotCachedError:
                on_compile()
                _compile(part, elsewhere=list(_HALVES) if is_serving else ["power"])


def _load(part: str) -> None:
    for half in _HALVES:
        _load_half(part, half)


def _compile(part: str, *, elsewhere: list[str]) -> None:
    started_s = time.perf_counter()
    if CACHE_FOLDER is None:
        later = "Set SARAMS_CACHE_DIR to a writable folder, so that later starts can skip this."
    else:
        later = f"Later starts load it from {CACHE_FOLDER}."
    _log.warning("Compiling the solver for %s, which takes up to a minute. %s", _PURPOSES[part], later)
    with ExitStack() as cleanup:
        cleanup.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        processes = [process for half in elsewhere if (process := _start_compiling(part, half, cleanup))]
        for half in _HALVES.keys() - elsewhere:
            _load_half(part, half)
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_HELPING_PROCESS_WAIT_S)
    # Whatever the others did not get done is compiled here.
    _load(part)
    _log.info("Compiled the solver for %s in %.0f s.", _PURPOSES[part], time.perf_counter() - started_s)


def _start_compiling(part: str, half: str, cleanup: ExitStack) -> subprocess.Popen[bytes] | None:
    is_python = Path(sys.executable).name.lower().startswith("python")
    if CACHE_FOLDER is None or not is_python or (os.cpu_count() or 1) < 2:
        return None
    environment = child_environment(SARAMS_CACHE_DIR=str(CACHE_FOLDER.parent))
    command = [*child_command(__name__), part, half]
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
        )
    except OSError:
        return None
    cleanup.enter_context(process)
    cleanup.callback(process.kill)
    return process


def _end_with_parent() -> None:
    """Nothing is written to standard input. It closes when the parent ends, however that happens."""
    sys.stdin.read()
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    _load_half(*sys.argv[1:])
    os._exit(0)  # all is in the cache, and freeing it would keep the parent waiting for a second
