"""A smooth stand-in for the objective, which a change to one RU updates through its own echoes alone.

    energy = log(Σ_q multiplier_q · precision_q^−8) / 8  +  a price on the power spent

The first term is a soft maximum of log SPEB. The multipliers grow on the targets that stay worst, and the
price on overspending, as in an augmented Lagrangian, so its minima approach those of the true problem.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.jit import kernel
from sarams.solver.scene import Scene

_SHARPNESS = 8
_LEAST_MULTIPLIER = 0.02
_PRICE_RATE = 0.05
_PRICE_STIFFNESS = 3.0

BLIND = 1e300
"""The squared error of a target that has no position."""

TALLY_FIELDS = {"target": np.int64, "multiplier": np.float64, "term": np.float64}
"""A geometry adds its running sums for one target to these."""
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


class Step(NamedTuple):
    """A change in what one RU delivers."""

    ranging: float
    """In weight × power."""


def fill_link(link: Record, target: Record, echo: Record) -> None:
    """Hook: copy to the link what `add_to_tally` needs of an echo."""


def clear_tally(tally: Record, target: Record) -> None:
    """Hook: set the sums to those of no echo."""


def add_to_tally(tally: Record, link: Record, step: Step) -> None:
    """Hook: apply a step of the link's RU."""


def squared_error(tally: Record) -> float:
    """Hook: over the target's scale, up to a constant factor. BLIND where rounding has eaten it."""
    raise NotImplementedError


class Energy(NamedTuple):
    tallies: Records
    links: Records
    first_link: Indices
    """RU k's echoes are `links[first_link[k] : first_link[k + 1]]`."""
    journal: Records
    """The tallies as they were before the pending change."""
    totals: Record


def new_energy(ru_count: int, scene: Scene) -> Energy:
    return Energy(
        tallies=np.empty(len(scene.targets), scene.TALLY),
        links=np.empty(len(scene.echoes), scene.LINK),
        first_link=np.empty(ru_count + 2, np.int64),
        journal=np.empty(len(scene.echoes), scene.TALLY),
        totals=np.zeros(1, _TOTALS)[0],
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
        energy.tallies[q].target = q
        energy.tallies[q].multiplier = 1.0
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            link = energy.links[first_link[echo.ru + 1]]
            link.target = q
            fill_link(link, target, echo)
            first_link[echo.ru + 1] += 1
    energy.totals.budget = budget
    energy.totals.price = 1.0


@kernel
def _term(tally: Record, scale: float) -> float:
    return float(tally.multiplier * min(squared_error(tally) * scale, 1e6) ** _SHARPNESS)


@kernel
def refresh(energy: Energy, scene: Scene, weight: Floats, power: Floats) -> None:
    """Sum everything afresh, which sheds rounding errors, and update the multipliers."""
    totals = energy.totals
    for tally in energy.tallies:
        clear_tally(tally, scene.targets[tally.target])
    totals.spent = 0.0
    for k in range(len(power)):
        totals.spent += power[k]
        for link in energy.links[energy.first_link[k] : energy.first_link[k + 1]]:
            add_to_tally(energy.tallies[link.target], link, Step(weight[k] * power[k]))
    worst_error = largest = 0.0
    for tally in energy.tallies:
        worst_error = max(worst_error, squared_error(tally))
        tally.multiplier *= squared_error(tally)
        largest = max(largest, tally.multiplier)
    totals.scale = 1.0 / worst_error
    totals.terms = 0.0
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
def shift(energy: Energy, k: int, step: Step) -> None:
    """Add a step of RU k to the pending change."""
    totals = energy.totals
    size = totals.journal_size
    change = 0.0
    for link in energy.links[energy.first_link[k] : energy.first_link[k + 1]]:
        tally = energy.tallies[link.target]
        energy.journal[size] = tally
        size += 1
        add_to_tally(tally, link, step)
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
        totals.terms = terms
        totals.spent = totals.spent + extra_power
    else:
        for entry in range(totals.journal_size - 1, -1, -1):
            energy.tallies[energy.journal[entry].target] = energy.journal[entry]
    totals.pending_terms = 0.0
    totals.journal_size = 0
    return is_kept
