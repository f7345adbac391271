"""What the figures have in common. Needs matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Wedge
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sarams.arrays import Complexes
from sarams.planning.map_grid import MapGrid
from sarams.planning.map_marks import drawable
from sarams.planning.shaded_relief import ShadedRelief
from sarams.radio.plane import Plane
from sarams.radio.relief import Relief
from sarams.sim.deployment import Deployment

LABELS = {"exact": "Exact", "bcd": "BCD", "initial": "Initial", "equal_power": "Equal power"}
# Okabe and Ito's colours, and unlike marks, so that a figure survives colour blindness and grey print.
COLOURS = {"exact": "#0072B2", "bcd": "#D55E00", "initial": "#009E73", "equal_power": "#CC79A7"}
MARKERS = {"exact": "o", "bcd": "s", "initial": "^", "equal_power": "D"}
LINES = {"exact": "-", "bcd": "--", "initial": ":", "equal_power": "-."}

PATH_COLOUR = "0.15"
MISS_COLOUR = "#B2182B"
GROUND_COLOUR = "#D9CFB8"
OBSTACLE_COLOUR = "#9AA5B4"

_MOST_LABELLED_TARGETS = 12
_ARROWS_A_MAP = 12
_LEAST_ARROWS_A_PATH = 2
_MOST_LABELLED_RUS = 16
_BACKDROP_PIXELS = 1200
_BACKDROP_SPAN = 3.2
"""Times that of the data, since the view widens to fill its panel."""


def new_figure(
    columns: int = 1, height_in: float = 3.2, *, share_y: bool = True
) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(1 + 3.6 * columns, height_in), layout="constrained", dpi=200)
    panels = figure.subplots(1, columns, squeeze=False, sharey=share_y)[0]
    for axes in panels:
        axes.grid(alpha=0.25, which="both", linewidth=0.5)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(panels)


def plain_log_ticks(axis: Axis) -> None:
    """Call once the data is drawn. Over a short range, matplotlib's own labels run into each other."""
    low, high = axis.get_view_interval()
    if high / low < 1e4:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 60 else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def draw_terrain(axes: Axes, relief: Relief, plane: Plane) -> list[Artist]:
    """Behind what is already drawn, and with the view left as it is. Returns the entries for a legend."""
    data = axes.dataLim.frozen()
    offsets_m = max(data.width, data.height, 100) * _BACKDROP_SPAN * np.array([-0.5, 0.5])
    grid = MapGrid(plane, data.intervalx.mean() + offsets_m, data.intervaly.mean() + offsets_m)
    key = ShadedRelief(relief, grid, pixels_across=_BACKDROP_PIXELS).draw(axes)
    axes.dataLim.set(data)
    axes.autoscale_view()
    return key


def draw_masts(axes: Axes, deployment: Deployment) -> None:
    network = deployment.network
    masts_m = deployment.masts_m
    du_numbers = {du_id: number for number, du_id in enumerate(dict.fromkeys(ru.du for ru in network.rus))}
    reach_m = 0.35 * max(abs(masts_m - masts_m.mean())) * min(1, (6 / len(masts_m)) ** 0.5)
    for k, mast_m in zip(deployment.ru_indices, masts_m, strict=True):
        ru = network.rus[k]
        point = (mast_m.real, mast_m.imag)
        colour = f"C{du_numbers[ru.du] % 10}"
        edges_deg = 90 - (ru.azimuth_deg or 0) + deployment.world.views_deg[k] * np.array([-0.5, 0.5])
        axes.add_patch(Wedge(point, reach_m, *edges_deg, color=colour, alpha=0.12, linewidth=0))
        axes.plot(*point, "s", color=colour, markersize=6 if len(masts_m) <= _MOST_LABELLED_RUS else 3)
        if len(masts_m) <= _MOST_LABELLED_RUS:
            is_above = mast_m.imag >= masts_m.imag.mean() - 1
            axes.annotate(
                f"{ru.id:.16} ({ru.du:.16})\nsplit {ru.split}",
                point,
                (0, 6 if is_above else -6),
                textcoords="offset points",
                ha="center",
                va="bottom" if is_above else "top",
                fontsize=7,
                parse_math=False,
            )
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    axes.margins(0.16)


def draw_path(
    axes: Axes, name: str, path_m: Complexes, *, path_count: int, colour: str = PATH_COLOUR
) -> None:
    """With the target's name at its start, and arrowheads at even distances along it."""
    axes.plot(path_m.real, path_m.imag, color=colour, linewidth=1)
    if path_count <= _MOST_LABELLED_TARGETS:
        start = (path_m[0].real, path_m[0].imag)
        text = drawable(name[:20])
        axes.annotate(text, start, (5, 5), textcoords="offset points", fontsize=8, parse_math=False)
    travelled_m = np.concatenate([[0], np.cumsum(abs(np.diff(path_m)))])
    if travelled_m[-1] == 0:
        return
    count = max(_ARROWS_A_MAP // path_count, _LEAST_ARROWS_A_PATH)
    arrow = {"arrowstyle": "-|>,head_length=0.6,head_width=0.25", "lw": 0, "shrinkA": 0, "shrinkB": 0}
    for share in np.arange(1, count + 1) / count:
        tail_m, tip_m = np.interp(np.array([share - 0.002, share]) * travelled_m[-1], travelled_m, path_m)
        tip, tail = (tip_m.real, tip_m.imag), (tail_m.real, tail_m.imag)
        axes.annotate("", tip, tail, arrowprops=arrow | {"color": colour})
