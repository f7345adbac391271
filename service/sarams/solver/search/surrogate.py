"""A smooth stand-in for the objective, which a change to one RU updates through its own echoes alone.

    surrogate = log(Σ_q multiplier_q · precision_q^−sharpness) / sharpness  +  a price on the power spent

The first term is a soft maximum of log SPEB. The multipliers grow on the targets that stay worst, and the
price on overspending, as in an augmented Lagrangian, so its minima approach those of the true problem.

A walk for the least power, where echoes have thresholds, minimizes log(power spent) + the same sum
over the sharpness.
"""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Record, Records, record_type
from sarams.solver.jit import hot_kernel, kernel
from sarams.solver.scene import Scene

_LEAST_MULTIPLIER = 0.03
_PRICE_RATE = 0.2
_PRICE_STIFFNESS = 3.0

BLIND = 1e300
"""The squared error of a target that has no position."""

TALLY_FIELDS = {"target": np.int64, "multiplier": np.float64, "term": np.float64}
"""A geometry adds its running sums for one target to these."""
_TOTALS = record_type(
    terms=np.float64,
    # 2, 4, 8 or 16. A soft maximum has lower barriers, and a sharp one truer minima.
    sharpness=np.int64,
    # As the walk cools, the sharpness doubles from the first of these up to the second.
    first_sharpness=np.int64,
    last_sharpness=np.int64,
    # Whether the walk heats its bottlenecks. With thresholds, that does harm.
    focuses=np.bool_,
    # A multiplier grows by its target's error to the power of this times the sharpness.
    multiplier_rate=np.float64,
    # Brings the worst precision to one, so that its powers stay in range.
    scale=np.float64,
    # No target counts for more than this, in that scale.
    most_error=np.float64,
    is_min_power=np.bool_,
    budget=np.float64,
    spent=np.float64,
    price=np.float64,
    highest_price=np.float64,
    pending_terms=np.float64,
    journal_size=np.int64,
)


class RuChange(NamedTuple):
    """A change in what one RU delivers."""

    ranging_change: float
    """In weight × power."""
    ranging_before: float
    energy_before: float
    """In symbols × power."""
    energy_after: float


def fill_link(link: Record, target: Record, echo: Record) -> None:
    """Hook: copy to the link what `add_to_tally` needs of an echo."""


def clear_tally(tally: Record, target: Record) -> None:
    """Hook: set the sums to those of no echo."""


def is_touched(link: Record, change: RuChange) -> bool:
    """Hook: false if the echo is unheard both before the change and after it."""
    raise NotImplementedError


def add_to_tally(tally: Record, link: Record, change: RuChange) -> None:
    """Hook: apply a change of the link's RU."""


def squared_error(tally: Record) -> float:
    """Hook: over the target's scale. BLIND if there is none."""
    raise NotImplementedError


class Surrogate(NamedTuple):
    tallies: Records
    links: Records
    first_link: Indices
    """RU k's echoes are `links[first_link[k] : first_link[k + 1]]`. The last link is spare."""
    journal: Records
    """The tallies as they were before the pending change."""
    shares: Floats
    """For each RU, its targets' part of the terms at the last `refresh`. Zero unless the walk focuses."""
    totals: Record


def new_surrogate(ru_count: int, scene: Scene) -> Surrogate:
    return Surrogate(
        tallies=np.empty(len(scene.targets), scene.TALLY),
        links=np.empty(len(scene.echoes) + 1, scene.LINK),
        first_link=np.empty(ru_count + 2, np.int64),
        journal=np.empty(len(scene.echoes), scene.TALLY),
        shares=np.zeros(ru_count),
        totals=np.zeros(1, _TOTALS)[0],
    )


@kernel
def reset(surrogate: Surrogate, scene: Scene, budget: float) -> None:
    """Sort the echoes by RU, by counting, and forget the multipliers and the price."""
    first_link = surrogate.first_link
    for k in range(len(first_link)):
        first_link[k] = 0
    for target in scene.targets:
        for e in range(target.first, target.end):
            first_link[scene.echoes[e].ru + 2] += 1
    for k in range(2, len(first_link)):
        first_link[k] += first_link[k - 1]
    for q, target in enumerate(scene.targets):
        surrogate.tallies[q].target = q
        surrogate.tallies[q].multiplier = 1.0
        for e in range(target.first, target.end):
            echo = scene.echoes[e]
            link = surrogate.links[first_link[echo.ru + 1]]
            link.target = q
            fill_link(link, target, echo)
            first_link[echo.ru + 1] += 1
    surrogate.totals.budget = budget
    surrogate.totals.price = surrogate.totals.highest_price = 1.0
    surrogate.totals.most_error = 1e6


@hot_kernel
def _term(tally: Record, totals: Record) -> float:
    term = min(squared_error(tally) * totals.scale, totals.most_error) ** 2
    for sharpness in (4, 8, 16):
        if sharpness <= totals.sharpness:
            term *= term
    return float(tally.multiplier * term)


@kernel
def _reweigh(surrogate: Surrogate) -> None:
    """Raise the multipliers of the worst targets, and bring the worst error that is finite to one."""
    worst_error = largest = 0.0
    exponent = surrogate.totals.multiplier_rate * surrogate.totals.sharpness
    for tally in surrogate.tallies:
        error = squared_error(tally)
        if error < BLIND:
            worst_error = max(worst_error, error)
            tally.multiplier *= error**exponent
            largest = max(largest, tally.multiplier)
    surrogate.totals.scale = 1.0 / worst_error if worst_error > 0.0 else 1.0
    for tally in surrogate.tallies:
        is_blind = squared_error(tally) >= BLIND
        tally.multiplier = 1.0 if is_blind else max(tally.multiplier / largest, _LEAST_MULTIPLIER)


