"""Runs in three dimensions as a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from sarams.planning.map_marks import draw_areas, draw_sites
from sarams.sim.deployment import Deployment, flat
from sarams.sim.drawing import (
    GROUND_COLOUR,
    MISS_COLOUR,
    OBSTACLE_COLOUR,
    PATH_COLOUR,
    draw_path,
    draw_terrain,
)
from sarams.sim.measures import Measures
from sarams.sim.run import Run

_RUN_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
_ANNOUNCED_COLOUR = "0.55"
_WATCH_COLOUR = "0.93"
_FOUND_COLOUR = "#F0B400"
_FALSE_COLOUR = "#8E44AD"
_TRACK_STYLE: dict[str, Any] = {
    "color": "#56B4E9",
    "linewidth": 3.5,
    "zorder": 1.9,
    "solid_capstyle": "round",
}
_MOST_MAPS = 2
_WIDEST_RATIO = 2


def spatial_figure(deployment: Deployment, runs: Mapping[str, Run], *, confidence: float) -> Figure:
    """The first two runs each get a map."""
    figure = Figure(figsize=(11, 8.2), dpi=150, layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=(1.65, 1))
    top, bottom = (figure.add_subfigure(halves[row]) for row in range(2))
    mapped = list(runs.items())[:_MOST_MAPS]
    key: dict[object, Artist] = {}
    for axes, (name, run) in zip(top.subplots(1, len(mapped), squeeze=False)[0], mapped, strict=True):
        key |= {entry.get_label(): entry for entry in _draw_map(axes, deployment, name, run)}
    top.legend(
        handles=list(key.values()),
        loc="outside lower center",
        ncols=8 if len(key) <= 8 else 6,
        frameon=False,
        fontsize=8.5,
    )
    heights, airtime, errors = bottom.subplots(1, 3)
    _draw_heights(heights, deployment, mapped[0][1])
    _draw_airtime(airtime, runs, is_framed=deployment.network.frame is not None)
    _draw_errors(errors, runs, confidence)
    for axes in figure.axes:
        axes.grid(alpha=0.25, linewidth=0.5)
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize(10.5)
    return figure


def _draw_map(axes: Axes, deployment: Deployment, name: str, run: Run) -> list[Artist]:
    """Returns the entries for a legend."""
    key = [
        draw_sites(axes, deployment.network, deployment.plane),
        *draw_areas(axes, deployment.network, deployment.plane),
    ]
    points_m = run.points_m @ [1, 1j, 0]
    tracks_m = flat(run.tracks_m)
    found = []
    for target_name, entries in run.paths:
        path_m = points_m[entries]
        colour, label = _style(run, entries[0])
        draw_path(axes, target_name, path_m, path_count=len(run.paths), colour=colour)
        key.append(Line2D([], [], marker=">", linewidth=1, markersize=4, color=colour, label=label))
        if run.has_fix[entries].any():
            key += axes.plot(tracks_m[entries].real, tracks_m[entries].imag, label="Track", **_TRACK_STYLE)
        if not run.is_announced[entries[0]]:
            found += path_m[run.has_fix[entries]][:1].tolist()
    false_m = [complex(*point_m[:2]) for interval in run.intervals for point_m in interval.false_tracks_m]
    marks: list[tuple[str, Any, str, dict[str, Any]]] = [
        ("No track", points_m[~run.has_fix], ".", {"color": MISS_COLOUR, "ms": 4}),
        ("False track", false_m, "x", {"color": _FALSE_COLOUR, "ms": 5, "mew": 1}),
        ("First tracked", found, "*", {"color": _FOUND_COLOUR, "mec": "k", "mew": 0.5, "ms": 11}),
    ]
    for label, places_m, marker, style in marks:
        if len(places_m):
            key += axes.plot(np.real(places_m), np.imag(places_m), marker, label=label, **style)
    if relief := deployment.world.relief:
        key += draw_terrain(axes, relief, deployment.plane)
    title = name[0].upper() + name[1:]
    measures = Measures.of(run)
    if measures.missed is not None:
        title += (
            f"\n{measures.missed:.1%} of targets missed, {measures.false_type_2 or 0:.1%} of tracks false"
        )
    axes.set(title=title, xlabel="East (m)", ylabel="North (m)")
    axes.set_aspect("equal", adjustable="datalim")
    return key


def _style(run: Run, entry: int) -> tuple[str, str]:
    """A path's colour, and what that stands for."""
    if not run.is_announced[entry]:
        return PATH_COLOUR, "Unannounced target"
    return PATH_COLOUR if run.is_announced.all() else _ANNOUNCED_COLOUR, "Announced target"


