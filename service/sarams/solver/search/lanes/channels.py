"""The fleet that is left when each RU is held to a range of channels."""

from typing import NamedTuple, Self

import numpy as np

from sarams.arrays import Indices
from sarams.solver.carrier import Carrier, Places
from sarams.solver.catalogue import IDLE_ROW, Catalogue, fleet_under
from sarams.solver.choices import fits
from sarams.solver.fleet import Fleet
from sarams.solver.search.cover.floors import fitted_floors, with_floors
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
    """A silent RU that may not park still loads its DU, which the narrowest channel does least."""
    rus = catalogue.rus.copy()
    is_silent = channels.widest == SILENT
    rus["narrowest"] = np.where(is_silent, 0, channels.narrowest)
    rus["widest"] = np.where(is_silent, catalogue.entries["channel"][0, IDLE_ROW + 1], channels.widest)
    span = int(catalogue.rus["widest"].max(initial=0)) + 1
    rus["kind"] = (rus["kind"] * span + rus["narrowest"]) * span + rus["widest"]
    return catalogue._replace(rus=rus)


def fleet_within(catalogue: Catalogue, carrier: Carrier, seated: Fleet) -> Fleet | None:
    """None if the DUs or the floors rule out the catalogue's channels."""
    fleet = seated.without_energy_floors()
    rus = fleet.rus
    ceilings = carrier.ceilings[np.arange(len(rus)), catalogue.rus["widest"]]
    rus["upper_power"] = np.minimum(rus["upper_power"], ceilings)
    if (rus["lower_power"] > rus["upper_power"]).any():
        return None
    menus = fleet_under(catalogue, fleet, np.full(len(rus), catalogue.entries.shape[1] - 1))
    if not (menus and fits(menus[0], menus[0].lightest)):
        return None
    fleet = menus[0]
    if not seated.rus["least_energy"].any():
        return fleet
    floors = fitted_floors(fleet, seated.column("least_energy"))
    floored = floors and with_floors(fleet, floors)
    return floored if floored and can_keep_floors(floored, floored.cold_waveforms.symbols) else None
