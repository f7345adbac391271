"""Recorded tracks: their intervals, and placing masts around them."""

import math
from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats
from sarams.files.tracks.reader import Track
from sarams.presets import budget_dbm, uma_network
from sarams.radio.models import is_spatial
from sarams.radio.plane import Plane
from sarams.schema.network import ModelName, Network

_MAST_SPACING_M = 400
_MOST_MASTS_A_SIDE = 10
_TIME_TOLERANCE_S = 1e-6


def usual_step_s(tracks: Sequence[Track]) -> float:
    steps_s = np.concatenate([np.diff(track.times_s) for track in tracks])
    return round(float(np.median(steps_s)), 7)


def intervals_of(track: Track, interval_s: float) -> range:
    """Those in which its target exists. A short track may fall between two."""
    first = math.ceil((track.times_s[0] - _TIME_TOLERANCE_S) / interval_s)
    return range(first, int((track.times_s[-1] + _TIME_TOLERANCE_S) / interval_s) + 1)


def interval_count(tracks: Sequence[Track], interval_s: float) -> int:
    return max(intervals_of(track, interval_s).stop for track in tracks)


def masts_around(tracks: Sequence[Track], model: ModelName = "nr") -> tuple[Network, str]:
    """A grid of masts that covers the tracks, and a note for the user on what was placed."""
    plane = Plane(tracks[0].positions[0])
    points_m = np.concatenate([plane.points_m(track.positions) for track in tracks])
    columns_m = _grid_lines_m(points_m.real)
    rows_m = _grid_lines_m(points_m.imag)
    masts_m = [complex(x_m, y_m) for y_m in rows_m for x_m in columns_m]
    if is_spatial(model):
        ground_m = min(
            (track.heights_m.min() for track in tracks if track.heights_m is not None), default=0.0
        )
        network, equipment = _sectored(plane, masts_m, float(ground_m))
    else:
        network, equipment = _flat(plane, masts_m, model)

    spacing_m = max(columns_m[1] - columns_m[0], rows_m[1] - rows_m[0])
    note = (
        f"Placed {len(masts_m)} masts, {len(columns_m)} by {len(rows_m)} and up to {spacing_m:,.0f} m apart, "
        f"{equipment}; --network gives your own."
    )
    if round(spacing_m) > _MAST_SPACING_M:
        note += (
            f"\nThe track is too wide for the usual {_MAST_SPACING_M} m spacing, "
            f"since at most {_MOST_MASTS_A_SIDE} masts are placed along a side."
        )
    return network, note


def _flat(plane: Plane, masts_m: Sequence[complex], model: ModelName) -> tuple[Network, str]:
    """Default RUs, with a tenth of their full power to share."""
    rus = [
        {"id": f"ru{k + 1}", "du": f"du{k // 2 + 1}", "split": "7.2a", "position": plane.position(mast_m)}
        for k, mast_m in enumerate(masts_m)
    ]
    dus = [{"id": du_id} for du_id in dict.fromkeys(ru["du"] for ru in rus)]
    total_power_dbm = budget_dbm(len(rus), 0.1)
    document = {"total_power_dbm": total_power_dbm, "radio": {"model": model}, "dus": dus, "rus": rus}
    return Network.model_validate(document), f"with {total_power_dbm:.1f} dBm to share"


def _sectored(plane: Plane, masts_m: Sequence[complex], ground_m: float) -> tuple[Network, str]:
    """The sites of the `uma` preset, moved to these points."""
    document = uma_network(site_count=len(masts_m))
    mast_of_du = {du["id"]: mast_m for du, mast_m in zip(document["dus"], masts_m, strict=True)}
    height_m = ground_m + document["rus"][0]["position"]["height_m"]
    for ru in document["rus"]:
        ru["position"] = plane.position(mast_of_du[ru["du"]], height_m)
    equipment = f"with three sectors each, at {height_m:,.1f} m over ground at {ground_m:,.1f} m"
    return Network.model_validate(document), equipment


def _grid_lines_m(along_m: Floats) -> Floats:
    low_m = along_m.min() - _MAST_SPACING_M / 2
    high_m = along_m.max() + _MAST_SPACING_M / 2
    count = math.ceil((high_m - low_m) / _MAST_SPACING_M) + 1
    return np.linspace(low_m, high_m, min(count, _MOST_MASTS_A_SIDE))
