"""A network's watch. It finds the floors once for each state of the RUs."""

import hashlib
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from sarams.allocation.state import NetworkState
from sarams.allocation.watch.causes import causes_of, late_notices, level_notices
from sarams.allocation.watch.cover import ROUNDED_ENERGY, Cause, WatchCover, area_covers
from sarams.allocation.watch.floors import FloorSearch
from sarams.allocation.watch.provisional import ROUGH_POINTS, provisional_floors
from sarams.allocation.watch.samples import Samples
from sarams.allocation.watch.survey import Survey
from sarams.arrays import Floats, Indices
from sarams.radio.world import World
from sarams.schema.allocation import AreaCover, Notice
from sarams.schema.network import Network
from sarams.schema.terrain import Terrain
from sarams.solver.choices import reordered
from sarams.solver.fleet import Fleet
from sarams.solver.search.cover.floors import Floors, by_symbols

_REMEMBERED_WATCHES = 4
_REMEMBERED_HOLES = 256_000
_HOLES_A_STATE = 4_000
"""Charged to each, so that at most 64 are remembered."""
_CHECKED_POINTS = 4096
"""In each area."""
_MOST_SEARCHES = 2
"""In the background. A budget that changes in every interval must not pile them up."""
_PROVISIONAL = Notice(
    code="watch_provisional",
    message="The watch's floors for this state of the network are still being worked out. Until then, they "
    "and covered_share are rough.",
)

_NO_PLACE = Cause(
    "The carrier has no place for some floors: raise frame.comb or max_epre_dbm, or set reuse_distance_m.",
    set(),
)


class _Search(NamedTuple):
    result: Future[WatchCover]
    started_s: float


