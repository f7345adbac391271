"""The fleet that is left when each RU is held to a range of channels."""

from typing import NamedTuple, Self

import numpy as np

from sarams.arrays import Indices
from sarams.solver.carrier import Carrier, Places
from sarams.solver.catalogue import Catalogue, fleet_under
from sarams.solver.choices import fits
from sarams.solver.fleet import Fleet
from sarams.solver.search.cover.floors import fitted_floors, with_floors
from sarams.solver.search.lanes.seating import Seating, has_floor
from sarams.solver.search.serving import can_keep_floors

SILENT = -1


class Channels(NamedTuple):
    """For each RU. One whose widest is SILENT has no place."""

    narrowest: Indices
    widest: Indices

    @classmethod
    def all_of(cls, catalogue: Catalogue) -> Self:
        return cls(catalogue.rus["narrowest"].copy(), catalogue.rus["widest"].copy())

    @classmethod
    def in_places(cls, carrier: Carrier, fleet: Fleet, places: Places) -> Self:
        """Within these, every allocation can be sent. No RU may narrow so far that its ceiling falls."""
        widest = np.where(places.widths, carrier.widths.searchsorted(places.widths, side="right") - 1, SILENT)
        ceilings = np.minimum(carrier.ceilings[np.arange(len(widest)), widest], fleet.rus["upper_power"])
        return cls((carrier.ceilings < ceilings[:, None]).sum(axis=1), widest)

    def with_ru(self, k: int, narrowest: int, widest: int) -> Self:
        changed = type(self)(self.narrowest.copy(), self.widest.copy())
        changed.narrowest[k], changed.widest[k] = narrowest, widest
        return changed


def catalogue_within(catalogue: Catalogue, channels: Channels) -> Catalogue:
    rus = catalogue.rus.copy()
    rus["narrowest"], rus["widest"] = channels
    span = int(catalogue.rus["widest"].max(initial=0)) + 2
    rus["kind"] = (rus["kind"] * span + channels.narrowest) * span + channels.widest + 1
    return catalogue._replace(rus=rus)


def fleet_within(catalogue: Catalogue, carrier: Carrier, seating: Seating) -> Fleet | None:
    """None if the DUs or the floors rule out the catalogue's channels.

    A silent RU is parked in it, and the load that it does put on its DU is taken off the capacity.
    """
    widest = catalogue.rus["widest"]
    fleet = seating.fleet.without_energy_floors()
    rus = fleet.rus
    rus["upper_power"] = np.minimum(rus["upper_power"], carrier.ceilings[np.arange(len(rus)), widest])
    if has_floor(seating.fleet)[widest == SILENT].any() or (rus["lower_power"] > rus["upper_power"]).any():
        return None
    silent_loads = catalogue.entries["load"][catalogue.rus["table"], seating.silent_rows] * (widest == SILENT)
    dus = fleet.dus.copy()
    dus["capacity"] = np.maximum(dus["capacity"] - np.bincount(rus["du"], silent_loads, len(dus)), 0)
    last_rows = np.full(len(rus), catalogue.entries.shape[1] - 1)
    menus = fleet_under(catalogue, fleet._replace(dus=dus), last_rows)
    if not (menus and fits(menus[0], menus[0].lightest)):
        return None
    fleet = menus[0]
    if not seating.fleet.rus["least_energy"].any():
        return fleet
    floors = fitted_floors(fleet, seating.fleet.column("least_energy"))
    floored = floors and with_floors(fleet, floors)
    return floored if floored and can_keep_floors(floored, floored.cold_waveforms.symbols) else None
