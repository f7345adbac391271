"""A closed-loop run as a figure."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sarams.planning.map_marks import drawable
from sarams.sim.drawing import (
    COLOURS,
    LABELS,
    LINES,
    MISS_COLOUR,
    MOST_LABELLED_TARGETS,
    PATH_COLOUR,
    draw_direction,
    draw_masts,
    new_figure,
    plain_log_ticks,
)
from sarams.sim.loop import Step
from sarams.sim.outcome import Outcome
from sarams.sim.world import Points, World


def draw_run(
    world: World, runs: Mapping[str, Sequence[Step]], path: Path, *, title: str, target_names: Sequence[str]
) -> Figure:
    figure, (plan_view, spread) = new_figure(2, height_in=4.6, share_y=False)
    figure.suptitle(drawable(title), parse_math=False)
    outcomes = {method: Outcome.of(steps) for method, steps in runs.items()}
    first_method = next(iter(runs))
    draw_masts(plan_view, world)
    _draw_paths(plan_view, runs[first_method], target_names)
    _draw_misses_and_key(plan_view, outcomes[first_method].missed_m, _label(first_method))
    _draw_errors(spread, outcomes)
    figure.savefig(path)
    return figure


def _label(method: str) -> str:
    return LABELS.get(method, method.capitalize())


def _draw_paths(axes: Axes, steps: Sequence[Step], target_names: Sequence[str]) -> None:
    paths_m = defaultdict[int, list[complex]](list)
    for step in steps:
        for target, point_m in zip(step.targets, step.true_m, strict=True):
            paths_m[target].append(point_m)
    for target, points in paths_m.items():
        path_m = np.array(points)
        start = (path_m[0].real, path_m[0].imag)
        axes.plot(path_m.real, path_m.imag, color=PATH_COLOUR, linewidth=0.8)
        axes.plot(*start, "o", color=PATH_COLOUR, markerfacecolor="white", markersize=4, zorder=4)
        draw_direction(axes, path_m, path_count=len(paths_m))
        if len(paths_m) <= MOST_LABELLED_TARGETS:
            name = drawable(target_names[target][:20])
            axes.annotate(name, start, (4, 4), textcoords="offset points", fontsize=8, parse_math=False)
    axes.set_title("Masts and true paths")
    axes.set_adjustable("datalim")
    axes.locator_params(axis="x", nbins=5)


def _draw_misses_and_key(axes: Axes, missed_m: Points, method_label: str) -> None:
    key = [
        Line2D([], [], marker="s", linestyle="", color="0.6", label="RU, coloured by DU"),
        Line2D([], [], marker="o", linestyle="", color=PATH_COLOUR, markerfacecolor="white", label="Start"),
        Line2D([], [], marker=">", linewidth=0.8, color=PATH_COLOUR, label="Direction of travel"),
    ]
    if len(missed_m):
        label = f"No fix ({method_label})"
        key += axes.plot(missed_m.real, missed_m.imag, "x", color=MISS_COLOUR, markersize=3, label=label)
    axes.legend(
        handles=key, frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16)
    )


def _draw_errors(axes: Axes, outcomes: Mapping[str, Outcome]) -> None:
    axes.set(
        title="Error of the fixes",
        xlabel="Distance from the true position (m)",
        ylabel="Share of fixes within that distance",
        ylim=(0, 1.01),
    )
    scored = {method: outcome for method, outcome in outcomes.items() if outcome.is_scored}
    if not scored:
        axes.text(0.5, 0.5, "Too few fixes to score", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    for method, outcome in scored.items():
        shares = np.arange(1, len(outcome.errors_m) + 1) / len(outcome.errors_m)
        style = {"color": COLOURS.get(method, "0.3"), "linestyle": LINES.get(method, "-")}
        label = f"{_label(method)} ({outcome.fix_share:.0%} fixed)"
        axes.semilogx(np.sort(outcome.errors_m), shares, label=label, **style)
    plain_log_ticks(axes.xaxis)
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16))
