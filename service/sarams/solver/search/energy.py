"""A smooth stand-in for the objective, which a change to one RU updates through its own echoes alone.

    energy = log(Σ_q multiplier_q · precision_q^−8) / 8  +  a price on the power spent

The first term is a soft maximum of log SPEB. The multipliers grow on the targets that stay worst, and the
price on overspending, as in an augmented Lagrangian, so its minima approach those of the true problem.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.solver.jit import kernel
from sarams.solver.precision import norm_squared, scaled
from sarams.solver.problem import Floats, Indices, Record, Scene, Table, record_type

_SHARPNESS = 8
_LEAST_MULTIPLIER = 0.02
_PRICE_RATE = 0.05
_PRICE_STIFFNESS = 3.0

# A target's sums of λ, λz and λ|z|². Its precision is spread − |moment|² / total.
TALLY = record_type(
    target=np.int64,
    total=np.float64,
    moment=np.complex128,
    spread=np.float64,
    multiplier=np.float64,
    term=np.float64,
)
LINK = record_type(target=np.int64, gain=np.float64, phasor=np.complex128)
_TOTALS = record_type(
    terms=np.float64,
    # Brings the worst precision to one, so that its eighth power stays in range.
    scale=np.float64,
    budget=np.float64,
    spent=np.float64,
    price=np.float64,
    pending_terms=np.float64,
    journal_size=np.int64,
)


class Energy(NamedTuple):
    tallies: Table
    links: Table
    first_link: Indices
    """RU k's echoes are `links[first_link[k] : first_link[k + 1]]`."""
    journal: Table
    """The tallies as they were before the pending change."""
    totals: Record


def new_energy(ru_count: int, scene: Scene) -> Energy:
    echo_count = len(scene.echoes)
    tallies, links = np.empty(len(scene.targets), TALLY), np.empty(echo_count, LINK)
    return Energy(
        tallies, links, np.empty(ru_count + 2, np.int64), np.empty(echo_count, TALLY), np.zeros(1, _TOTALS)[0]
    )


@kernel
def reset(energy: Energy, scene: Scene, budget: float) -> None:
    """Sort the echoes by RU, by counting, and forget the multipliers and the price."""
    first_link = energy.first_link
    for k in range(len(first_link)):
        first_link[k] = 0
    for target in scene.targets:
        for e in range(target.first, target.end):
            first_link[scene.echoes[e].ru + 2] += 1
    for k in range(2, len(first_link)):
        first_link[k] += first_link[k - 1]
    for q, target in enumerate(scene.targets):
        energy.tallies[q].target, energy.tallies[q].multiplier = q, 1.0
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            link = energy.links[first_link[echo.ru + 1]]
            link.target, link.gain, link.phasor = q, target.scale * echo.gain, echo.phasor
            first_link[echo.ru + 1] += 1
    energy.totals.budget, energy.totals.price = budget, 1.0


@kernel
def _add(tally: Record, link: Record, delivered: float) -> None:
    information = delivered * link.gain
    tally.total += information
    tally.moment += scaled(information, link.phasor)
    tally.spread += information * norm_squared(link.phasor)


@kernel
def _speb(tally: Record) -> float:
    """Up to a constant factor. Huge, and never negative, where rounding has eaten the precision."""
    determinant = tally.total * tally.spread - norm_squared(tally.moment)
    return float(tally.total / determinant if determinant > 0.0 and tally.total > 0.0 else 1e300)


@kernel
def _term(tally: Record, scale: float) -> float:
    return float(tally.multiplier * min(_speb(tally) * scale, 1e6) ** _SHARPNESS)


@kernel
def refresh(energy: Energy, weight: Floats, power: Floats) -> None:
    """Sum everything afresh, which sheds rounding errors, and update the multipliers."""
    totals = energy.totals
    for tally in energy.tallies:
        tally.total, tally.moment, tally.spread = 0.0, 0j, 0.0
    totals.spent = 0.0
    for k in range(len(power)):
        totals.spent += power[k]
        for link in energy.links[energy.first_link[k] : energy.first_link[k + 1]]:
            _add(energy.tallies[link.target], link, weight[k] * power[k])
    worst_speb = largest = 0.0
    for tally in energy.tallies:
        worst_speb = max(worst_speb, _speb(tally))
        tally.multiplier *= _speb(tally)
        largest = max(largest, tally.multiplier)
    totals.scale, totals.terms = 1.0 / worst_speb, 0.0
    for tally in energy.tallies:
        tally.multiplier = max(tally.multiplier / largest, _LEAST_MULTIPLIER)
        tally.term = _term(tally, totals.scale)
        totals.terms += tally.term


@kernel
def update_price(totals: Record) -> None:
    """The price is the elasticity of precision to power: one while no RU is at its ceiling, then less."""
    totals.price = min(
        max(totals.price * math.exp(_PRICE_RATE * (totals.spent / totals.budget - 1.0)), 1e-3), 1.0
    )


@kernel
def shift(energy: Energy, k: int, delivered: float) -> None:
    """Add this much weight × power at RU k to the pending change."""
    totals = energy.totals
    size, change = totals.journal_size, 0.0
    for link in energy.links[energy.first_link[k] : energy.first_link[k + 1]]:
        tally = energy.tallies[link.target]
        energy.journal[size] = tally
        size += 1
        _add(tally, link, delivered)
        term = _term(tally, totals.scale)
        change += term - tally.term
        tally.term = term
    totals.journal_size = size
    totals.pending_terms += change


@kernel
def settle(energy: Energy, extra_power: float, allowed_rise: float) -> bool:
    """Keep the pending change if it raises the energy by less than allowed. Otherwise undo it."""
    totals = energy.totals
    overspend = (totals.spent + 0.5 * extra_power) / totals.budget - 1.0
    power_cost = max(totals.price + _PRICE_STIFFNESS * overspend, 0.0) * extra_power / totals.budget
    terms = totals.terms + totals.pending_terms
    is_kept: bool = 0.0 < terms < totals.terms * math.exp(_SHARPNESS * (allowed_rise - power_cost))
    if is_kept:
        totals.terms, totals.spent = terms, totals.spent + extra_power
    else:
        for entry in range(totals.journal_size - 1, -1, -1):
            energy.tallies[energy.journal[entry].target] = energy.journal[entry]
    totals.pending_terms, totals.journal_size = 0.0, 0
    return is_kept
