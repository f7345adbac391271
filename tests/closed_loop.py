"""A loop on the paper's hexagon that posts only what the lit RUs detected."""

import math

from sarams.sim import scenarios
from tests import oracle
from tests.support import worst

_NOISE_W = 1.380649e-23 * 290 * 10**0.7 * 30e3
_CROSSING_INTERVALS, _RESTING_INTERVALS = 40, 15


def crossing(seed):
    """For each interval, every RU's echo of three targets that cross the hexagon and then stand still."""
    start, end = (scenarios.hexagon(each_seed, by_position=True) for each_seed in (seed, seed + 10_000))
    for interval in range(_CROSSING_INTERVALS + _RESTING_INTERVALS):
        done = min(interval / _CROSSING_INTERVALS, 1)
        targets = []
        for first, last in zip(start["targets"], end["targets"], strict=True):
            position = {
                axis: (1 - done) * first["position"][axis] + done * last["position"][axis]
                for axis in ("x_m", "y_m")
            }
            detections = oracle.detections_of(start, {"position": position})
            targets.append({"id": first["id"], "detections": detections})
        yield targets


def heard(targets, answer, threshold_db=-math.inf):
    """The targets as they are reported after this answer. One that no RU heard is absent."""
    energy = {ru["id"]: ru["power_w"] * ru["symbols"] for ru in answer["rus"]}

    def is_heard(detection):
        return energy[detection["ru"]] * 10 ** ((detection["gain_db"] - threshold_db) / 10) > _NOISE_W

    reported = [target | {"detections": list(filter(is_heard, target["detections"]))} for target in targets]
    return [target for target in reported if target["detections"]]


def final_error_over_best(seed, answer_for, threshold_db=-math.inf):
    """The worst true error at the end, over the least that is possible with every echo known."""
    answer = None
    for targets in crossing(seed):
        answer = answer_for(heard(targets, answer, threshold_db) if answer else targets)
    truth = {"network": scenarios.hexagon_network(), "targets": targets}
    return math.sqrt(max(oracle.speb_m2(truth, target, answer["rus"]) for target in targets) / worst(truth))
