"""Under `nr3d` or with terrain, how much a network covers, and which RUs could close what it leaves open."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.allocation.network import PreparedNetwork
from sarams.allocation.spatial import SpatialGeometry
from sarams.allocation.state import NetworkState
from sarams.allocation.watch.survey import detection_snr
from sarams.arrays import Floats, Mask
from sarams.planning.baseline import state_key
from sarams.planning.scoring import SampleScene
from sarams.radio.airspace import Volume
from sarams.radio.detection import hearing_snr
from sarams.radio.world import World
from sarams.schema.limits import MAX_ECHOES
from sarams.schema.network import Ru
from sarams.schema.report import Report, Target

_LEAST_COVER_GAIN = 0.005
"""Two sets of floors that cover the same volume differ by less, through the points that slip between."""
_POINTS_AN_AREA = 512
_MOST_TARGETS_A_BATCH = 1_000


class CoverGains(NamedTuple):
    covered_gain: float
    locatable_gain: float


class CoverShares(NamedTuple):
    """Both are None under a flat model with no terrain."""

    covered_share: float | None = None
    """The mean over the watched areas, under the floors alone. None if there is no area."""
    locatable_share: float | None = None
    """Of the samples' targets: those that would be located with every RU at its best."""

    def gains_over(self, before: "CoverShares") -> CoverGains:
        """Zero where a difference is too small to mean anything."""
        gains = [(new or 0) - (old or 0) for new, old in zip(self, before, strict=True)]
        return CoverGains(*(round(gain, 4) if abs(gain) >= _LEAST_COVER_GAIN else 0 for gain in gains))


class Holes:
    def __init__(self, prepared: PreparedNetwork, samples: Sequence[Report]) -> None:
        self._prepared = prepared
        self._can_miss_echoes = prepared.model.is_spatial or prepared.world.relief is not None
        self._batches = _batches(samples, len(prepared.network.rus)) if self._can_miss_echoes else []
        self.as_it_is = self.cover_of(prepared)
        self._points_m = np.empty((0, 3))
        self._needs = np.empty(0)
        """At each point, the SNR over the cross-section with which its target is heard."""
        self._shares = np.empty(0)
        if prepared.model.is_spatial:
            self._find_lost_targets()
            self._find_unwatched_points()
        self.exist = len(self._needs) > 0

    def cover_of(self, prepared: PreparedNetwork) -> CoverShares:
        if not self._can_miss_echoes:
            return CoverShares()
        is_locatable = np.concatenate([_is_locatable(batch, prepared) for batch in self._batches])
        state = prepared.as_registered
        covers = state.cover and state.cover.under(_floor_energy(state) * state.snr_per_gain)
        covered_share = float(np.mean([cover.covered_share for cover in covers])) if covers else None
        return CoverShares(covered_share, float(is_locatable.mean()))

    def share_heard_by(self, k: int, ru: Ru, energy: float) -> float:
        """The cover that lies in holes which RU k would reach, with these settings and symbols × power."""
        if not (count := len(self._needs)):
            return 0
        network, world = self._prepared.network, self._prepared.world
        if (ru.downtilt_deg, ru.position) != (network.rus[k].downtilt_deg, network.rus[k].position):
            world, k = World(network.model_copy(update={"rus": [ru]})), 0
        gains = world.echoes_between(self._points_m, np.arange(count), np.full(count, k)).gain_per_m2
        is_heard = gains * energy * self._prepared.model.snr_per_gain(ru) >= self._needs
        return float(self._shares[is_heard].sum())

    def _add(self, points_m: Floats, needs: Floats, share: float) -> None:
        self._points_m = np.concatenate([self._points_m, points_m])
        self._needs = np.append(self._needs, needs)
        self._shares = np.append(self._shares, np.full(len(needs), share))

    def _find_lost_targets(self) -> None:
        geometry = self._prepared.geometry
        assert isinstance(geometry, SpatialGeometry)
        false_alarms = self._prepared.network.radio.false_alarm_probability
        count = sum(len(batch.targets) for batch in self._batches)
        for batch in self._batches:
            if lost := list(itertools.compress(batch.targets, ~_is_locatable(batch, self._prepared))):
                snr = hearing_snr(batch.options.confidence, lost[0].fading_db, false_alarms)
                needs = np.array([snr / 10 ** (target.rcs_dbsm / 10) for target in lost])
                self._add(
                    self._prepared.world.places_of(geometry.positions_of(lost)).points_m, needs, 1 / count
                )

    def _find_unwatched_points(self) -> None:
        network = self._prepared.network
        state = self._prepared.as_registered
        snr_per_gain = _floor_energy(state) * state.snr_per_gain
        for area in network.watch:
            points_m = Volume.of(area, self._prepared.world.relief).even_points_m(_POINTS_AN_AREA)
            need = detection_snr(area, network.radio)
            holes_m = points_m[
                ~self._prepared.world.are_detected(points_m, snr_per_gain, need, min_sites=area.min_sites)
            ]
            self._add(holes_m, np.full(len(holes_m), need), 1 / (_POINTS_AN_AREA * len(network.watch)))


def _floor_energy(state: NetworkState) -> Floats:
    fleet = state.fleet
    return fleet.waveforms(fleet.rus["first_choice"]).symbols * fleet.floors()


def _is_locatable(batch: Report, prepared: PreparedNetwork) -> Mask:
    seen = SampleScene.of(batch, prepared)
    fleet = seen.state.fleet
    lenient = seen.scene.with_scales(batch.options.give_up_error_m**2)
    return lenient.precisions(fleet.best_waveforms(), fleet.column("upper_power")) >= 1


def _batches(samples: Sequence[Report], ru_count: int) -> list[Report]:
    """The samples' targets in a few large reports, which are much quicker to read than many small ones."""
    firsts: dict[str, Report] = {}
    groups = defaultdict[tuple[str, float], list[Target]](list)
    for sample in samples:
        firsts.setdefault(key := state_key(sample), sample)
        for target in sample.targets:
            groups[key, target.fading_db].append(target)
    size = min(MAX_ECHOES // ru_count, _MOST_TARGETS_A_BATCH)
    return [
        firsts[key].model_copy(update={"targets": targets[first : first + size]})
        for (key, _), targets in groups.items()
        for first in range(0, len(targets), size)
    ]