class Watch:
    """Safe to share between threads."""

    def __init__(self, network: Network, world: World) -> None:
        self._area_ids = [area.id for area in network.watch]
        self._survey = Survey(network, world)
        self.level_notices = level_notices(network, self._survey)
        self._covers: LRUCache[bytes, WatchCover] = LRUCache(
            _REMEMBERED_HOLES,
            lambda cover: _HOLES_A_STATE + (len(cover.closable.area) if cover.closable else 0),
        )
        self._searches: dict[bytes, _Search] = {}
        self._last_energy = np.zeros(len(network.rus))
        self._lock = threading.Lock()

    @property
    def order(self) -> Indices:
        """The RUs in an order that does not depend on that of their registration."""
        return self._survey.order

    def cover_in(
        self, state: NetworkState, *, held: Fleet | None = None, patience_s: float | None = None
    ) -> WatchCover:
        """The state has no floors yet. `held` is its fleet in `order`, with some RUs held to heavier options.

        A search that outlasts `patience_s` goes on in the background, and the cover is then provisional.
        """
        if self._survey.world.origin is None:
            return WatchCover.of_no_mast(len(state.rus), self._area_ids)
        fleet = by_symbols(held or reordered(state.fleet, self.order))
        key = _key(state, fleet)
        with self._lock:
            if cover := self._covers.get(key):
                return cover
            search = self._searches.get(key)
            if is_new := search is None and (patience_s is None or len(self._searches) < _MOST_SEARCHES):
                search = self._searches[key] = _Search(Future(), time.perf_counter())
        if is_new and patience_s is None:
            self._search(key, state, fleet)
        elif is_new:
            threading.Thread(
                target=self._search, args=(key, state, fleet), name="floors", daemon=True
            ).start()
        if search:
            timeout_s = (
                None if patience_s is None else max(search.started_s + patience_s - time.perf_counter(), 0)
            )
            with suppress(TimeoutError):
                return search.result.result(timeout_s)
        return self._provisional_cover(state, fleet)

    def cover_under(self, state: NetworkState, energy: Floats) -> WatchCover:
        """The state's cover, with these lower floors: those that the carrier could hold."""
        assert state.cover
        key = hashlib.blake2b(
            np.concatenate([energy, state.snr_per_gain, state.most_energy]).tobytes()
        ).digest()
        with self._lock:
            cover = self._covers.get(key)
        if cover is None:
            cover = self._checked(state, state.cover.floors._replace(energy=energy), None)
            with self._lock:
                self._covers[key] = cover
        return replace(cover, causes=[*state.cover.causes, _NO_PLACE], notices=state.cover.notices)

    def covered_by(self, strengths: Floats) -> list[AreaCover]:
        """Under any allocation, whether it keeps the floors or not."""
        if not strengths.any():
            return area_covers(self._area_ids, np.ones(len(self._area_ids)))
        holes = self._survey.sampler.holes(self._survey.over_all(_CHECKED_POINTS), ROUNDED_ENERGY * strengths)
        return area_covers(self._area_ids, holes.counts(len(self._area_ids)) / _CHECKED_POINTS)

    def _search(self, key: bytes, state: NetworkState, fleet: Fleet) -> None:
        result = self._searches[key].result
        try:
            cover = self._cover(state, fleet)
            with self._lock:
                self._covers[key] = cover
                self._last_energy = cover.floors.energy
            result.set_result(cover)
        except BaseException as error:
            result.set_exception(error)
        finally:
            with self._lock:
                del self._searches[key]

    def _cover(self, state: NetworkState, fleet: Fleet) -> WatchCover:
        search = FloorSearch(self._survey, fleet, state.snr_per_gain)
        floors = search.run()
        return self._checked(state, floors, search.lattice)

    def _checked(self, state: NetworkState, floors: Floors, lattice: Samples | None) -> WatchCover:
        """Without a lattice, holes are not traced to their causes."""
        survey = self._survey
        strengths = ROUNDED_ENERGY * floors.energy * state.snr_per_gain
        checked = survey.over_all(_CHECKED_POINTS)
        holes = survey.sampler.holes(checked, strengths)
        causes = []
        if lattice:
            all_holes = holes.joined([holes, survey.sampler.holes(lattice, strengths)])
            causes = causes_of(all_holes, floors, state, survey.sampler)
        sampler = survey.sampler if (holes.min_sites > 1).any() else None
        most_strengths = state.most_energy * state.snr_per_gain
        listed = sampler.relisted(holes, most_strengths) if sampler else holes
        return WatchCover(
            floors,
            self._area_ids,
            _CHECKED_POINTS,
            holes.counts(len(self._area_ids)),
            closable=listed.only(listed.are_covered(most_strengths)),
            causes=causes,
            notices=self.level_notices + late_notices(checked, strengths, survey, self._area_ids),
            sampler=sampler,
        )

    def _provisional_cover(self, state: NetworkState, fleet: Fleet) -> WatchCover:
        floors = provisional_floors(self._survey, fleet, state.snr_per_gain, self._last_energy)
        count = ROUGH_POINTS // len(self._area_ids)
        checked = self._survey.over_all(count)
        holes = checked.only(~checked.are_covered(ROUNDED_ENERGY * floors.energy * state.snr_per_gain))
        return WatchCover(
            floors,
            self._area_ids,
            count,
            holes.counts(len(self._area_ids)),
            closable=holes,
            causes=[Cause("The floors are provisional.", set())],
            notices=[*self.level_notices, _PROVISIONAL],
            is_provisional=True,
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


def _what_is_seen(network: Network, _world: World) -> tuple[str, Terrain | None]:
    """The network without its capacities, which change the floors but no echo."""
    of_rus = {"du", "split", "fronthaul_mbps", "compute_gops", "max_power_dbm", "min_power_dbm"}
    left_out: Any = {"total_power_dbm": True, "dus": True, "terrain": True, "rus": {"__all__": of_rus}}
    return network.model_dump_json(exclude=left_out), network.terrain


@cached(LRUCache(_REMEMBERED_WATCHES), key=_what_is_seen, lock=threading.Lock())
def watch_of(network: Network, world: World) -> Watch:
    """A network that is given inline comes again with every report."""
    return Watch(network, world)
