"""A network's watched areas: the floors that cover them, and how much of each an allocation covers."""

import functools
import threading

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from sarams.allocation.cover import Floors, Means, choose_floors
from sarams.allocation.notices import notice_about
from sarams.arrays import Floats
from sarams.radio.panels import Panels
from sarams.schema.allocation import AreaCover, Notice
from sarams.schema.network import Network
from sarams.solver.fleet import Fleet

# These bound time and memory, whatever the size of the areas and the network.
_MOST_PAIRS = 4_000_000
_MOST_LATTICE_POINTS = 24_000
_LEAST_POINTS_AN_AREA = 512
_MOST_CHECKED_POINTS_AN_AREA = 4096
_REMEMBERED_STATES = 64
_REMEMBERED_WATCHES = 4
_NEARLY_ALL = 0.98
"""A little always slips between the points that the floors were chosen for."""
_ROUNDED_ENERGY = 1 + 1e-6


class Watch:
    """Safe to share between threads."""

    def __init__(self, network: Network) -> None:
        self._ids = [area.id for area in network.watch]
        self._ru_count = len(network.rus)
        self._floors: LRUCache[bytes, Floors] = LRUCache(_REMEMBERED_STATES)
        self._lock = threading.Lock()
        self._placed = np.empty(0, np.int64)
        self._lattice_needs = np.empty((0, 1), np.float32)
        self._checked_needs: list[NDArray[np.float32]] = [self._lattice_needs] * len(self._ids)
        if any(ru.position for ru in network.rus):
            self._sample(network, Panels(network.radio, network.rus))

    def _sample(self, network: Network, panels: Panels) -> None:
        # Shapely and SciPy's samplers take a while to import, and most networks have no watch.
        from sarams.radio.airspace import Volume, needed_snr_per_gain

        self._placed = panels.ru_indices
        affordable = max(_MOST_PAIRS // (len(self._placed) * len(self._ids)), _LEAST_POINTS_AN_AREA)
        lattices = []
        self._checked_needs = []
        for area in network.watch:
            volume = Volume(area)
            needs_at = functools.partial(needed_snr_per_gain, network.radio, panels, area)
            lattices.append(
                needs_at(volume.lattice_m(min(affordable, _MOST_LATTICE_POINTS // len(self._ids))))
            )
            self._checked_needs.append(
                needs_at(volume.even_points_m(min(affordable, _MOST_CHECKED_POINTS_AN_AREA)))
            )
        self._lattice_needs = np.concatenate(lattices, axis=1)

    def floors_for(self, fleet: Fleet, snr_per_gain: Floats) -> Floors:
        """Floors that the fleet's first choice can keep.

        They are worked out once for each state of the RUs.
        """
        symbols = fleet.waveforms(fleet.rus["first_choice"]).symbols
        powers_w = np.stack([fleet.rus["lower_power"], fleet.rus["upper_power"]])
        key = np.concatenate([symbols, *powers_w, snr_per_gain, [fleet.total_power]]).tobytes()
        with self._lock:
            if (known := self._floors.get(key)) is not None:
                return known
        placed = self._placed
        # What the RUs with no position must spend is not there for cover.
        budget_w = fleet.total_power - np.delete(powers_w[0], placed).sum()
        means = Means(symbols[placed], powers_w[0, placed], powers_w[1, placed], budget_w)
        floors = choose_floors(self._lattice_needs / snr_per_gain[placed, None], means)
        energy = np.zeros(self._ru_count)
        energy[placed] = floors.energy
        with self._lock:
            self._floors[key] = floors = floors._replace(energy=energy)
        return floors

    def cover_of(self, energy: Floats, snr_per_gain: Floats) -> list[AreaCover]:
        """Under an allocation that gives each RU this symbols × power."""
        means = (_ROUNDED_ENERGY * energy * snr_per_gain)[self._placed, None].astype(np.float32)
        return [
            AreaCover(id=area_id, covered_share=float((needs <= means).any(axis=0).mean()))
            for area_id, needs in zip(self._ids, self._checked_needs, strict=True)
        ]


def cover_notices(covers: list[AreaCover], floors: Floors | None) -> list[Notice]:
    """`floors` is None for another scheduler's allocation."""
    causes = []
    if floors and floors.is_reach_short:
        advice = "add a site, change a tilt, or raise max_power_dbm, and total_power_dbm if that is lower"
        causes.append(f"Some points are beyond every RU: {advice}.")
    if floors and floors.is_budget_short:
        causes.append("The budget cannot carry the floors: raise total_power_dbm.")
    # A hole at the very edge may hold none of the points by which the share is measured.
    least_share = 1.0 if causes else _NEARLY_ALL
    short = [own for own in covers if own.covered_share < least_share] or (covers if causes else [])
    if not short:
        return []
    least_covered = min(own.covered_share for own in short)
    share = (
        f"; as little as {least_covered:.1%} is covered."
        if least_covered < 0.9995
        else "; the holes are small."
    )
    ids = [own.id for own in short]
    return notice_about(
        "watch_incomplete", ids, "A new target could go unseen in ", " ".join([share, *causes])
    )


def _what_is_seen(network: Network) -> str:
    """The network without its capacities, which change the floors but no echo."""
    of_rus = {"du", "split", "fronthaul_mbps", "compute_gops", "max_power_dbm", "min_power_dbm"}
    return network.model_dump_json(exclude={"total_power_dbm": True, "dus": True, "rus": {"__all__": of_rus}})


@cached(LRUCache(_REMEMBERED_WATCHES), key=_what_is_seen, lock=threading.Lock())
def watch_of(network: Network) -> Watch:
    """A network that is given inline comes again with every report."""
    return Watch(network)
