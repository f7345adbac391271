"""Tracks as CSV, with one row for each track and scan."""

import csv
import io
import re

import numpy as np

from sarams.cli.track.following import History, Trail
from sarams.radio.geometry import places

_AXES = ("east", "north", "up")
_FORMULA_START = re.compile(r" *[=+\-@＝＋－＠]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def tracks_csv(history: History) -> bytes:
    world = history.world
    text = io.StringIO()
    # Quotes keep a cell whole in a spreadsheet that splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(
        [
            "track",
            *["stamp"] * bool(history.stamps),
            "time_s",
            *(("lon", "lat") if world.is_geodetic else ("x_m", "y_m")),
            "height_m",
            *["above_ground_m"] * bool(world.relief),
            *(f"{axis}_m_per_s" for axis in _AXES),
            "speed_m_per_s",
            *(f"{axis}_sd_m" for axis in _AXES),
        ]
    )
    for trail in history.trails:
        for numbers in _numbers(history, trail):
            stamp = [_as_text(history.stamps[numbers[0]])] if history.stamps else []
            writer.writerow([_as_text(trail.id), *stamp, *numbers])
    # Without the mark, Excel would read other letters in its own code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _numbers(history: History, trail: Trail) -> list[list[float]]:
    world = history.world
    heights_m = [trail.heights_m]
    if world.relief:
        feet = places(trail.coordinates, geodetic=world.is_geodetic)
        heights_m.append(trail.heights_m - world.ground_m(feet.points_m))
    figures = np.column_stack(
        [*heights_m, trail.velocities_m_per_s, trail.speeds_m_per_s, trail.deviations_m]
    )
    coordinates = trail.coordinates.round(history.coordinate_decimals)
    rows: list[list[float]] = np.column_stack([trail.times_s, coordinates, figures.round(3) + 0.0]).tolist()
    return rows


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if _FORMULA_START.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell
