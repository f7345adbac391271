"""What boxes on level ground hide, from the terrain's documented format and no product code."""

import base64
import zlib

import numpy as np

from tests.terrain.scenes import EARTH_RADIUS_M

_GRAZE_M = 0.05


def blocked(network, target):
    """The ids of the RUs that get no predicted echo from it."""
    ids = set(target.get("blocked", []))
    if "terrain" in network and "position" in target:
        boxes = _boxes(network["terrain"])
        ids |= {
            ru["id"]
            for ru in network["rus"]
            if "position" in ru and _is_hidden(*boxes, target["position"], ru["position"])
        }
    return ids


def _boxes(terrain):
    """Their south-western and north-eastern corners, and their tops."""
    shape = np.array([terrain["rows"], terrain["columns"]])
    differences = np.frombuffer(zlib.decompress(base64.b64decode(terrain["obstacles"])), "<i2")
    steps = differences.reshape(shape).cumsum(axis=1)
    centre_m = np.array([terrain["centre"]["x_m"], terrain["centre"]["y_m"]])
    corners_m = (np.argwhere(steps) - shape / 2)[:, ::-1] * terrain["cell_m"] + centre_m
    return (
        corners_m,
        corners_m + terrain["cell_m"],
        terrain["lowest_m"] + steps[steps > 0] * terrain["step_m"],
    )


def _is_hidden(lows_m, highs_m, tops_m, target, mast):
    start_m, end_m = (np.array([place["x_m"], place["y_m"]]) for place in (target, mast))
    with np.errstate(divide="ignore"):
        crossings = np.sort((np.array([lows_m, highs_m]) - start_m) / (end_m - start_m), axis=0)
    first, last = crossings[0].max(axis=1).clip(min=0), crossings[1].min(axis=1).clip(max=1)
    t = np.array([first, last]).clip(0, 1)
    heights_m = (target["height_m"] + _GRAZE_M) + t * (mast["height_m"] - target["height_m"])
    heights_m -= ((end_m - start_m) ** 2).sum() * t * (1 - t) / (2 * EARTH_RADIUS_M)
    holds_the_mast = ((lows_m <= end_m) & (end_m < highs_m)).all(axis=1)
    return ((first < last) & (heights_m.min(axis=0) < tops_m) & ~holds_the_mast).any()
