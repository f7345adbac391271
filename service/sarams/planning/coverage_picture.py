"""A map of cover as a figure: a column for each height, and a row for each quantity."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sarams.arrays import Mask
from sarams.planning.coverage import CoverageMapper, Layer
from sarams.planning.coverage_shapes import MappedQuantity, height_text, quantities_of, watched_cells
from sarams.planning.map_grid import MapGrid
from sarams.planning.map_marks import draw_areas, draw_sites, drawable
from sarams.planning.shaded_relief import ShadedRelief

_PANEL_IN = 3.0
_LEAST_ROW_IN = 5.4
_TERRAIN_ZOOM = 1.45
_KEY_COLUMN_IN = 2.5
_SHADES = (0.14, 0.74)
_SHADES_OVER_RELIEF = (0.12, 0.56)
"""Paler, so that streets show through the best cover."""
_UNSEEN_COLOUR = "#ECECEC"
_LABELS = {
    "margin_db": "Detection margin (dB)",
    "error_m": "Horizontal error (m)",
    "vertical_error_m": "Vertical error (m)",
}


class _Mark(NamedTuple):
    colour: str
    label: str


_HOLE = _Mark("#D7301F", "Hole in a watched area")
_WEAK_HOLE = _Mark("#E8552D", "Hole in the watch: too weak")
_HIDDEN_HOLE = _Mark("#B05FCB", "Hole in the watch: hidden")
_HIDDEN = _Mark("#DCCBEA", "Hidden from every RU in reach")
_BURIED = _Mark("#6E6963", "Inside the ground or an obstacle")


def draw_coverage(
    mapper: CoverageMapper, grid: MapGrid, layers: Sequence[Layer], path: Path, *, title: str
) -> Figure:
    relief = mapper.world.relief and ShadedRelief(mapper.world.relief, grid)
    columns = [quantities_of(layer) for layer in layers]
    shape = np.clip(len(grid.north_edges_m) / len(grid.east_edges_m), 0.5, 1.5)
    panel_in = max(_PANEL_IN, _LEAST_ROW_IN / len(layers)) * (_TERRAIN_ZOOM if relief else 1)
    figure = Figure(
        (1.6 + panel_in * len(layers), 1.6 + panel_in * shape * len(columns[0])), dpi=150, layout="compressed"
    )
    figure.suptitle("\n".join(map(drawable, title.split("\n"))), parse_math=False, fontsize=11)
    panels = figure.subplots(len(columns[0]), len(layers), squeeze=False, sharex=True, sharey=True)
    places: list[Artist] = []
    causes: list[Artist] = []
    for column, layer, quantities in zip(panels.T, layers, columns, strict=True):
        is_watched = _watched_cells(mapper, grid, layer)
        marks = _marks(mapper, layer, is_watched)
        column[0].set_title(_column_title(mapper, layer, is_watched), fontsize=9.5)
        column[-1].set_xlabel("East (m)")
        for axes, quantity in zip(column, quantities, strict=True):
            _draw_bands(axes, grid, quantity, _SHADES_OVER_RELIEF if relief else _SHADES)
            causes += _draw_marks(axes, grid, marks)
            marks = {mark: marks[mark] for mark in (_HIDDEN, _BURIED) if mark in marks}  # holes only on top
            places = [
                draw_sites(axes, mapper.network, grid.plane),
                *draw_areas(axes, mapper.network, grid.plane),
                *(relief.draw(axes) if relief else []),
            ]
    if relief:
        panels[0, 0].axis(grid.extent_m)
    for row, quantity in zip(panels, columns[0], strict=True):
        bands = row[0].images[0]
        bar = figure.colorbar(bands, ax=row, label=_LABELS[quantity.name], format="%g", aspect=16, pad=0.02)
        bar.set_ticks([edge for edge in quantity.edges if edge < math.inf])
        bar.ax.tick_params(labelsize=8)
        row[0].set_ylabel("North (m)")
    unseen = "Too weak to detect, or to locate" if relief else "Not detected, or not located"
    key = [*places, Patch(facecolor=_UNSEEN_COLOUR, edgecolor="0.6", label=unseen)]
    key += {entry.get_label(): entry for entry in causes}.values()
    most_columns = max(int(figure.get_figwidth() / _KEY_COLUMN_IN), 1) if relief else len(key)
    key_columns = math.ceil(len(key) / math.ceil(len(key) / most_columns))
    figure.legend(handles=key, loc="outside lower center", ncols=key_columns, frameon=False, fontsize=8.5)
    figure.savefig(path)
    return figure


def _draw_bands(
    axes: Axes, grid: MapGrid, quantity: MappedQuantity, shade_range: tuple[float, float]
) -> None:
    """Darker is better in every row."""
    edges = list(quantity.edges)
    is_shown = (edges[0] <= quantity.values) & (quantity.values < edges[-1])
    shades = np.linspace(*shade_range, len(edges) - 1)
    if quantity.name == "margin_db":
        colours = colormaps["YlGn"](shades)
        edges[-1] = 2 * edges[-2]  # a colour bar needs an end
    else:
        colours = colormaps["GnBu"](shades[::-1] * 1.15)
    axes.set_facecolor(_UNSEEN_COLOUR)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    axes.imshow(
        np.ma.masked_array(quantity.values, ~is_shown),
        ListedColormap(colours),
        BoundaryNorm(edges, len(colours)),
        origin="lower",
        extent=grid.extent_m,
        interpolation_stage="rgba",
    )


def _watched_cells(mapper: CoverageMapper, grid: MapGrid, layer: Layer) -> Mask:
    is_watched = np.zeros(layer.margin_db.shape, np.bool_)
    for area in mapper.network.watch:
        is_watched |= watched_cells(grid, layer, area)
    return is_watched


def _column_title(mapper: CoverageMapper, layer: Layer, is_watched: Mask) -> str:
    title = f"At {height_text(mapper, layer)}"
    if is_watched.any():
        title += f": {(layer.margin_db[is_watched] >= 0).mean():.1%} of the watch covered"
    return title


def _marks(mapper: CoverageMapper, layer: Layer, is_watched: Mask) -> dict[_Mark, Mask]:
    """Why cells are not detected. A later mark covers an earlier one."""
    holes = is_watched & (layer.margin_db < 0)
    if not mapper.network.terrain:
        return {_HOLE: holes}
    return {
        _HIDDEN: layer.is_hidden,
        _HIDDEN_HOLE: holes & layer.is_hidden,
        _WEAK_HOLE: holes & ~layer.is_hidden,
        _BURIED: layer.is_buried,
    }


def _draw_marks(axes: Axes, grid: MapGrid, marks: dict[_Mark, Mask]) -> list[Artist]:
    """Returns the entries for a legend."""
    marks = {mark: cells for mark, cells in marks.items() if cells.any()}
    colours = np.zeros((*grid.centres_m.shape, 4), np.float32)
    for mark, cells in marks.items():
        colours[cells] = to_rgba(mark.colour)
    axes.imshow(colours, origin="lower", extent=grid.extent_m)
    return [Patch(color=mark.colour, label=mark.label) for mark in marks]
