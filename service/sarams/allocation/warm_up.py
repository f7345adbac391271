"""Pay every first-time cost before a caller's deadline runs."""

from collections.abc import Callable

from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.presets import EXAMPLE_DRONES, EXAMPLE_TARGETS, hexagon_network, uma_network
from sarams.schema.network import Network
from sarams.schema.report import Report
from sarams.solver.loading import load_kernels

_REHEARSALS = {
    "planar": (hexagon_network(), EXAMPLE_TARGETS, "bcd"),
    "spatial": (uma_network(), EXAMPLE_DRONES, "equal_power"),
}

_warm: set[str] = set()


def is_warm(geometry: str) -> bool:
    return geometry in _warm


def warm_up(
    geometry: str, *, on_compile: Callable[[], None] = lambda: None, is_serving: bool = False
) -> None:
    """Load a geometry's kernels, as `load_kernels` does, and call them once: each first call takes
    milliseconds.
    """
    if is_warm(geometry):
        return
    load_kernels(geometry, on_compile=on_compile, is_serving=is_serving)
    network, targets, baseline = _REHEARSALS[geometry]
    engine = Engine(Network.model_validate(network))
    for method in ("exact", baseline):
        engine.allocate(
            Report.model_validate({"targets": targets, "options": {"method": method}}), stop=Stop()
        )
    _warm.add(geometry)