@kernel
def _reweigh_for_power(surrogate: Surrogate) -> None:
    """Each multiplier settles at its target's share of the power, where that target just meets its need."""
    surrogate.totals.scale = 1.0
    least = _LEAST_MULTIPLIER / len(surrogate.tallies)
    for tally in surrogate.tallies:
        tally.multiplier = min(max(tally.multiplier * min(squared_error(tally), 2.0), least), 1.0)


@kernel
def _fill_shares(surrogate: Surrogate) -> None:
    whole = 1e-300
    for k in range(len(surrogate.shares)):
        terms = 0.0
        for link in surrogate.links[surrogate.first_link[k] : surrogate.first_link[k + 1]]:
            terms += surrogate.tallies[link.target].term
        surrogate.shares[k] = terms
        whole += terms
    for k in range(len(surrogate.shares)):
        surrogate.shares[k] /= whole


@kernel
def sum_tallies(surrogate: Surrogate, scene: Scene, options: Records, choice: Indices, power: Floats) -> None:
    for tally in surrogate.tallies:
        clear_tally(tally, scene.targets[tally.target])
    surrogate.totals.spent = 0.0
    for k in range(len(power)):
        surrogate.totals.spent += power[k]
        option = options[choice[k]]
        change = RuChange(option.weight * power[k], 0.0, -1.0, option.symbols * power[k])
        for link in surrogate.links[surrogate.first_link[k] : surrogate.first_link[k + 1]]:
            add_to_tally(surrogate.tallies[link.target], link, change)


@kernel
def refresh(surrogate: Surrogate, scene: Scene, options: Records, choice: Indices, power: Floats) -> None:
    """Sum everything afresh, which sheds rounding errors, and update the multipliers."""
    totals = surrogate.totals
    sum_tallies(surrogate, scene, options, choice, power)
    if totals.is_min_power:
        _reweigh_for_power(surrogate)
    else:
        _reweigh(surrogate)
    totals.terms = 0.0
    for tally in surrogate.tallies:
        tally.term = _term(tally, totals)
        totals.terms += tally.term
    if totals.focuses:
        _fill_shares(surrogate)


@kernel
def estimated_error(surrogate: Surrogate) -> float:
    """About what the worst squared error would be, once the power is brought to the budget."""
    worst = 0.0
    for tally in surrogate.tallies:
        worst = max(worst, squared_error(tally))
    totals = surrogate.totals
    if totals.is_min_power:
        return float(worst * totals.spent)
    return float(
        worst * (totals.spent / totals.budget) ** totals.price if totals.budget < math.inf else worst
    )


@kernel
def update_price(totals: Record) -> None:
    """The price is the elasticity of precision to power: less than one where RUs are at their ceilings."""
    price = totals.price * math.exp(_PRICE_RATE * (totals.spent / totals.budget - 1.0))
    totals.price = min(max(price, 1e-3), totals.highest_price)


@hot_kernel
def most_added_terms(totals: Record, extra_power: float, allowed_rise: float) -> float:
    """What a change that spends this much more may add to the terms, within the allowed rise."""
    if totals.is_min_power:
        if totals.spent + extra_power <= 0.0:
            return -math.inf
        return float(totals.sharpness * (allowed_rise - math.log1p(extra_power / totals.spent)))
    overspend = (totals.spent + 0.5 * extra_power) / totals.budget - 1.0
    price = max(totals.price + _PRICE_STIFFNESS * max(totals.price, 1.0) * overspend, 0.0)
    rise = allowed_rise - price * extra_power / totals.budget
    return float(totals.terms * (math.exp(totals.sharpness * rise) - 1.0))


@hot_kernel
def shift(surrogate: Surrogate, k: int, change: RuChange, hopeless_terms: float) -> None:
    """Add a change of RU k to the pending change, or give up once that has added `hopeless_terms`."""
    totals = surrogate.totals
    size = totals.journal_size
    added = totals.pending_terms
    for link in surrogate.links[surrogate.first_link[k] : surrogate.first_link[k + 1]]:
        if added >= hopeless_terms:
            break
        if not is_touched(link, change):
            continue
        tally = surrogate.tallies[link.target]
        surrogate.journal[size] = tally
        size += 1
        add_to_tally(tally, link, change)
        term = _term(tally, totals)
        added += term - tally.term
        tally.term = term
    totals.journal_size = size
    totals.pending_terms = added


@hot_kernel
def settle(surrogate: Surrogate, extra_power: float, most_added: float) -> bool:
    """Keep the pending change if it adds less than `most_added_terms` allows. Otherwise undo it."""
    totals = surrogate.totals
    terms = totals.terms + totals.pending_terms
    is_kept: bool = totals.pending_terms < most_added and (terms > 0.0 or totals.is_min_power)
    if is_kept:
        totals.terms = terms
        totals.spent = totals.spent + extra_power
    else:
        for entry in range(totals.journal_size - 1, -1, -1):
            surrogate.tallies[surrogate.journal[entry].target] = surrogate.journal[entry]
    totals.pending_terms = 0.0
    totals.journal_size = 0
    return is_kept
