"""The cheap score for annealing: each target's running J, from the echoes that are heard."""

import math

import numpy as np

from sarams.arrays import Record, record_type
from sarams.solver.jit import implements
from sarams.solver.search import surrogate
from sarams.solver.search.ladder.cuts import HORIZONTAL, VERTICAL
from sarams.solver.spatial.algebra import MATRIX, factorize, load_matrix, store_matrix
from sarams.solver.spatial.precision import AXES, add_echo, prior_information, variance

TALLY = record_type(
    **surrogate.TALLY_FIELDS,
    information=MATRIX,
    horizontal_scale=np.float64,
    vertical_scale=np.float64,
    axes=AXES,
)
LINK = record_type(target=np.int64, need=np.float64, ranging=MATRIX, bearing=MATRIX)


@implements(surrogate.fill_link, LINK)
def _fill_link(link: Record, _target: Record, echo: Record) -> None:
    link.need = echo.need
    link.ranging = echo.ranging
    link.bearing = echo.bearing


@implements(surrogate.clear_tally, TALLY)
def _clear_tally(tally: Record, target: Record) -> None:
    tally.axes = target.axes
    tally.horizontal_scale = target.scale[HORIZONTAL]
    tally.vertical_scale = target.scale[VERTICAL]
    store_matrix(tally.information, prior_information(target, 1.0))


@implements(surrogate.is_touched, LINK)
def _is_touched(link: Record, change: surrogate.RuChange) -> bool:
    return bool(max(change.energy_before, change.energy_after) >= link.need)


@implements(surrogate.add_to_tally, TALLY)
def _add_to_tally(tally: Record, link: Record, change: surrogate.RuChange) -> None:
    ranging = delivered_energy = 0.0
    if change.energy_after >= link.need:
        ranging += change.ranging_before + change.ranging_change
        delivered_energy += change.energy_after
    if change.energy_before >= link.need:
        ranging -= change.ranging_before
        delivered_energy -= change.energy_before
    store_matrix(tally.information, add_echo(load_matrix(tally.information), link, ranging, delivered_energy))


@implements(surrogate.squared_error, TALLY)
def _squared_error(tally: Record) -> float:
    factor = factorize(load_matrix(tally.information))
    worst = variance(factor, tally.axes, HORIZONTAL) / tally.horizontal_scale
    if tally.vertical_scale < math.inf:
        worst = max(worst, variance(factor, tally.axes, VERTICAL) / tally.vertical_scale)
    return float(min(worst, surrogate.BLIND))
