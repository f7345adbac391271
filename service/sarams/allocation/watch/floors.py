"""The floors that keep a network's watch, in one state of its RUs."""

import numpy as np

from sarams.allocation.watch.cover import ROUNDED_ENERGY
from sarams.allocation.watch.samples import Samples
from sarams.allocation.watch.survey import Survey
from sarams.arrays import Floats, Indices, Mask
from sarams.solver.fleet import Fleet
from sarams.solver.search.cover.floors import Floors, choose_floors, with_floors

# These bound time and memory, whatever the size of the areas and the network.
_LATTICE_POINTS = 24_000
_SCATTERED_POINTS = 400_000
_FIRST_ROUND_POINTS = 2048
"""In each area, at least. Each later round has twice as many."""
_LATTICE_SHARE = 0.1
"""Faces and edges hold no volume. Where not all can be covered, they count for this much of their area."""
_POINTS_AN_RU = 48
_MOST_SLIPPED_SHARE = 0.007
"""Of what is covered. An area is settled once fresh points show no more than this to be added."""


class FloorSearch:
    """Covers a lattice and some scattered points, and then adds the fresh points that it finds open."""

    def __init__(self, survey: Survey, fleet: Fleet, snr_per_gain: Floats) -> None:
        """The fleet is from `by_symbols`, with its RUs in the survey's order."""
        self._survey = survey
        self._fleet = fleet
        self._snr_per_gain = snr_per_gain
        self._volumes = survey.volumes_within(self._most_strengths().max())
        self._points_left = _SCATTERED_POINTS
        most = _LATTICE_POINTS // len(self._volumes)
        self.lattice = Samples.joined(
            [survey.lattice(area, volume, most) for area, volume in enumerate(self._volumes)]
        )

    def run(self) -> Floors:
        """In the network's order of RUs."""
        sampler = self._survey.sampler
        area_count = len(self._volumes)
        counts = {area: self._first_count(area) for area in range(area_count)}
        scattered = self._draw(counts)
        shares = np.concatenate([_LATTICE_SHARE * _shares(self.lattice), _shares(scattered)])
        floors = self._raised(Samples.joined([self.lattice, scattered]), shares, None)

        while counts and (factor := min(2, self._points_left / sum(counts.values()))) >= 0.5:
            counts = {area: int(factor * count) for area, count in counts.items()}
            fresh = self._draw(counts)
            holes = sampler.holes(fresh, self._strengths(floors.energy))
            floors = self._raised(holes, 1 / fresh.counts(area_count)[holes.area], floors)
            left = sampler.holes(holes, self._strengths(floors.energy)).counts(area_count)
            slipped = holes.counts(area_count) - left
            is_settled = slipped <= _MOST_SLIPPED_SHARE * (fresh.counts(area_count) - left)
            counts = {area: count for area, count in counts.items() if not is_settled[area]}
        return self._survey.as_registered(floors)

    def _first_count(self, area: int) -> int:
        """The share that slips between the points is about the number of floors over the number of points."""
        ru_count = len(np.unique(self.lattice.rus[self.lattice.area == area, 0]))
        most = _SCATTERED_POINTS // (4 * len(self._volumes))
        return min(max(_FIRST_ROUND_POINTS, _POINTS_AN_RU * ru_count), most)

    def _draw(self, counts: dict[int, int]) -> Samples:
        seed = 1 + _SCATTERED_POINTS - self._points_left
        self._points_left -= sum(counts.values())
        return Samples.joined(
            [
                self._survey.scattered(area, self._volumes[area], count, seed=seed)
                for area, count in counts.items()
            ]
        )

    def _strengths(self, energy: Floats) -> Floats:
        return np.asarray(ROUNDED_ENERGY * energy[self._survey.ranks] * self._snr_per_gain)

    def _most_strengths(self) -> Floats:
        fleet = self._fleet
        return self._strengths(fleet.waveforms(fleet.carried).symbols * fleet.rus["upper_power"])

    def _raised(self, samples: Samples, shares: Floats, earlier: Floors | None) -> Floors:
        strengths = self._most_strengths()
        samples = self._survey.sampler.relisted(samples, strengths)
        is_reached: Mask = samples.gains * strengths[samples.rus] >= 1
        is_reached[is_reached.sum(axis=1) < samples.min_sites] = False
        if earlier and not is_reached.any():
            return earlier
        rus: Indices = samples.rus[is_reached].astype(np.int64)
        needs = 1 / (samples.gains[is_reached] * self._snr_per_gain[rus])
        point, shares = _as_single_covers(is_reached, samples.min_sites, shares)
        floors = choose_floors(self._fleet, point, self._survey.ranks[rus], needs, shares, earlier=earlier)
        self._fleet = with_floors(self._fleet, floors)
        return floors


def _as_single_covers(is_reached: Mask, min_sites: Indices, shares: Floats) -> tuple[Indices, Floats]:
    """A point that needs n sites becomes n points, to which the sites that reach it are dealt in turn.

    Returns the point of each RU that reaches one, and the points' shares.
    """
    firsts = np.cumsum(min_sites) - min_sites
    points = firsts[:, None] + (is_reached.cumsum(axis=1) - 1) % min_sites[:, None]
    return points[is_reached], np.repeat(shares / min_sites, min_sites)


def _shares(samples: Samples) -> Floats:
    """Each area counts alike, whatever its size."""
    return np.asarray(1 / np.bincount(samples.area)[samples.area])
