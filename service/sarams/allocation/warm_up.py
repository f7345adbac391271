"""Pay every first-time cost before a caller's deadline runs."""

from collections.abc import Callable, Sequence

from sarams.allocation.engine import Engine
from sarams.allocation.stop import Stop
from sarams.presets import EXAMPLE_DRONES, EXAMPLE_TARGETS, Json, hexagon_network, uma_network
from sarams.radio.models import model_of
from sarams.schema.network import Network
from sarams.schema.report import Report
from sarams.solver.loading import LANES, SIGHT, load_kernels

_REHEARSALS: dict[str, tuple[Json, Sequence[object], str]] = {
    "planar": (hexagon_network(), EXAMPLE_TARGETS, "bcd"),
    "spatial": (uma_network(), EXAMPLE_DRONES, "equal_power"),
}

_warm: set[str] = set()


def parts_for(network: Network) -> list[str]:
    """Those of the solver that it needs."""
    extras = [part for part, field in ((SIGHT, network.terrain), (LANES, network.frame)) if field]
    return [model_of(network.radio).geometry, *extras]


def is_warm(*parts: str) -> bool:
    return _warm.issuperset(parts)


def warm_up(*parts: str, on_compile: Callable[[], None] = lambda: None, is_serving: bool = False) -> None:
    """As `load_kernels`, and call a geometry's kernels once: each first call takes milliseconds."""
    for part in parts:
        if not is_warm(part):
            load_kernels(part, on_compile=on_compile, is_serving=is_serving)
            if part in _REHEARSALS:
                _rehearse(*_REHEARSALS[part])
            _warm.add(part)


def _rehearse(network: Json, targets: Sequence[object], baseline: str) -> None:
    engine = Engine(Network.model_validate(network))
    for method in ("exact", baseline):
        report = Report.model_validate({"targets": targets, "options": {"method": method}})
        engine.allocate(report, stop=Stop())
