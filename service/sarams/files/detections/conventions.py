"""A radio's angles and Doppler shifts into ours, with a note of each choice."""

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.files.detections.recording import AzimuthOrigin, ElevationOrigin, SpeedSign, TableRules
from sarams.files.tables.columns import words_of
from sarams.files.tables.table import Column, FileTable, table_error
from sarams.radio.geometry import bearings_deg
from sarams.radio.world import World

_VIEW_LEEWAY_DEG = 5
_TELLING_SHARE = 0.2
"""So many more detections in view under one reading than the other cannot be noise."""
_AZIMUTH_WORDS: dict[AzimuthOrigin, set[str]] = {
    "boresight": {"boresight", "relative", "rel"},
    "north": {"north", "true", "compass", "absolute"},
}
_AZIMUTH_NAMES: dict[AzimuthOrigin, set[str]] = {"boresight": {"aoa", "arrival"}, "north": {"bearing"}}
_ORIGINS = {"boresight": "each RU's boresight", "north": "north"}
_ELEVATIONS = {
    "horizon": "up from the horizon",
    "zenith": "down from the zenith",
    "panel": "up from the tilted panel's boresight, with the azimuth in the panel's plane",
}


def _wrapped_deg(angles_deg: Floats) -> Floats:
    return np.where(abs(angles_deg) > 180, (angles_deg + 180) % 360 - 180, angles_deg)


def angles_of_arrival_deg(
    table: FileTable, column: Column, azimuths_deg: Floats, *, rus: Indices, world: World, rules: TableRules
) -> Floats:
    """Clockwise from each RU's boresight. A missing angle is NaN."""
    azimuths_deg = -azimuths_deg if rules.is_anticlockwise else azimuths_deg
    readings_deg: dict[AzimuthOrigin, Floats] = {
        "boresight": _wrapped_deg(azimuths_deg),
        "north": _wrapped_deg(azimuths_deg - world.azimuths_deg[rus]),
    }
    count = max(np.isfinite(azimuths_deg).sum(), 1)
    in_view = {
        origin: (abs(angles_deg) <= world.views_deg[rus] / 2 + _VIEW_LEEWAY_DEG).sum() / count
        for origin, angles_deg in readings_deg.items()
    }
    origin = rules.azimuth_from
    if origin is None:
        origin = _azimuth_origin(column, in_view) if (world.azimuths_deg[rus] % 360).any() else "boresight"
    turn = "anticlockwise" if rules.is_anticlockwise else "clockwise"
    table.note(
        f"Took {column} to turn {turn} from {_ORIGINS[origin]}, which puts {in_view[origin]:.0%} of the "
        "detections in their RU's view; see --azimuth-from and --anticlockwise."
    )
    return readings_deg[origin]


def _azimuth_origin(column: Column, in_view: dict[AzimuthOrigin, float]) -> AzimuthOrigin:
    """The header and the RUs' fields of view must not disagree, and one of them must tell."""
    words = set(words_of(column.name).split())
    named = [origin for origin, signs in _AZIMUTH_WORDS.items() if signs & words]
    named = named or [origin for origin, signs in _AZIMUTH_NAMES.items() if signs & words]
    seen = [origin for origin in in_view if in_view[origin] > min(in_view.values()) + _TELLING_SHARE]
    if len(origins := {*named, *seen}) == 1:
        return origins.pop()
    raise table_error(
        f"Column {column} could count from each RU's boresight, which puts {in_view['boresight']:.0%} of the "
        f"detections in view, or from north, which puts {in_view['north']:.0%}; give --azimuth-from "
        "boresight or --azimuth-from north"
    )


def elevation_origin(table: FileTable, column: Column, rules: TableRules) -> ElevationOrigin:
    is_zenith = {"zenith", "zoa"} & set(words_of(column.name).split())
    origin = rules.elevation_from or ("zenith" if is_zenith else "horizon")
    table.note(f"Took {column} to count {_ELEVATIONS[origin]}; see --elevation-from.")
    return origin


def levelled_deg(
    aoas_deg: Floats, elevations_deg: Floats, rus: Indices, world: World
) -> tuple[Floats, Floats]:
    """Angles in a tilted panel's own frame, as they are in the horizon's."""
    across, up = np.radians([aoas_deg, elevations_deg])
    in_panel = np.column_stack([np.cos(up) * np.cos(across), np.cos(up) * np.sin(across), np.sin(up)])
    directions = np.einsum("da,dax->dx", in_panel, world.axes[rus])
    masts = world.masts
    compass_deg = bearings_deg(directions, masts.east[rus], masts.north[rus])
    rises = np.vecdot(directions, masts.up[rus]).clip(-1, 1)
    return _wrapped_deg(compass_deg - world.azimuths_deg[rus]), np.degrees(np.arcsin(rises))


def sign_away(table: FileTable, column: Column, rules: TableRules, *, is_shift: bool) -> int:
    """What makes the column's speeds positive away from the RU. An approach raises an echo's frequency."""
    is_closing = is_shift or "closing" in words_of(column.name)
    sign: SpeedSign = rules.speed_positive or ("toward" if is_closing else "away")
    way = "away from" if sign == "away" else "toward"
    table.note(f"Took {column} to be positive {way} the RU; see --speed-positive.")
    return 1 if sign == "away" else -1
