"""The names of tracks in a figure. Needs matplotlib."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.optimize import isotonic_regression

from sarams.cli.track.following import Trail
from sarams.planning.map_marks import drawable
from sarams.schema.tracking import TRACK_PREFIX

_SERIAL = re.compile(f"^{TRACK_PREFIX}([0-9]+)$")
_LABEL_GAP = 0.036
"""Of a panel's height."""


def heading_deg(trail: Trail) -> float:
    """Anticlockwise from east, as a figure counts."""
    east, north, _ = trail.velocities_m_per_s[-1]
    return float(np.degrees(np.arctan2(north, east)))


def _label(axes: Axes, trail: Trail, colour: str, at: tuple[float, float], **placing: Any) -> None:
    axes.annotate(
        drawable(_SERIAL.sub(r"\1", trail.id)[:16]),
        at,
        color=colour,
        fontsize=9,
        fontweight="bold",
        va="center",
        parse_math=False,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        **placing,
    )


def name_course(chart: Axes, trail: Trail, end_m: complex, colour: str) -> None:
    """Ahead of its arrowhead, where its own line cannot be."""
    ahead = np.exp(1j * np.radians(heading_deg(trail)))
    side = "left" if ahead.real > 0.4 else "right" if ahead.real < -0.4 else "center"
    offset = (7 * ahead.real, 11 * ahead.imag)
    _label(chart, trail, colour, (end_m.real, end_m.imag), xytext=offset, textcoords="offset points", ha=side)


def name_heights(heights: Axes, labelled: list[tuple[Trail, str]]) -> None:
    """In the margin, as near to its last height as the others allow, or else where the track ends."""
    end_s = heights.get_xlim()[1]
    for trail, colour in labelled:
        if trail.times_s[-1] < end_s:
            _label(heights, trail, colour, _last_height(trail), xytext=(2, 5), textcoords="offset points")
    labelled = [entry for entry in labelled if entry[0].times_s[-1] >= end_s]
    low_m, high_m = heights.get_ylim()
    labelled = sorted(labelled, key=lambda entry: entry[0].heights_m[-1])
    steps = min(_LABEL_GAP, 1 / max(len(labelled), 1)) * np.arange(len(labelled))
    wanted = np.array([(trail.heights_m[-1] - low_m) / (high_m - low_m) for trail, _ in labelled]) - steps
    shares = isotonic_regression(wanted).x.clip(0, 1 - steps.max(initial=0)) + steps
    for (trail, colour), share in zip(labelled, shares, strict=True):
        leader = {
            "arrowstyle": "-",
            "color": colour,
            "lw": 0.6,
            "relpos": (0, 0.5),
            "shrinkA": 0,
            "shrinkB": 1,
        }
        place = {"xytext": (1.04, share), "textcoords": "axes fraction"}
        _label(heights, trail, colour, _last_height(trail), arrowprops=leader, annotation_clip=False, **place)


def _last_height(trail: Trail) -> tuple[float, float]:
    return trail.times_s[-1], trail.heights_m[-1]
