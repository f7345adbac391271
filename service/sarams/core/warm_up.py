"""Pay every first-time cost before a caller's deadline runs."""

import functools
import time
from collections.abc import Callable

from sarams.core.engine import Engine
from sarams.schema.network import Network
from sarams.schema.report import Report
from sarams.sim.scenarios import hexagon
from sarams.solver.loading import load_kernels


@functools.cache
def warm_up(on_compile: Callable[[], None] = lambda: None) -> None:
    """Load the kernels and call them once: the first call of each takes milliseconds."""
    load_kernels(on_compile)
    request = hexagon(seed=0, by_position=True)
    engine = Engine(Network.model_validate(request["network"]))
    for method in ("exact", "bcd"):
        engine.allocate(
            Report.model_validate({**request, "options": {"method": method}}), time.perf_counter_ns()
        )
