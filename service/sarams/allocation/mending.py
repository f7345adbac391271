"""Spare power for fragile promises. More power never raises an error, so no search is needed."""

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.allocation.risks import MEASURES_ANGLES, PromisedErrors
from sarams.arrays import Floats
from sarams.schema.allocation import Notice
from sarams.schema.wording import power_text
from sarams.solver.fleet import Fleet
from sarams.solver.power import HEARING_MARGIN

_LIFT = 1.4
"""One step up for a faint echo, which more than halves its misses."""
_BEND_MARGIN = 1.01
_LEAST_RISE = 1 + 1e-4
"""A solve stops about this far inside its limits, and what it leaves is no spare power."""
_MOST_ROUNDS = 8


class _PowerRequests:
    """For each echo, the power that its target wants of its RU, within that RU's ceiling."""

    def __init__(self, promises: PromisedErrors, fleet: Fleet, power: Floats) -> None:
        self._promises = promises
        self._found = found = promises.risks(power)
        self._spare_w = fleet.total_power - power.sum()
        self._present_w = power[promises.ru]
        self._ceilings_w = fleet.rus["upper_power"][promises.ru]
        self._wanted_w = np.zeros(len(promises.ru))
        for q in np.flatnonzero(found.excess_bends > 1).tolist():
            self._straighten(promises.echoes_of(q), found.excess_bends[q])
        for q in np.flatnonzero(found.is_exposed).tolist():
            self._lift_a_faint_echo(promises.echoes_of(q))
        for q in np.flatnonzero(found.is_mirrored).tolist():
            self._add_an_echo(promises.echoes_of(q), most_w=self._spare_w)

    @property
    def higher_w(self) -> Floats:
        """Zero where no more is wanted."""
        wanted_w = np.minimum(self._wanted_w, self._ceilings_w)
        return np.where(wanted_w > _LEAST_RISE * self._present_w, wanted_w, 0)

    def _straighten(self, echoes: slice, excess_bend: float) -> None:
        """A bend shrinks with the root of the power, if all echoes rise alike. One more may cost less."""
        heard = echoes.start + np.flatnonzero(self._found.is_heard[echoes])
        present_w = self._present_w[heard]
        factor = (_BEND_MARGIN * excess_bend) ** 2
        if not self._add_an_echo(echoes, most_w=min((factor - 1) * present_w.sum(), self._spare_w)):
            self._wanted_w[heard] = min(factor, (self._ceilings_w[heard] / present_w).min()) * present_w

    def _lift_a_faint_echo(self, echoes: slice) -> None:
        """The one whose misses cost the most for each watt."""
        may_rise = self._found.is_heard[echoes] & (
            _LEAST_RISE * self._present_w[echoes] < self._ceilings_w[echoes]
        )
        gains_per_w = self._found.echo_exposures[echoes] / np.where(may_rise, self._present_w[echoes], np.inf)
        if gains_per_w.any():
            e = echoes.start + gains_per_w.argmax()
            self._wanted_w[e] = max(self._wanted_w[e], _LIFT * self._present_w[e])

    def _add_an_echo(self, echoes: slice, *, most_w: float) -> bool:
        """Make the cheapest heard that has an angle, or comes from another mast. False if there is none."""
        is_heard = self._found.is_heard[echoes]
        sites = self._promises.site[echoes]
        is_new = np.where(sites == MEASURES_ANGLES, ~is_heard, ~np.isin(sites, sites[is_heard]))
        with np.errstate(divide="ignore"):
            needs_w = HEARING_MARGIN / self._promises.loudness_per_w[echoes]
        costs_w = np.where(
            is_new & (needs_w <= self._ceilings_w[echoes]), needs_w - self._present_w[echoes], np.inf
        )
        cheapest = costs_w.argmin()
        if is_afforded := bool(costs_w[cheapest] <= most_w):
            self._wanted_w[echoes.start + cheapest] = needs_w[cheapest]
        return is_afforded


def mended(promises: PromisedErrors, fleet: Fleet, power: Floats) -> tuple[Floats, list[Notice]]:
    """Higher powers, within the ceilings and the budget. Where that runs out, each gets a share."""
    helped: set[int] = set()
    lifted = power
    for _ in range(_MOST_ROUNDS):
        if _LEAST_RISE * lifted.sum() >= fleet.total_power:
            break
        higher_w = _PowerRequests(promises, fleet, lifted).higher_w
        if not higher_w.any():
            break
        helped.update(promises.target[higher_w > 0].tolist())
        raised = lifted.copy()
        np.maximum.at(raised, promises.ru, higher_w)
        share = (fleet.total_power - lifted.sum()) / (raised - lifted).sum()
        lifted = raised if share >= 1 else np.minimum(lifted + share * (raised - lifted), raised)
    finding = f"{power_text(lifted.sum() - power.sum())} more than the model asks for went to the echoes of "
    reason = ", so that the error holds. The certificate's value counts that power, and its bound does not."
    return lifted, notice_about("power_added", promises.ids(sorted(helped)), finding, reason)
