"""Spare power for the promises that are fragile. More power never raises an error, so no search is needed."""

import numpy as np

from sarams.allocation.fragile import Frailties, Promises
from sarams.allocation.notices import notice_about
from sarams.arrays import Floats
from sarams.schema.allocation import Notice
from sarams.solver.fleet import Fleet
from sarams.solver.power import HEARING_MARGIN

_LIFT = 1.4
"""One step up for a faint echo, which more than halves its misses."""
_BEND_MARGIN = 1.01
_MOST_ROUNDS = 8


def mended(promises: Promises, fleet: Fleet, power: Floats) -> tuple[Floats, list[Notice]]:
    """Higher powers, within the ceilings and the budget."""
    ceilings_w = fleet.rus["upper_power"][promises.ru]
    helped: set[int] = set()
    lifted = power
    for _ in range(_MOST_ROUNDS):
        found = promises.frailties(lifted)
        present_w = lifted[promises.ru]
        # For each echo, the power that its target wants of its RU.
        wanted_w = _to_straighten(promises, found, present_w)
        for q in np.flatnonzero(found.is_exposed).tolist():
            _lift_a_faint_echo(promises.echoes_of(q), found, present_w, ceilings_w, wanted_w)
        for q in np.flatnonzero(found.is_mirrored).tolist():
            _add_a_mast(promises, promises.echoes_of(q), found, present_w, ceilings_w, wanted_w)
        wanted_w = np.minimum(wanted_w, ceilings_w)
        if not (wanted_w > present_w).any():
            break
        raised = lifted.copy()
        np.maximum.at(raised, promises.ru, wanted_w)
        lifted = _cheapest_first(lifted, raised, fleet.total_power)
        if not (is_lifted := np.minimum(wanted_w, lifted[promises.ru]) > present_w).any():
            break
        helped.update(promises.target[is_lifted].tolist())
    if not helped:
        return power, []
    finding = f"{lifted.sum() - power.sum():.3g} W more than the model asks for went to the echoes of "
    reason = ", so that the error holds. The certificate's value counts that power, and its bound does not."
    return lifted, notice_about("power_added", promises.ids(sorted(helped)), finding, reason)


def _to_straighten(promises: Promises, found: Frailties, present_w: Floats) -> Floats:
    """A bend shrinks with the root of the power."""
    excess = found.excess_bends[promises.target]
    return np.where(found.is_heard & (excess > 1), present_w * (_BEND_MARGIN * excess) ** 2, 0)


def _lift_a_faint_echo(
    own: slice, found: Frailties, present_w: Floats, ceilings_w: Floats, wanted_w: Floats
) -> None:
    """That of a target's echoes whose misses cost the most for each watt."""
    may_rise = found.is_heard[own] & (present_w[own] < ceilings_w[own])
    gains_per_w = found.echo_exposures[own] / np.where(may_rise, present_w[own], np.inf)
    if gains_per_w.any():
        e = own.start + gains_per_w.argmax()
        wanted_w[e] = max(wanted_w[e], _LIFT * present_w[e])


def _add_a_mast(
    promises: Promises, own: slice, found: Frailties, present_w: Floats, ceilings_w: Floats, wanted_w: Floats
) -> None:
    """Make the cheapest of a target's echoes heard that has an angle, or comes from a third mast."""
    with np.errstate(divide="ignore"):
        needs_w = HEARING_MARGIN / promises.loudness_per_w[own]
    is_new = ~np.isin(promises.site[own], promises.site[own][found.is_heard[own]])
    costs_w = np.where(is_new & (needs_w <= ceilings_w[own]), needs_w - present_w[own], np.inf)
    if costs_w.min() < np.inf:
        wanted_w[own.start + costs_w.argmin()] = needs_w[costs_w.argmin()]


def _cheapest_first(power: Floats, raised: Floats, budget_w: float) -> Floats:
    """As many of the rises as the budget can carry."""
    order = np.argsort(raised - power)
    is_afforded = np.empty(len(power), np.bool_)
    is_afforded[order] = np.cumsum((raised - power)[order]) <= budget_w - power.sum()
    return np.where(is_afforded, raised, power)
