"""The cheap score for annealing: each target's running J, from the echoes that are heard."""

import math

import numpy as np

from sarams.arrays import Record, record_type
from sarams.solver.jit import implements
from sarams.solver.search import energy
from sarams.solver.search.ladder.cuts import HORIZONTAL, VERTICAL
from sarams.solver.spatial.algebra import MATRIX, factorize, load_matrix, store_matrix
from sarams.solver.spatial.precision import AXES, add_echo, no_information, variance

TALLY = record_type(
    **energy.TALLY_FIELDS,
    information=MATRIX,
    horizontal_scale=np.float64,
    vertical_scale=np.float64,
    axes=AXES,
)
LINK = record_type(target=np.int64, need=np.float64, ranging=MATRIX, bearing=MATRIX)


@implements(energy.fill_link, LINK)
def _fill_link(link: Record, _target: Record, echo: Record) -> None:
    link.need = echo.need
    link.ranging = echo.ranging
    link.bearing = echo.bearing


@implements(energy.clear_tally, TALLY)
def _clear_tally(tally: Record, target: Record) -> None:
    tally.axes = target.axes
    tally.horizontal_scale = target.scale[HORIZONTAL]
    tally.vertical_scale = target.scale[VERTICAL]
    store_matrix(tally.information, no_information(target.axes))


@implements(energy.is_touched, LINK)
def _is_touched(link: Record, step: energy.Step) -> bool:
    return bool(max(step.energy_before, step.energy_after) >= link.need)


@implements(energy.add_to_tally, TALLY)
def _add_to_tally(tally: Record, link: Record, step: energy.Step) -> None:
    ranging = delivered_energy = 0.0
    if step.energy_after >= link.need:
        ranging += step.ranging_before + step.ranging_change
        delivered_energy += step.energy_after
    if step.energy_before >= link.need:
        ranging -= step.ranging_before
        delivered_energy -= step.energy_before
    store_matrix(tally.information, add_echo(load_matrix(tally.information), link, ranging, delivered_energy))


@implements(energy.squared_error, TALLY)
def _squared_error(tally: Record) -> float:
    factor = factorize(load_matrix(tally.information))
    worst = variance(factor, tally.axes, HORIZONTAL) / tally.horizontal_scale
    if tally.vertical_scale < math.inf:
        worst = max(worst, variance(factor, tally.axes, VERTICAL) / tally.vertical_scale)
    return float(min(worst, energy.BLIND))
