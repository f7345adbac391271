"""Pay every first-time cost before a caller's deadline runs."""

import functools
from collections.abc import Callable

from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.presets import EXAMPLE_TARGETS, hexagon_network
from sarams.schema.network import Network
from sarams.schema.report import Report
from sarams.solver.loading import load_kernels


@functools.cache
def warm_up(on_compile: Callable[[], None] = lambda: None) -> None:
    """Load the kernels and call them once: the first call of each takes milliseconds."""
    load_kernels(on_compile=on_compile)
    engine = Engine(Network.model_validate(hexagon_network()))
    for method in ("exact", "bcd"):
        report = Report.model_validate({"targets": EXAMPLE_TARGETS, "options": {"method": method}})
        engine.allocate(report, stop=Stop())