def _draw_heights(axes: Axes, deployment: Deployment, run: Run) -> None:
    for area in deployment.network.watch:
        if area.heights_above == "sea":
            axes.axhspan(area.min_height_m, area.max_height_m, color=_WATCH_COLOUR, linewidth=0, zorder=0)
    for _, entries in run.paths:
        colour, _ = _style(run, entries[0])
        axes.plot(run.times_s[entries], run.tracks_m[entries, 2], **_TRACK_STYLE)
        axes.plot(run.times_s[entries], run.points_m[entries, 2], color=colour, linewidth=1)
    title = "Heights (watched: shaded)" if deployment.network.watch else "Heights"
    if deployment.world.relief and run.paths:
        _draw_surface(axes, deployment, run)
        title += "\nand what lies under the lowest"
    axes.set(title=title, xlabel="Time (s)", ylabel="Height (m)")


def _draw_surface(axes: Axes, deployment: Deployment, run: Run) -> None:
    """Under the lowest target at each time, so that no path seems to run through what lies under another."""
    order = np.lexsort((run.points_m[:, 2], run.times_s))
    times_s, firsts = np.unique(run.times_s[order], return_index=True)
    lowest_m = run.points_m[order[firsts]]
    ground_m, tops_m = deployment.ground_m(flat(lowest_m)), lowest_m[:, 2] + deployment.depths_m(lowest_m)
    bottom_m = min(ground_m.min(), lowest_m[:, 2].min()) - 10
    bands = [
        (ground_m + area.min_height_m, ground_m + area.max_height_m, _WATCH_COLOUR)
        for area in deployment.network.watch
        if area.heights_above == "ground"
    ]
    bands += [
        (ground_m, tops_m, OBSTACLE_COLOUR),
        (np.full_like(ground_m, bottom_m), ground_m, GROUND_COLOUR),
    ]
    for low_m, high_m, colour in bands:
        axes.fill_between(times_s, low_m, high_m, color=colour, linewidth=0, zorder=0)
    axes.set_ylim(bottom=bottom_m)


def _draw_airtime(axes: Axes, runs: Mapping[str, Run], *, is_framed: bool) -> None:
    for number, (name, run) in enumerate(runs.items()):
        times_s = [interval.number * run.interval_s for interval in run.intervals]
        busiest = [interval.busiest_airtime for interval in run.intervals]
        means = [interval.mean_airtime for interval in run.intervals]
        colour = _RUN_COLOURS[number % 4]
        style: dict[str, Any] = {
            "where": "post",
            "color": colour,
            "linewidth": 1.2,
            "zorder": 3 - number / 10,
        }
        axes.step(times_s, busiest, label=name, clip_on=False, **style)
        axes.step(times_s, means, ":", **style)
    title = (
        "Reserved airtime (RUs' mean: dotted)" if is_framed else "Airtime of the busiest RU (mean: dotted)"
    )
    axes.set(title=title, xlabel="Time (s)", ylabel="Share of the carrier")
    axes.set_ylim(0, (1.1 + 0.14 * len(runs)) * axes.get_ylim()[1])
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    axes.legend(frameon=False, fontsize=8, loc="upper left")


def _draw_errors(axes: Axes, runs: Mapping[str, Run], confidence: float) -> None:
    ratios = np.linspace(0, _WIDEST_RATIO, 201)
    key = axes.plot(1, confidence, "k+", markersize=11, zorder=3, label="The promise")
    for number, run in enumerate(runs.values()):
        for errors, line in ((run.horizontal.where_promised(), "-"), (run.vertical.where_promised(), ":")):
            if len(errors.reached_m):
                within = np.sort(errors.reached_m / errors.promised_m).searchsorted(ratios, side="right")
                axes.plot(ratios, within / len(errors.reached_m), line, color=_RUN_COLOURS[number % 4])
    if len(axes.lines) == 1:
        axes.text(0.5, 0.5, "Nothing was promised", ha="center", transform=axes.transAxes)
    key.append(Line2D([], [], color="0.3", label="Horizontal"))
    key.append(Line2D([], [], color="0.3", linestyle=":", label="Vertical"))
    axes.set(
        title="Tracks' errors against the promise",
        xlabel="Error, over the error promised",
        ylabel="Share of intervals within that",
        xlim=(0, _WIDEST_RATIO),
        ylim=(0, 1.02),
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(handles=key, frameon=False, fontsize=8, loc="lower right")
