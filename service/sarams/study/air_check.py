"""A framed answer's promise, against a range-Doppler receiver on the resource grid that the answer gives."""

import math
from typing import Literal, NamedTuple

import numpy as np

from sarams.allocator import Allocator
from sarams.presets import Json
from sarams.schema.allocation import FramedRuAllocation
from sarams.schema.network import Network
from sarams.schema.position import Position
from sarams.schema.report import Objective, Target
from sarams.sim.air import GridReceiver
from sarams.sim.deployment import Deployment
from sarams.study.fixes import observe
from sarams.study.promise_check import ErrorCheck

CONFIDENCE = 0.9
CLEAR_HEADING_DEG = 120
"""On it no mast sees the drone at a blind speed, where its echo would be removed with the clutter."""

_RING_M = 200
"""Every path then arrives within the cyclic prefix."""
_SCATTERERS = 20
_SCATTERER_DBSM = 20
_DRONE = Target(
    id="drone",
    kind="small_uav",
    accuracy_m=2,
    vertical_accuracy_m=5,
    position=Position(x_m=40, y_m=-30, height_m=80),
)


class Flight(NamedTuple):
    objective: Objective
    places: Literal["own", "shared"]
    """Under `shared`, every RU is moved to the same `start_prb` and `re_offset`."""
    speed_m_per_s: float = 15
    heading_deg: float | None = CLEAR_HEADING_DEG
    """None for a random one in each trial."""

    @property
    def words(self) -> tuple[str, str, str]:
        heading = "any heading" if self.heading_deg is None else f"heading {self.heading_deg:g}"
        motion = f"{self.speed_m_per_s:g} m/s, {heading}" if self.speed_m_per_s else "hovering"
        return self.objective, self.places, motion


FLIGHTS = (
    *(
        flight
        for objective in ("min_error", "min_power", "min_airtime")
        for flight in (
            Flight(objective, "own"),
            Flight(objective, "shared"),
            Flight(objective, "own", heading_deg=None),
        )
    ),
    Flight("min_error", "own", 3, None),
    Flight("min_error", "own", 0, None),
)


class Flown(NamedTuple):
    flight: Flight
    trials: int
    lit_rus: int
    direct_snr_db: float
    """The strongest signal from another mast, over the noise in one resource element at one antenna."""
    detected_share: float
    horizontal: ErrorCheck
    vertical: ErrorCheck


def three_masts() -> Json:
    """They face the middle of a ring. Small panels and a narrow carrier keep the grid quick to draw."""
    rus = [
        {
            "id": f"ru{k + 1}",
            "du": "du1",
            "split": "7.2",
            "position": {
                "x_m": _RING_M * math.sin(math.radians(bearing_deg)),
                "y_m": _RING_M * math.cos(math.radians(bearing_deg)),
                "height_m": 25,
            },
            "azimuth_deg": (bearing_deg + 180) % 360,
            "array": {"columns": 4, "rows": 4},
            "max_airtime": 0.3,
            "fronthaul_mbps": 10_000,
            "compute_gops": 300,
        }
        for k, bearing_deg in enumerate((0, 120, 240))
    ]
    return {
        # Two blocks in each pattern lie in neighbouring slots, so that the drone's speed does not fold.
        "radio": {"model": "nr3d", "bandwidths_mhz": [10, 20], "min_symbols": 96},
        "frame": {"tdd": "DDDSU"},
        "dus": [{"id": "du1", "compute_gops": 900}],
        "rus": rus,
    }


def _buildings(random: np.random.Generator) -> list[Target]:
    points_m = random.uniform(
        [-_RING_M / 2, -_RING_M / 2, 0], [_RING_M / 2, _RING_M / 2, 30], (_SCATTERERS, 3)
    )
    return [
        Target(id="building", rcs_dbsm=_SCATTERER_DBSM, position=Position.of(*point_m, geodetic=False))
        for point_m in points_m.tolist()
    ]


def fly(flight: Flight, trials: int, seed: int) -> Flown:
    network = Network.model_validate(three_masts())
    options = {"objective": flight.objective, "confidence": CONFIDENCE, "time_limit_ms": 60_000}
    allocation = Allocator(network).allocate({"targets": [_DRONE], "options": options})
    places = {ru.id: ru.prs for ru in allocation.rus if isinstance(ru, FramedRuAllocation) and ru.prs}
    if flight.places == "shared":
        places = {
            name: prs.model_copy(update={"start_prb": 0, "re_offset": 0}) for name, prs in places.items()
        }

    random = np.random.default_rng(seed)
    receiver = GridReceiver(
        Deployment(network),
        places,
        speed_m_per_s=flight.speed_m_per_s,
        heading_deg=flight.heading_deg,
        clutter=_buildings(random),
    )
    seen = observe(receiver, random, allocation.rus, [_DRONE], trials=trials)
    (promise,) = allocation.targets
    assert promise.error_m
    assert promise.vertical_error_m
    return Flown(
        flight,
        trials,
        len(places),
        10 * math.log10(max(receiver.direct_snrs)) if receiver.direct_snrs else -math.inf,
        float(seen.is_detected.mean()),
        ErrorCheck.of(promise.error_m, seen.errors_m[0], CONFIDENCE),
        ErrorCheck.of(promise.vertical_error_m, seen.vertical_errors_m[0], CONFIDENCE),
    )
