"""Points in a watched area, each with the few RUs that see it best."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sarams.arrays import Floats, Indices, Mask, ShortFloats
from sarams.radio.sites import are_best_of_site
from sarams.radio.world import Echoes, World

_LISTED_RUS = 8
_NEAREST_RUS = 24
_POINTS_A_BATCH = 2048


class Samples(NamedTuple):
    """An RU covers a point if its gain there, times its *strength*, reaches one.

    A strength is symbols × power × `snr_per_gain`. A point that needs several sites lists one RU of each.
    """

    points_m: Floats
    least_snrs: Floats
    """With which the area's target is detected, over its cross-section."""
    area: Indices
    min_sites: Indices
    rus: NDArray[np.int16]
    gains: ShortFloats
    """These two have a row for each point, best first. The gains are over its least SNR."""

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, rows: Mask | Indices) -> Self:
        columns: list[Any] = [column[rows] for column in self]
        return type(self)(*columns)

    def are_covered(self, strengths: Floats) -> Mask:
        """By the RUs that are listed."""
        return np.asarray((self.gains * strengths[self.rus] >= 1).sum(axis=1) >= self.min_sites)

    def counts(self, area_count: int) -> Indices:
        return np.bincount(self.area, minlength=area_count)


class Sampler:
    def __init__(self, world: World, ranks: Indices) -> None:
        """Of two RUs that see a point alike, that with the lower rank is listed first."""
        self._world = world
        self._tie_breaks = 1 - 1e-12 * ranks

    def samples(self, points_m: Floats, least_snr: float, area: int, min_sites: int) -> Samples:
        columns = (np.full(len(points_m), value) for value in (least_snr, area, min_sites))
        shape = len(points_m), _LISTED_RUS
        unlisted = Samples._make([points_m, *columns, np.zeros(shape, np.int16), np.zeros(shape, np.float32)])
        return self._listed(unlisted, np.ones(len(self._tie_breaks)), least=0)

    def relisted(self, samples: Samples, strengths: Floats) -> Samples:
        """Where the listed RUs do not cover a point at these strengths and others do, list those instead."""
        is_doubtful = (samples.gains[:, -1] * strengths.max() >= 1) | (samples.min_sites > 1)
        rows = np.flatnonzero(is_doubtful & ~samples.are_covered(strengths))
        if len(rows) == 0:
            return samples
        best = self._listed(samples.only(rows), strengths, least=1)
        is_found = best.are_covered(strengths)
        relisted = samples._replace(rus=samples.rus.copy(), gains=samples.gains.copy())
        relisted.rus[rows[is_found]] = best.rus[is_found]
        relisted.gains[rows[is_found]] = best.gains[is_found]
        return relisted

    def holes(self, samples: Samples, strengths: Floats) -> Samples:
        """The points that no RU covers, listed or not."""
        samples = samples.only(~samples.are_covered(strengths))
        return samples.only(~self.relisted(samples, strengths).are_covered(strengths))

    def are_hidden(self, holes: Samples, strengths: Floats) -> Mask:
        """Which holes would be covered if the terrain hid nothing."""
        is_hidden = np.zeros(len(holes.area), np.bool_)
        if self._world.relief:
            unhindered = Sampler(self._world.unhindered(), np.zeros(len(strengths), np.int64))
            is_hidden = unhindered._listed(holes, strengths, least=1).are_covered(strengths)
        return is_hidden

    def _listable(self, echoes: Echoes, strengths: Floats, min_sites: Indices) -> Echoes:
        """Where a point needs several sites, only the best RU of each keeps its gain."""
        if min_sites.max(initial=1) == 1:
            return echoes
        snrs = echoes.gain_per_m2 * (strengths * self._tie_breaks)[echoes.ru]
        is_kept = are_best_of_site(echoes.point, self._world.sites[echoes.ru], snrs)
        return echoes._replace(gain_per_m2=echoes.gain_per_m2 * (is_kept | (min_sites[echoes.point] == 1)))

    def _listed(self, samples: Samples, strengths: Floats, *, least: float) -> Samples:
        """Each point with the RUs of the highest gain × strength, if that is above `least`."""
        world, points_m, least_snrs = self._world, samples.points_m, samples.least_snrs
        rus = np.zeros((len(points_m), _LISTED_RUS), np.int16)
        gains = np.zeros(rus.shape, np.float32)
        working = np.flatnonzero(world.peak_gains * strengths)
        tree = KDTree(world.masts.points_m[working]) if len(working) > _NEAREST_RUS else None
        for first in range(0, len(points_m), _POINTS_A_BATCH):
            batch_m = points_m[first : first + _POINTS_A_BATCH]
            thresholds = least * least_snrs[first : first + _POINTS_A_BATCH]
            min_sites = samples.min_sites[first : first + _POINTS_A_BATCH]
            if tree:
                # Any RU that is to be listed must match these, which rules out all but those nearby.
                nearest = working[tree.query(batch_m, _NEAREST_RUS)[1]]
                near = world.echoes_between(
                    batch_m, np.repeat(np.arange(len(batch_m)), _NEAREST_RUS), nearest.ravel()
                )
                near = self._listable(near, strengths, min_sites)
                snrs = np.sort(near.gain_per_m2.reshape(nearest.shape) * strengths[nearest], axis=1)
                thresholds = np.maximum(thresholds, 0.999 * snrs[:, -_LISTED_RUS])
            echoes = world.echoes(batch_m, snr_per_gain=strengths, least_snrs=thresholds)
            echoes = self._listable(echoes, strengths, min_sites)
            order = np.argsort(-echoes.gain_per_m2 * (strengths * self._tie_breaks)[echoes.ru])
            order = order[echoes.point[order].astype(np.uint16).argsort(kind="stable")]
            place = np.arange(len(order)) - echoes.point.searchsorted(echoes.point)
            is_listed = place < _LISTED_RUS
            point, listed = first + echoes.point[is_listed], order[is_listed]
            rus[point, place[is_listed]] = echoes.ru[listed]
            gains[point, place[is_listed]] = echoes.gain_per_m2[listed] / least_snrs[point]
        return samples._replace(rus=rus, gains=gains)
