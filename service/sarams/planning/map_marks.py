"""Masts and watched areas on a map. Needs matplotlib."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import TICKUP, MarkerStyle
from matplotlib.patheffects import withStroke

from sarams.radio.plane import Plane
from sarams.schema.network import Network

INK = "#1B1B1F"
_MOST_LARGE_MARKS = 60
_MOST_NAME_LETTERS = 24


def drawable(text: str) -> str:
    """A file's name or content may hold control codes, or bytes that are no characters."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def draw_sites(axes: Axes, network: Network, plane: Plane) -> Artist:
    """A dot for each mast, and a spoke for each boresight. Returns the entry for a legend."""
    rus = [ru for ru in network.rus if ru.position]
    points_m = plane.points_m([ru.position for ru in rus if ru.position])
    size = 1.0 if len(rus) <= _MOST_LARGE_MARKS else 0.55
    for ru, point_m in zip(rus, points_m, strict=True):
        if ru.azimuth_deg is not None:
            spoke = MarkerStyle(TICKUP).rotated(deg=-ru.azimuth_deg)
            axes.plot(point_m.real, point_m.imag, marker=spoke, ms=7 * size, mew=1.2 * size, color=INK)
    (dots,) = axes.plot(points_m.real, points_m.imag, "o", color=INK, mfc="white", ms=4 * size, mew=size)
    dots.set_label("Mast and sectors")
    return dots


def draw_areas(axes: Axes, network: Network, plane: Plane) -> list[Artist]:
    """Returns the entries for a legend."""
    for area in network.watch:
        corners_m = plane.points_m([*area.polygon, area.polygon[0]])
        axes.plot(corners_m.real, corners_m.imag, color=INK, linewidth=1.1, linestyle="--")
        top_m = corners_m[np.argmax(corners_m.imag - 1e-3 * corners_m.real)]
        axes.annotate(
            drawable(area.id[:_MOST_NAME_LETTERS]),
            (top_m.real, top_m.imag),
            (0, 3),
            textcoords="offset points",
            fontsize=7.5,
            color=INK,
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
    entry = Line2D([], [], color=INK, linewidth=1.1, linestyle="--", label="Watched area")
    return [entry] if network.watch else []
