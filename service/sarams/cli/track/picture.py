"""Tracks as a figure: a map, beside their heights and speeds over time. Needs matplotlib."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path as Outline

from sarams.arrays import Complexes, Floats
from sarams.cli.track.following import History, Trail
from sarams.cli.track.labels import heading_deg, name_course, name_heights
from sarams.planning.map_grid import MapGrid
from sarams.planning.map_marks import INK, draw_areas, draw_sites, drawable
from sarams.planning.shaded_relief import ShadedRelief
from sarams.radio.geometry import places
from sarams.radio.plane import Plane

_COLOURS = (
    "#0072B2 #D55E00 #009E73 #AA3377 #C98A00 #332288 #2FA4D9 #882255 #6B8E23 #E0529C #117733 #8C564B "
    "#7B4FD0 #CC3311 #008B8B #555555"
)
_UNNAMED_COLOUR = "#5B6B7F"
_DETECTION_COLOUR = "#7C8591"
_MOST_NAMED_TRACKS = 32
_MOST_KEY_COLUMNS = 6
_NEAREST_SITES = 3
_LEAST_SPAN_M = 100
_MARGIN_SHARE = 0.08


class _Dots(NamedTuple):
    """The detections that have both angles."""

    times_s: Floats
    spots_m: Complexes
    heights_m: Floats


def draw_tracks(history: History, path: Path, *, title: str) -> Figure:
    world = history.world
    assert world.origin
    plane = Plane(world.origin)
    figure = Figure((13, 7.6), dpi=150, layout="constrained")
    panels = figure.subplot_mosaic(
        [["map", "height"], ["map", "speed"]], width_ratios=(1.2, 1), height_ratios=(3, 2)
    )
    chart, heights, speeds = panels["map"], panels["height"], panels["speed"]
    paths_m = [
        plane.project(places(trail.coordinates, geodetic=world.is_geodetic).points_m)
        for trail in history.trails
    ]
    view = _view(history, plane, paths_m)
    key = _draw_backdrop(chart, history, view)
    key += _draw_detections(chart, heights, history, view)
    named = {id(trail) for trail in history.longest(_MOST_NAMED_TRACKS)}
    colours = itertools.cycle(_COLOURS.split())
    labelled = []
    for trail, path_m in zip(history.trails, paths_m, strict=True):
        colour = next(colours) if id(trail) in named else _UNNAMED_COLOUR
        width = 1.6 if id(trail) in named else 0.7
        _draw_course(chart, trail, path_m, colour, width)
        heights.plot(trail.times_s, trail.heights_m, color=colour, linewidth=0.8 * width)
        speeds.plot(trail.times_s, trail.speeds_m_per_s, color=colour, linewidth=0.7 * width)
        if id(trail) in named:
            name_course(chart, trail, path_m[-1], colour)
            labelled.append((trail, colour))
    key.append(
        Line2D([], [], color=INK, marker=">", markevery=[-1], label="Track, with its number and last heading")
    )
    _frame_over_time(heights, speeds, history)
    name_heights(heights, labelled)
    chart.axis(view.extent_m)
    chart.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    if world.is_geodetic:
        chart.set_xlabel(f"East (m) of {world.origin.lat:.5f}°, {world.origin.lon:.5f}°")
    for axes in panels.values():
        axes.tick_params(labelsize=9)
        axes.grid(alpha=0.25, linewidth=0.5)
        axes.set_axisbelow(True)
    figure.suptitle(drawable(title), x=0.01, ha="left", fontweight="bold", parse_math=False)
    chart.set_title(history.summary, loc="left", fontsize=10)
    figure.legend(
        handles=key,
        loc="outside lower center",
        ncols=len(key) if len(key) <= _MOST_KEY_COLUMNS else 4,
        frameon=False,
        fontsize=9,
    )
    figure.savefig(path)
    return figure


def _view(history: History, plane: Plane, paths_m: list[Complexes]) -> MapGrid:
    """A square round the tracks and the sites nearest to them, or else round the whole network."""
    world = history.world
    spots_m = np.unique(plane.locate(world.masts.points_m[world.is_placed])[0].round())
    if paths_m:
        flown_m = np.concatenate(paths_m)
        nearest = np.argsort(abs(spots_m - flown_m.mean()))[:_NEAREST_SITES]
        spots_m = np.concatenate([flown_m, spots_m[nearest]])
    flat_m = np.array([spots_m.real, spots_m.imag])
    half_m = max(np.ptp(flat_m, axis=1).max(), _LEAST_SPAN_M) * (0.5 + _MARGIN_SHARE)
    return MapGrid(plane, *((row.min() + row.max()) / 2 + np.array([-half_m, half_m]) for row in flat_m))


def _draw_backdrop(chart: Axes, history: History, view: MapGrid) -> list[Artist]:
    """Returns the entries for a legend."""
    relief = history.world.relief
    ground = ShadedRelief(relief, view, pixels_across=1000).draw(chart) if relief else []
    return [
        draw_sites(chart, history.network, view.plane),
        *draw_areas(chart, history.network, view.plane),
        *ground,
    ]


def _dots(history: History, plane: Plane) -> _Dots:
    world = history.world
    rus = {ru.id: place for place, ru in enumerate(history.network.rus) if ru.position}
    times_s = []
    positions = []
    for time_s, seen in history.detections:
        if seen.ru in rus and seen.aoa_deg is not None and seen.elevation_deg is not None:
            times_s.append(time_s)
            positions.append(
                world.position_seen(
                    rus[seen.ru], aoa_deg=seen.aoa_deg, elevation_deg=seen.elevation_deg, range_m=seen.range_m
                )
            )
    return _Dots(np.array(times_s), plane.points_m(positions), world.heights_m(positions))


def _draw_detections(chart: Axes, heights: Axes, history: History, view: MapGrid) -> list[Artist]:
    """Those on the map, and so none with a range alone. Returns the entries for a legend."""
    dots = _dots(history, view.plane)
    west_m, east_m, south_m, north_m = view.extent_m
    x_m, y_m = dots.spots_m.real, dots.spots_m.imag
    shown = (west_m <= x_m) & (x_m <= east_m) & (south_m <= y_m) & (y_m <= north_m)
    if not shown.any():
        return []
    alpha = float(np.clip(30 / np.sqrt(shown.sum()), 0.15, 0.6))
    for axes, across, up in ((chart, x_m, y_m), (heights, dots.times_s, dots.heights_m)):
        axes.scatter(
            across[shown], up[shown], 3, _DETECTION_COLOUR, alpha=alpha, linewidths=0, rasterized=True
        )
    label = "Detection" + f", 1 in {history.detection_stride}" * (history.detection_stride > 1)
    return [Line2D([], [], color=_DETECTION_COLOUR, marker=".", markersize=4, linestyle="", label=label)]


def _draw_course(chart: Axes, trail: Trail, path_m: Complexes, colour: str, width: float) -> None:
    chart.plot(path_m.real, path_m.imag, color=colour, linewidth=width, solid_capstyle="round")
    dart = MarkerStyle(Outline([(1, 0), (-1, 0.7), (-0.5, 0), (-1, -0.7), (1, 0)], closed=True))
    head = dart.rotated(deg=heading_deg(trail))
    chart.plot(
        path_m[-1].real, path_m[-1].imag, marker=head, ms=3 + 4 * width, color=colour, mec="white", mew=0.4
    )


def _frame_over_time(heights: Axes, speeds: Axes, history: History) -> None:
    """False alarms reach far above the tracks, and must not set the scale."""
    speeds.sharex(heights)
    if history.times_s[-1] > history.times_s[0]:
        heights.set_xlim(history.times_s[0], history.times_s[-1])
    if history.trails:
        masts_m = history.world.mast_heights_m[history.world.is_placed]
        levels_m = np.concatenate([[masts_m.min()], *(trail.heights_m for trail in history.trails)])
        margin_m = max(_MARGIN_SHARE * np.ptp(levels_m), 5)
        heights.set_ylim(levels_m.min() - margin_m, levels_m.max() + margin_m)
    heights.set_ylabel("Height above the sea (m)" if history.world.relief else "Height (m)")
    heights.tick_params(labelbottom=False)
    speeds.set(xlabel="Time (s)", ylabel="Speed (m/s)", ylim=(0, 1.05 * speeds.get_ylim()[1]))
    for axes in (heights, speeds):
        axes.spines[["top", "right"]].set_visible(False)
