"""A bound that puts a price on width.

RUs that are all each other's rivals cannot be wider together than the lanes are long. That has the form of a
DU's capacity, so the other searches can prove a bound under it. The real DUs are left out meanwhile.
"""

from dataclasses import replace

import numpy as np

from sarams.arrays import Indices, Mask
from sarams.solver.catalogue import Catalogue, fleet_under
from sarams.solver.choices import build_fleet, fits
from sarams.solver.fleet import OPTION
from sarams.solver.search.lanes.problem import LaneProblem
from sarams.solver.search.lanes.seating import has_floor
from sarams.solver.search.solution import Solution
from sarams.solver.search.solve import solve
from sarams.solver.search.task import Strategy


def bound_by_width(problem: LaneProblem, relaxed: Solution) -> float:
    """For the aim and the targets of `relaxed`, the best without the carrier."""
    carrier, seated = problem.carrier, problem.fleet
    catalogue = _loaded_by_width(problem)
    rus = seated.without_energy_floors().rus
    rus["du"] = _cliques(carrier.are_rivals)
    # Of two stand-in options, the first says that an RU may park, and the second that it may not.
    rus["lightest"] = rus["strongest"] = rus["preferred"] = has_floor(seated)
    stand_ins = np.array([(0, 0, 0), (1, 1, 0)], OPTION)
    capacities = [carrier.lane_count * carrier.lane_length + 0.5] * (rus["du"].max() + 1)
    fleet = build_fleet(stand_ins, rus, capacities, seated.total_power)
    menus = fleet_under(catalogue, fleet, np.full(len(rus), len(problem.entries) - 1))
    if not (menus and fits(menus[0], menus[0].lightest)):
        return relaxed.bound
    task = replace(
        problem.task, aim=relaxed.aim, strategy=Strategy.EXACT, catalogue=catalogue, parks_freely=True
    )
    found = solve(
        menus[0], replace(task, warm=None, last=None), screened=replace(relaxed.triage, witness=None)
    )
    return min(found.bound, relaxed.bound) if found.aim is relaxed.aim else relaxed.bound


def _loaded_by_width(problem: LaneProblem) -> Catalogue:
    entries = problem.catalogue.entries.copy()
    entries["load"] = problem.carrier.widths[entries["channel"]] * (entries["symbols"] > 0)
    return problem.catalogue._replace(
        entries=entries, by_load=np.lexsort((-entries["symbols"], entries["load"]))
    )


def _cliques(are_rivals: Mask) -> Indices:
    """Each RU's group. All in one group are each other's rivals."""
    groups = np.full(len(are_rivals), -1)
    while len(candidates := np.flatnonzero(groups < 0)):
        group = groups.max() + 1
        while len(candidates):
            groups[candidates[0]] = group
            candidates = candidates[are_rivals[candidates[0], candidates]]
    return groups
