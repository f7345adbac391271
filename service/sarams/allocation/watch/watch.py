"""A network's watch. It finds the floors once for each state of the RUs."""

import hashlib
import threading

import numpy as np
from cachetools import LRUCache, cached

from sarams.allocation.state import NetworkState
from sarams.allocation.watch.causes import causes_of, late_notices, level_notices
from sarams.allocation.watch.cover import ROUNDED_ENERGY, WatchCover, area_covers
from sarams.allocation.watch.floors import CHECKED_POINTS, FloorSearch
from sarams.allocation.watch.survey import Survey
from sarams.arrays import Floats
from sarams.radio.world import World
from sarams.schema.allocation import AreaCover
from sarams.schema.network import Network
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import Fleet
from sarams.solver.search.cover.floors import by_symbols

_REMEMBERED_WATCHES = 4
_REMEMBERED_HOLES = 256_000
_HOLES_A_STATE = 4_000
"""Charged to each, so that at most 64 are remembered."""


class Watch:
    """Safe to share between threads."""

    def __init__(self, network: Network, world: World) -> None:
        self._area_ids = [area.id for area in network.watch]
        self.level_notices = level_notices(network)
        self._survey = Survey(network, world)
        self._covers: LRUCache[bytes, WatchCover] = LRUCache(
            _REMEMBERED_HOLES,
            lambda cover: _HOLES_A_STATE + (len(cover.closable.area) if cover.closable else 0),
        )
        self._lock = threading.Lock()

    def cover_in(self, state: NetworkState, fleet: Fleet | None = None) -> WatchCover:
        """The state has no floors yet. A `fleet` in place of its own holds some RUs to heavier options."""
        fleet = fleet or state.fleet
        in_order = build_fleet(
            fleet.options, fleet.rus[self._survey.order], fleet.dus["capacity"], fleet.total_power
        )
        fleet = by_symbols(in_order)
        key = _key(state, fleet)
        with self._lock:
            cover = self._covers.get(key)
        if cover is None:
            cover = self._search(state, fleet)
            with self._lock:
                self._covers[key] = cover
        return cover

    def covered_by(self, strengths: Floats) -> list[AreaCover]:
        """Under any allocation, whether it keeps the floors or not."""
        if not strengths.any():
            return area_covers(self._area_ids, np.ones(len(self._area_ids)))
        holes = self._survey.sampler.holes(self._survey.checked(CHECKED_POINTS), ROUNDED_ENERGY * strengths)
        return area_covers(self._area_ids, holes.counts(len(self._area_ids)) / CHECKED_POINTS)

    def _search(self, state: NetworkState, fleet: Fleet) -> WatchCover:
        survey = self._survey
        if survey.world.origin is None:
            return WatchCover.of_no_mast(len(state.rus), self._area_ids)
        search = FloorSearch(survey, fleet, state.snr_per_gain)
        floors = search.run()
        strengths = ROUNDED_ENERGY * floors.energy * state.snr_per_gain
        checked = survey.checked(CHECKED_POINTS)
        holes = survey.sampler.holes(checked, strengths)
        edge_holes = survey.sampler.holes(search.lattice, strengths)
        return WatchCover(
            floors,
            self._area_ids,
            CHECKED_POINTS,
            holes.counts(len(self._area_ids)),
            closable=holes.only(holes.are_covered(state.most_energy * state.snr_per_gain)),
            causes=causes_of(holes.joined([holes, edge_holes]), floors, state, survey.sampler),
            notices=self.level_notices + late_notices(checked, strengths, survey, self._area_ids),
        )


def _key(state: NetworkState, fleet: Fleet) -> bytes:
    """All that the floors and their warnings depend on, beside what the RUs see."""
    limits = [(ru.settings.du, ru.max_power_w) for ru in state.rus]
    numbers = [
        *(fleet.options[name] for name in ("symbols", "load")),
        *(fleet.rus[name] for name in ("lightest", "lower_power", "upper_power")),
        fleet.dus["capacity"],
        state.fleet.waveforms(state.fleet.rus["preferred"]).symbols,
        state.snr_per_gain,
        np.array([fleet.total_power]),
    ]
    return hashlib.blake2b(np.concatenate(numbers).tobytes() + repr(limits).encode()).digest()


def _what_is_seen(network: Network, _world: World) -> str:
    """The network without its capacities, which change the floors but no echo."""
    of_rus = {"du", "split", "fronthaul_mbps", "compute_gops", "max_power_dbm", "min_power_dbm"}
    return network.model_dump_json(exclude={"total_power_dbm": True, "dus": True, "rus": {"__all__": of_rus}})


@cached(LRUCache(_REMEMBERED_WATCHES), key=_what_is_seen, lock=threading.Lock())
def watch_of(network: Network, world: World) -> Watch:
    """A network that is given inline comes again with every report."""
    return Watch(network, world)
