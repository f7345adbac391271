"""Rough floors that are quick to find, for a report that cannot wait for the real ones."""

import numpy as np

from sarams.allocation.watch.survey import Survey
from sarams.arrays import Floats
from sarams.solver.fleet import Fleet
from sarams.solver.search.cover.floors import Floors, choose_floors

ROUGH_POINTS = 384
"""Over all areas."""
_SPARE_HELPERS = 2
_MARGIN = 2
_PART_SHARES = np.array([1, 1 / 4, 1 / 16])
"""Where the budget or a DU is short, an RU may keep one of these shares of its floor."""


def provisional_floors(survey: Survey, fleet: Fleet, snr_per_gain: Floats, last_energy: Floats) -> Floors:
    """The last floors, and round any hole in them, more than its hardest point needs.

    The fleet is as `FloorSearch` takes it.
    """
    most_energy = 0.999 * (fleet.waveforms(fleet.carried).symbols * fleet.rus["upper_power"])[survey.ranks]
    energy = np.minimum(last_energy, most_energy)
    samples = survey.over_all(ROUGH_POINTS // survey.area_count, seed=1)
    holes = samples.only(~samples.are_covered(energy * snr_per_gain))
    with np.errstate(divide="ignore"):
        needs = 1 / (holes.gains * snr_per_gain[holes.rus])
    can_help = needs <= most_energy[holes.rus]
    least_needs = np.sort(np.where(can_help, needs, np.inf))[np.arange(len(needs)), holes.min_sites - 1]
    hardest = least_needs[least_needs < np.inf].max(initial=0)
    helpers = holes.rus[can_help & (can_help.cumsum(axis=1) <= _SPARE_HELPERS + holes.min_sites[:, None])]
    energy[helpers] = np.clip(_MARGIN * hardest, energy[helpers], most_energy[helpers])

    # Each floor is taken for a few points that only its own RU covers.
    holders = np.flatnonzero(energy)
    parts = np.outer(energy[holders], _PART_SHARES).ravel()
    rus = np.repeat(survey.ranks[holders], len(_PART_SHARES))
    return survey.as_registered(choose_floors(fleet, np.arange(len(parts)), rus, parts, np.ones(len(parts))))
