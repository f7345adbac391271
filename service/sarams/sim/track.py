"""Recorded tracks: replaying them, and placing masts around them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sarams.files.tracks.reader import Track
from sarams.radio.loads import Floats
from sarams.schema.network import Network
from sarams.sim.scenarios import budget_dbm
from sarams.sim.world import Plane, Points

_MAST_SPACING_M = 400
_MOST_MASTS_A_SIDE = 10


def usual_step_s(tracks: Sequence[Track]) -> float:
    return float(np.median(np.concatenate([np.diff(track.times_s) for track in tracks])))


def replay(tracks: Sequence[Track], plane: Plane, interval_s: float) -> tuple[Iterator[Points], int]:
    """The targets at each interval, and how many intervals there are. Outside its track a target waits."""
    first_s, last_s = min(track.times_s[0] for track in tracks), max(track.times_s[-1] for track in tracks)
    count = int((last_s - first_s) / interval_s + 1e-9) + 1
    paths = [(track.times_s, plane.points_m(track.positions)) for track in tracks]
    return (
        np.array([np.interp(first_s + n * interval_s, *path) for path in paths]) for n in range(count)
    ), count


def masts_around(tracks: Sequence[Track]) -> Network:
    """A grid of default RUs that covers the tracks, with a tenth of their full power to share."""
    plane = Plane(tracks[0].positions[0])
    points_m = np.concatenate([plane.points_m(track.positions) for track in tracks])

    def lines_m(along_m: Floats) -> Floats:
        low_m, high_m = along_m.min() - _MAST_SPACING_M / 2, along_m.max() + _MAST_SPACING_M / 2
        return np.linspace(
            low_m, high_m, min(math.ceil((high_m - low_m) / _MAST_SPACING_M) + 1, _MOST_MASTS_A_SIDE)
        )

    masts_m = [complex(x_m, y_m) for y_m in lines_m(points_m.imag) for x_m in lines_m(points_m.real)]
    rus = [
        {"id": f"ru{k + 1}", "du": f"du{k // 2 + 1}", "split": "7.2a", "position": plane.position(mast_m)}
        for k, mast_m in enumerate(masts_m)
    ]
    dus = [{"id": du_id} for du_id in dict.fromkeys(ru["du"] for ru in rus)]
    document = {
        "total_power_dbm": budget_dbm(len(rus), 0.1),
        "radio": {"model": "nr"},
        "dus": dus,
        "rus": rus,
    }
    return Network.model_validate(document)
