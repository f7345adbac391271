"""The cheap score for annealing: running sums, from which a target's SPEB follows at once."""

import numpy as np

from sarams.arrays import Record, record_type
from sarams.solver.jit import implements
from sarams.solver.planar.precision import norm_squared, scaled
from sarams.solver.search import surrogate

# A target's sums of λ, λz and λ|z|². Its precision is (spread − |moment|² / total) / 4.
TALLY = record_type(**surrogate.TALLY_FIELDS, total=np.float64, moment=np.complex128, spread=np.float64)
LINK = record_type(target=np.int64, gain=np.float64, phasor=np.complex128)


@implements(surrogate.fill_link, LINK)
def _fill_link(link: Record, target: Record, echo: Record) -> None:
    link.gain = target.scale * echo.gain
    link.phasor = echo.phasor


@implements(surrogate.clear_tally, TALLY)
def _clear_tally(tally: Record, _target: Record) -> None:
    tally.total = tally.spread = 0.0
    tally.moment = 0j


@implements(surrogate.is_touched, LINK)
def _is_touched(_link: Record, _change: surrogate.RuChange) -> bool:
    return True


@implements(surrogate.add_to_tally, TALLY)
def _add_to_tally(tally: Record, link: Record, change: surrogate.RuChange) -> None:
    information = change.ranging_change * link.gain
    tally.total += information
    tally.moment += scaled(information, link.phasor)
    tally.spread += information * norm_squared(link.phasor)


@implements(surrogate.squared_error, TALLY)
def _squared_error(tally: Record) -> float:
    determinant = tally.total * tally.spread - norm_squared(tally.moment)
    return float(
        4.0 * tally.total / determinant if determinant > 0.0 and tally.total > 0.0 else surrogate.BLIND
    )
