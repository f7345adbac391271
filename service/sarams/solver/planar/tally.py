"""The cheap score for annealing: running sums, from which a target's SPEB follows at once."""

import numpy as np

from sarams.arrays import Record, record_type
from sarams.solver.jit import implements
from sarams.solver.planar.precision import norm_squared, scaled
from sarams.solver.search import energy

# A target's sums of λ, λz and λ|z|². Its precision is spread − |moment|² / total.
TALLY = record_type(**energy.TALLY_FIELDS, total=np.float64, moment=np.complex128, spread=np.float64)
LINK = record_type(target=np.int64, gain=np.float64, phasor=np.complex128)


@implements(energy.fill_link, LINK)
def _fill_link(link: Record, target: Record, echo: Record) -> None:
    link.gain = target.scale * echo.gain
    link.phasor = echo.phasor


@implements(energy.clear_tally, TALLY)
def _clear_tally(tally: Record, _target: Record) -> None:
    tally.total = tally.spread = 0.0
    tally.moment = 0j


@implements(energy.is_touched, LINK)
def _is_touched(_link: Record, _step: energy.Step) -> bool:
    return True


@implements(energy.add_to_tally, TALLY)
def _add_to_tally(tally: Record, link: Record, step: energy.Step) -> None:
    information = step.ranging_change * link.gain
    tally.total += information
    tally.moment += scaled(information, link.phasor)
    tally.spread += information * norm_squared(link.phasor)


@implements(energy.squared_error, TALLY)
def _squared_error(tally: Record) -> float:
    determinant = tally.total * tally.spread - norm_squared(tally.moment)
    return float(tally.total / determinant if determinant > 0.0 and tally.total > 0.0 else energy.BLIND)
