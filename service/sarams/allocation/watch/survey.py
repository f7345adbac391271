"""The samples of a network's watched areas. They depend on what the RUs see, and not on their limits."""

import math
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from cachetools import LRUCache

from sarams.allocation.watch.samples import Sampler, Samples
from sarams.arrays import Floats
from sarams.radio.airspace import Volume
from sarams.radio.detection import least_snr
from sarams.radio.world import World
from sarams.schema.network import Network, Radio
from sarams.schema.watch import WatchedArea
from sarams.solver.search.cover.floors import Floors

_REMEMBERED_POINTS = 500_000


def detection_snr(area: WatchedArea, radio: Radio) -> float:
    """The mean SNR at which the area's target is detected, over its cross-section in square metres."""
    snr = least_snr(1 - area.detection_probability, area.fading_db, radio.false_alarm_probability)
    return snr / math.pow(10, area.rcs_dbsm / 10)


class Survey:
    """Safe to share between threads."""

    def __init__(self, network: Network, world: World) -> None:
        self.order = np.argsort([ru.id for ru in network.rus])
        """The RUs by id. Ties are settled in this order, so that nothing depends on that of registration."""
        self.ranks = self.order.argsort()
        self.sampler = Sampler(world, self.ranks)
        self.world = world
        self.radio = network.radio
        self.area_count = len(network.watch)
        self._volumes_by_decade: dict[int, list[Volume]] = {}
        self.volumes = [Volume.of(area, world.relief) for area in network.watch]
        self._least_snrs = [detection_snr(area, network.radio) for area in network.watch]
        self._min_sites = [area.min_sites for area in network.watch]
        self._samples: LRUCache[Hashable, Any] = LRUCache(_REMEMBERED_POINTS, lambda kept: len(kept.area) + 1)
        self._lock = threading.Lock()

    def volumes_within(self, strength: float) -> list[Volume]:
        """The areas, less what no RU this strong reaches. Points there would be wasted."""
        # In steps of 10 dB, so that most states of the network share their samples.
        decade = math.ceil(math.log10(strength + 1))
        if decade not in self._volumes_by_decade:
            world = self.world
            reaches_m = (np.outer(10.0**decade / np.array(self._least_snrs), world.peak_gains)) ** 0.25
            self._volumes_by_decade[decade] = [
                volume.within(world.masts.points_m, np.minimum(reach_m, world.ranges_m))
                for volume, reach_m in zip(self.volumes, reaches_m, strict=True)
            ]
        return self._volumes_by_decade[decade]

    def lattice(self, area: int, volume: Volume, most: int) -> Samples:
        return self._kept(area, (volume, most), lambda: volume.lattice_m(most))

    def scattered(self, area: int, volume: Volume, count: int, *, seed: int) -> Samples:
        return self._kept(area, (volume, count, seed), lambda: volume.even_points_m(count, seed=seed))

    def over_all(self, count: int, *, seed: int = 0) -> Samples:
        """This many points in the whole of each area. No floor is chosen by those of seed 0."""
        return Samples.joined(
            [self.scattered(area, volume, count, seed=seed) for area, volume in enumerate(self.volumes)]
        )

    def as_registered(self, floors: Floors) -> Floors:
        """From the survey's order of RUs to the network's."""
        return floors._replace(energy=floors.energy[self.ranks], symbols=floors.symbols[self.ranks])

    def _kept(self, area: int, key: Hashable, points_m: Callable[[], Floats]) -> Samples:
        with self._lock:
            samples: Samples | None = self._samples.get((area, key))
        if samples is None:
            samples = self.sampler.samples(points_m(), self._least_snrs[area], area, self._min_sites[area])
            with self._lock:
                self._samples[area, key] = samples
        return samples
