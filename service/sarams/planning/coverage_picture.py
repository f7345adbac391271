"""A map of cover as a figure: a column for each height, and a row for each quantity."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from sarams.planning.coverage import CoverageMapper, Layer, MapGrid
from sarams.planning.coverage_shapes import MappedQuantity, cells_in, quantities_of
from sarams.planning.map_marks import draw_areas, draw_sites, drawable

_PANEL_IN = 3.0
_LEAST_ROW_IN = 5.4
_UNSEEN_COLOUR = "#ECECEC"
_HOLE_COLOUR = "#D7301F"
_LABELS = {
    "margin_db": "Detection margin (dB)",
    "error_m": "Horizontal error (m)",
    "vertical_error_m": "Vertical error (m)",
}


def draw_coverage(
    mapper: CoverageMapper, grid: MapGrid, layers: Sequence[Layer], path: Path, *, title: str
) -> Figure:
    columns = [quantities_of(layer) for layer in layers]
    shape = np.clip(len(grid.north_edges_m) / len(grid.east_edges_m), 0.5, 1.5)
    panel_in = max(_PANEL_IN, _LEAST_ROW_IN / len(layers))
    figure = Figure(
        (1.6 + panel_in * len(layers), 1.6 + panel_in * shape * len(columns[0])), dpi=150, layout="compressed"
    )
    figure.suptitle("\n".join(map(drawable, title.split("\n"))), parse_math=False, fontsize=11)
    panels = figure.subplots(len(columns[0]), len(layers), squeeze=False, sharex=True, sharey=True)
    for row, quantities in zip(panels, zip(*columns, strict=True), strict=True):
        for axes, quantity in zip(row, quantities, strict=True):
            image = _draw_bands(axes, grid, quantity)
            key = [
                draw_sites(axes, mapper.network, grid.plane),
                *draw_areas(axes, mapper.network, grid.plane),
            ]
        bar = figure.colorbar(image, ax=row, label=_LABELS[quantity.name], format="%g", aspect=16, pad=0.02)
        bar.set_ticks([edge for edge in quantity.edges if edge < math.inf])
        bar.ax.tick_params(labelsize=8)
        row[0].set_ylabel("North (m)")
    for axes in panels[-1]:
        axes.set_xlabel("East (m)")
    key.append(Patch(facecolor=_UNSEEN_COLOUR, edgecolor="0.6", label="Not detected, or not located"))
    has_holes = [
        _draw_holes(axes, mapper, grid, layer) for axes, layer in zip(panels[0], layers, strict=True)
    ]
    if any(has_holes):
        key.append(Patch(color=_HOLE_COLOUR, label="Hole in a watched area"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False, fontsize=8.5)
    figure.savefig(path)
    return figure


def _extent_m(grid: MapGrid) -> tuple[float, float, float, float]:
    return grid.east_edges_m[0], grid.east_edges_m[-1], grid.north_edges_m[0], grid.north_edges_m[-1]


def _draw_bands(axes: Axes, grid: MapGrid, quantity: MappedQuantity) -> AxesImage:
    """Darker is better in every row."""
    edges = list(quantity.edges)
    is_shown = (edges[0] <= quantity.values) & (quantity.values < edges[-1])
    shades = np.linspace(0.14, 0.74, len(edges) - 1)
    if quantity.name == "margin_db":
        colours = colormaps["YlGn"](shades)
        edges[-1] = 2 * edges[-2]  # a colour bar needs an end
    else:
        colours = colormaps["GnBu"](shades[::-1] * 1.15)
    axes.set_facecolor(_UNSEEN_COLOUR)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    return axes.imshow(
        np.ma.masked_array(quantity.values, ~is_shown),
        ListedColormap(colours),
        BoundaryNorm(edges, len(colours)),
        origin="lower",
        extent=_extent_m(grid),
        interpolation_stage="rgba",
    )


def _draw_holes(axes: Axes, mapper: CoverageMapper, grid: MapGrid, layer: Layer) -> bool:
    """Also titles the column. Returns whether there are any."""
    is_watched = np.zeros(layer.margin_db.shape, np.bool_)
    for area in mapper.network.watch:
        if area.min_height_m <= layer.height_m <= area.max_height_m:
            is_watched |= cells_in(grid, area)
    is_hole = is_watched & (layer.margin_db < 0)
    title = f"At {layer.height_m:g} m"
    if is_watched.any():
        title += f": {1 - is_hole.sum() / is_watched.sum():.1%} of the watch covered"
    axes.set_title(title, fontsize=9.5)
    holes = np.ma.masked_array(is_hole, ~is_hole)
    axes.imshow(holes, ListedColormap([_HOLE_COLOUR]), origin="lower", extent=_extent_m(grid))
    return bool(is_hole.any())
