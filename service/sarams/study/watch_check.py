"""The detection probability of a watched area, against intruders that a simulated receiver must find."""

from typing import NamedTuple

import numpy as np

from sarams.allocator import Allocator
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.schema.network import Network
from sarams.schema.position import Position
from sarams.schema.report import Target
from sarams.sim.deployment import Deployment
from sarams.sim.panel import PanelReceiver
from sarams.study.fixes import observe

PROBABILITIES = (0.8, 0.95, 0.99)

_FAINTEST_ONE_IN = 100


class Watched(NamedTuple):
    stated_probability: float
    intruders: int
    detected_share: float
    faintest_detected_share: float
    """At the hundredth of the points whose best echo is faintest, each tried a hundred times."""


def intrude(probability: float, intruders: int, seed: int) -> Watched:
    """Small drones at random points of the example area on `uma`, under the answer for no known target.

    All RUs see a drone fade alike, so that no RU makes up for another's bad luck.
    """
    area = EXAMPLE_AREA | {"detection_probability": probability}
    network = Network.model_validate(uma_network() | {"watch": [area]})
    rus = Allocator(network).allocate({"targets": []}).rus
    (square,) = network.watch
    corners_m = np.array([corner.coordinates for corner in square.polygon])
    random = np.random.default_rng([seed, round(1000 * probability)])
    points_m = random.uniform(
        [*corners_m.min(axis=0), square.min_height_m],
        [*corners_m.max(axis=0), square.max_height_m],
        (intruders, 3),
    )
    targets = [
        Target(id="intruder", kind=square.kind, position=Position.of(*point_m, geodetic=False))
        for point_m in points_m.tolist()
    ]
    receiver = PanelReceiver(Deployment(network), common_fading=True)
    order = receiver.mean_snrs(rus, targets).max(axis=1).argsort()
    faintest = [targets[q] for q in order[: -(-intruders // _FAINTEST_ONE_IN)]]
    return Watched(
        probability,
        intruders,
        float(observe(receiver, random, rus, targets, trials=1).is_detected.mean()),
        float(observe(receiver, random, rus, faintest, trials=_FAINTEST_ONE_IN).is_detected.mean()),
    )
