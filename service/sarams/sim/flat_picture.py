"""Runs under a flat model as a figure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sarams.sim import drawing
from sarams.sim.deployment import Deployment
from sarams.sim.drawing import COLOURS, LABELS, LINES, MISS_COLOUR, PATH_COLOUR
from sarams.sim.run import Run


def flat_figure(deployment: Deployment, runs: Mapping[str, Run]) -> Figure:
    """`runs` are by method. The first gets the map."""
    figure, (plan_view, spread) = drawing.new_figure(2, height_in=4.6, share_y=False)
    drawing.draw_masts(plan_view, deployment)
    _draw_paths(plan_view, *next(iter(runs.items())))
    if relief := deployment.world.relief:
        drawing.draw_terrain(plan_view, relief, deployment.plane)
    _draw_errors(spread, runs)
    return figure


def _label(method: str) -> str:
    return LABELS.get(method, method.capitalize())


def _draw_paths(axes: Axes, method: str, run: Run) -> None:
    points_m = run.points_m @ [1, 1j, 0]
    for name, entries in run.paths:
        drawing.draw_path(axes, name, points_m[entries], path_count=len(run.paths))
    starts_m = points_m[[entries[0] for _, entries in run.paths]]
    key = [
        Line2D([], [], marker="s", linestyle="", color="0.6", label="RU, coloured by DU"),
        *axes.plot(
            starts_m.real, starts_m.imag, "o", c=PATH_COLOUR, mfc="white", ms=4, zorder=4, label="Start"
        ),
        Line2D([], [], marker=">", linewidth=1, color=PATH_COLOUR, label="Direction of travel"),
    ]
    if len(missed_m := points_m[~run.has_fix]):
        label = f"No fix ({_label(method)})"
        key += axes.plot(missed_m.real, missed_m.imag, "x", color=MISS_COLOUR, markersize=3, label=label)
    axes.set(title="Masts and true paths", adjustable="datalim")
    axes.locator_params(axis="x", nbins=5)
    axes.legend(
        handles=key, frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16)
    )


def _draw_errors(axes: Axes, runs: Mapping[str, Run]) -> None:
    axes.set(
        title="Error of the fixes",
        xlabel="Distance from the true position (m)",
        ylabel="Share of fixes within that distance",
        ylim=(0, 1.01),
    )
    scored = {method: run for method, run in runs.items() if run.is_scored}
    if not scored:
        axes.text(0.5, 0.5, "Too few fixes to score", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    for method, run in scored.items():
        errors_m = np.sort(run.horizontal.where_fixed().reached_m)
        shares = np.arange(1, len(errors_m) + 1) / len(errors_m)
        style = {"color": COLOURS.get(method, "0.3"), "linestyle": LINES.get(method, "-")}
        label = f"{_label(method)} ({run.fix_share:.0%} fixed)"
        axes.semilogx(errors_m, shares, label=label, **style)
    drawing.plain_log_ticks(axes.xaxis)
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16))
