"""The least that the carrier must hold: a place for each RU that has a floor."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.solver.carrier import NO_SPOT, Carrier, Places, place, unplaced
from sarams.solver.catalogue import Catalogue, are_allowed, may_park
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import Fleet
from sarams.solver.power import HEARING_MARGIN


class Seating(NamedTuple):
    fleet: Fleet
    """With the floors that can be kept."""
    rows: Indices
    """Of the catalogue. With these the RUs fit their DUs and the carrier, and keep those floors."""
    places: Places
    is_allowed: Mask
    """Shape (rows, RUs). The options that an RU could send on, with a DU and the carrier to itself."""
    silent_rows: Indices
    """What each RU takes while it has no place: nothing if it may park, and else its lightest option."""


def has_floor(fleet: Fleet) -> Mask:
    return np.asarray((fleet.rus["lower_power"] > 0) | (fleet.rus["least_energy"] > 0))


def _kept_shares(catalogue: Catalogue, carrier: Carrier, fleet: Fleet) -> Floats:
    """Shape (rows, RUs). How much of its floors an RU could keep with each option."""
    entries, rus = catalogue.entries[0], fleet.rus
    power = np.minimum(carrier.ceilings.T[entries["channel"]], rus["upper_power"])
    for_energy = HEARING_MARGIN * rus["least_energy"] / np.maximum(entries["symbols"], 1)[:, None]
    needed = np.maximum(for_energy, rus["lower_power"])
    return np.asarray(np.minimum(power / np.maximum(needed, 1e-200), 1))


def seat(catalogue: Catalogue, carrier: Carrier, fleet: Fleet) -> Seating:
    """Floors on power come first, then the highest on energy, and last the RUs that only probe."""
    entries = catalogue.entries[0]
    all_rows = np.arange(len(entries))[:, None]
    loads = catalogue.entries["load"][catalogue.rus["table"]].T
    is_within = are_allowed(catalogue, fleet.without_energy_floors(), all_rows) & (all_rows > 0)
    silent_rows = np.where(may_park(fleet), 0, np.where(is_within, loads, np.inf).argmin(axis=0))
    rows, places = silent_rows.copy(), unplaced(np.zeros(len(silent_rows), np.int64))
    holders = np.flatnonzero(has_floor(fleet))
    if len(holders) == 0:
        return Seating(fleet, rows, places, is_within, silent_rows)

    rus = fleet.rus.copy()
    start = fleet.options[fleet.lightest_start()]
    spare = fleet.dus["capacity"] * (1 - 1e-13) - np.bincount(rus["du"], start["load"], len(fleet.dus))
    shares = _kept_shares(catalogue, carrier, fleet)
    # With fewer symbols, a floor on energy might cost more than the budget.
    is_long_enough = entries["symbols"][:, None] >= start["symbols"] * (rus["least_energy"] > 0)
    rank = np.lexsort((-rus["least_energy"], -rus["lower_power"], rus["is_probing"]))
    for k in rank[np.isin(rank, holders)].tolist():
        du, kept_share = rus["du"][k], 0.0
        options = np.flatnonzero(
            is_within[:, k] & is_long_enough[:, k] & (loads[:, k] <= start["load"][k] + max(spare[du], 0))
        )
        options = options[np.lexsort((loads[options, k], entries["channel"][options], -shares[options, k]))]
        _, firsts = np.unique(entries["channel"][options], return_index=True)
        for row in options[np.sort(firsts)]:
            places.widths[k] = carrier.widths[entries["channel"][row]]
            if not len(place(carrier, places, np.array([k]))):
                rows[k], kept_share = row, shares[row, k]
                spare[du] -= loads[row, k] - start["load"][k]
                break
        if kept_share < 1:
            rus["lower_power"][k] *= kept_share * (1 - 1e-9)
            rus["least_energy"][k] *= kept_share * (1 - 1e-9)
    places.widths[places.spots == NO_SPOT] = 0
    if any((rus[floor] < fleet.rus[floor]).any() for floor in ("lower_power", "least_energy")):
        rus["is_probing"] &= places.spots != NO_SPOT
        fleet = build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
        shares = _kept_shares(catalogue, carrier, fleet)
    return Seating(fleet, rows, places, is_within & (shares >= 1), silent_rows)
