"""What each RU sees of a point. Every predicted echo comes from here, under every radio model."""

import copy
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.radio import antennas
from sarams.radio.geometry import Places, coordinates_and_heights_m, places, places_of, position_at
from sarams.radio.models import is_spatial
from sarams.radio.relief import relief_of
from sarams.radio.sites import are_best_of_site, site_numbers
from sarams.schema.network import Network
from sarams.schema.position import Position

_PAIRS_A_BATCH = 80_000
_EDGE_TOLERANCE = 1e-8


class Echoes(NamedTuple):
    """One entry for each pair of a point and an RU."""

    point: Indices
    ru: Indices
    direction: Floats
    """Shape (echoes, 3): the unit vector from the RU toward the point."""
    distance_m: Floats
    """At least 1 m."""
    gain_per_m2: Floats
    """|h|² for a cross-section of one square metre. Zero where the RU does not see the point."""

    @classmethod
    def joined(cls, tables: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*tables, strict=True)))

    def only(self, rows: Mask | Indices) -> Self:
        indices = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        columns: list[Any] = [column.take(indices, axis=0) for column in self]
        return type(self)(*columns)


class World:
    """Arrays have a row for each of the network's RUs. One with no position sees nothing.

    Points and vectors are in the frame of `geometry.places`. Under a flat model, heights count only for
    what the terrain hides.
    """

    def __init__(self, network: Network) -> None:
        radio, rus = network.radio, network.rus
        self.is_spatial = is_spatial(radio.model)
        self.is_placed = np.array([ru.position is not None for ru in rus], np.bool_)
        self.origin = next((ru.position for ru in rus if ru.position), None)
        """The first position in the network. All others must be of its kind."""
        self.is_geodetic = bool(self.origin and self.origin.lat is not None)
        self.relief = relief_of(network.terrain) if network.terrain else None
        positions = [ru.position or self.origin or Position(x_m=0, y_m=0) for ru in rus]
        self.mast_heights_m = self.heights_m(positions)
        """On the network's level."""
        raised = self.places_of(positions)
        feet = places_of(positions)
        self._feet_m = feet.points_m
        self.masts = raised if self.is_spatial else feet
        self._masts_on_grid = self.relief.on_grid(raised.points_m) if self.relief else None
        self.azimuths_deg = np.array([ru.azimuth_deg or 0.0 for ru in rus])
        self._has_pattern = np.array([antennas.has_pattern(radio, ru) for ru in rus], np.bool_)
        tilts_deg = np.array([ru.downtilt_deg for ru in rus]) * self._has_pattern
        self.axes = _panel_axes(self.masts, np.radians(self.azimuths_deg), np.radians(tilts_deg))
        """Shape (RUs, 3, 3): ahead, right and up."""
        self.views_deg = np.array([antennas.field_of_view_deg(radio, ru) for ru in rus])
        self.ranges_m = np.array([antennas.max_range_m(radio, ru) for ru in rus]) * self.is_placed
        self.peak_gains = np.array([antennas.peak_gain(radio, ru) for ru in rus]) * self.is_placed
        self._apertures = np.array([antennas.apertures(ru) for ru in rus]).reshape(-1, 2)

    @functools.cached_property
    def sites(self) -> Indices:
        """For each RU, a number that it shares with the others of its site."""
        return site_numbers(self._feet_m)

    def heights_m(self, positions: Sequence[Position]) -> Floats:
        """On the network's level, whatever they count from."""
        if self.relief:
            return self.relief.heights_m(positions)
        return np.array([position.height_m for position in positions], np.float64)

    def ground_m(self, points_m: Floats) -> Floats:
        """The height of the bare ground under each point. Without terrain it is 0."""
        if self.relief is None:
            return np.zeros(len(points_m))
        return self.relief.ground_m(self.relief.plane.locate(points_m)[0])

    def places_of(self, positions: Sequence[Position]) -> Places:
        feet = places_of(positions)
        return feet.raised(self.heights_m(positions)) if self.is_spatial or self.relief else feet

    def unhindered(self) -> Self:
        """The same world, in which the terrain hides nothing."""
        world = copy.copy(self)
        world._masts_on_grid = None
        return world

    def echoes(
        self,
        points_m: Floats,
        *,
        snr_per_gain: Floats | None = None,
        least_snrs: Floats | float = 0,
        most: float = math.inf,
    ) -> Echoes:
        """The echoes that exist, by point and then by RU. It stops soon after `most` of them.

        Given each RU's `snr_per_gain`, it keeps only those from which one square metre would return more
        than the point's least SNR, and does not look at pairs that lie too far apart for that.
        """
        snr_per_gain = np.ones(len(self.axes)) if snr_per_gain is None else snr_per_gain
        least_snrs = np.broadcast_to(least_snrs, len(points_m))
        rus = np.flatnonzero(self.peak_gains * snr_per_gain)
        batch_size = _PAIRS_A_BATCH // max(len(rus), 1)
        echoing_m = self._as_echoing(points_m)
        batches = []
        count = 0
        for first in range(0, max(len(points_m), 1), batch_size):
            batch = slice(first, first + batch_size)
            point, ru = self._nearby_pairs(echoing_m[batch], least_snrs[batch], rus, snr_per_gain[rus])
            nearby = self._unhindered_echoes(echoing_m, first + point, ru)
            is_loud = nearby.gain_per_m2 * snr_per_gain[ru] > least_snrs[nearby.point]
            batches.append(nearby.only(self._in_sight(points_m[batch], point, ru, among=is_loud)))
            if (count := count + len(batches[-1].ru)) > most:
                break
        return batches[0] if len(batches) == 1 else Echoes.joined(batches)

    def are_detected(
        self, points_m: Floats, snr_per_gain: Floats, least_snr: float, *, min_sites: int
    ) -> Mask:
        """Whether one square metre at each point would return this SNR at so many sites."""
        echoes = self.echoes(points_m, snr_per_gain=snr_per_gain, least_snrs=least_snr)
        return self.snrs_at_sites(echoes, snr_per_gain, min_sites=min_sites, point_count=len(points_m)) > 0

    def snrs_at_sites(
        self, echoes: Echoes, snr_per_gain: Floats, *, min_sites: int, point_count: int
    ) -> Floats:
        """For each point, the highest SNR that one square metre reaches at so many sites."""
        point, snrs = echoes.point, echoes.gain_per_m2 * snr_per_gain[echoes.ru]
        if min_sites > 1:
            best = np.flatnonzero(are_best_of_site(point, self.sites[echoes.ru], snrs))
            best = best[np.lexsort((-snrs[best], point[best]))]
            last = best[np.arange(len(best)) - point[best].searchsorted(point[best]) == min_sites - 1]
            point, snrs = point[last], snrs[last]
        reached = np.zeros(point_count)
        np.maximum.at(reached, point, snrs)
        return reached

    def all_echoes(self, points_m: Floats) -> Echoes:
        """Every pair, seen or not, so that a column can be reshaped to (points, RUs)."""
        point, ru = np.divmod(np.arange(len(points_m) * len(self.axes)), len(self.axes))
        return self.echoes_between(points_m, point, ru)

    def echoes_between(self, points_m: Floats, point: Indices, ru: Indices) -> Echoes:
        """These pairs, seen or not."""
        echoes = self._unhindered_echoes(self._as_echoing(points_m), point, ru)
        echoes.gain_per_m2[:] *= self._in_sight(points_m, point, ru, among=echoes.gain_per_m2 > 0)
        return echoes

    def _as_echoing(self, points_m: Floats) -> Floats:
        """A flat model's echoes come from the points' feet."""
        if self.is_spatial or self.relief is None:
            return points_m
        coordinates, _ = coordinates_and_heights_m(points_m, geodetic=self.is_geodetic)
        return places(coordinates, geodetic=self.is_geodetic).points_m

    def _in_sight(self, points_m: Floats, point: Indices, ru: Indices, *, among: Mask) -> Mask:
        """Those of some pairs that the terrain does not hide."""
        if self.relief is None or self._masts_on_grid is None:
            return among
        is_clear = among.copy()
        is_clear[among] = self.relief.are_clear(
            self.relief.on_grid(points_m), self._masts_on_grid, point[among], ru[among]
        )
        return is_clear

    def _unhindered_echoes(self, points_m: Floats, point: Indices, ru: Indices) -> Echoes:
        axes = self.axes.take(ru, axis=0)
        offsets_m = points_m.take(point, axis=0) - self.masts.points_m.take(ru, axis=0)
        distance_m = np.sqrt(np.einsum("ex,ex->e", offsets_m, offsets_m))
        direction = offsets_m / np.maximum(distance_m, 1e-6)[:, None]
        # A point on the panel itself has no direction. It counts as straight ahead.
        on_panel = np.flatnonzero(distance_m <= 1e-6)
        direction[on_panel] = axes[on_panel, 0]
        # Rounded, so that a point straight above a panel is not behind it by a rounding error.
        ahead, right, up = np.einsum("ex,eax->ae", direction, axes, order="C").round(10) + 0.0
        across_deg = np.degrees(abs(np.arctan2(right, ahead)))
        is_in_view = across_deg <= self.views_deg[ru] / 2 + _EDGE_TOLERANCE
        is_in_range = distance_m <= self.ranges_m[ru] * (1 + _EDGE_TOLERANCE)
        distance_m = np.maximum(distance_m, 1)
        gain_per_m2 = (is_in_view & is_in_range) * self.peak_gains[ru] / np.square(distance_m**2)
        if self.is_spatial:
            shares = antennas.share_of_peak(across_deg, np.degrees(np.arcsin(up)))
            gain_per_m2 *= np.where(self._has_pattern[ru], shares, 1)
        return Echoes(point, ru, direction, distance_m, gain_per_m2)

    def bearing_rows(self, echoes: Echoes) -> Floats:
        """Shape (echoes, 2, 3). At an SNR of one, the outer product of each row adds to J."""
        axes = self.axes[:, 1:].take(echoes.ru, axis=0)
        along_sight = np.einsum("eax,ex->ea", axes, echoes.direction)[..., None] * echoes.direction[:, None]
        sharpness_per_m = self._apertures.take(echoes.ru, axis=0) / echoes.distance_m[:, None]
        return np.asarray((axes - along_sight) * sharpness_per_m[..., None])

    def position_seen(self, ru: int, *, aoa_deg: float, elevation_deg: float, range_m: float) -> Position:
        """Where a detection puts its target. The angle of arrival is from the RU's azimuth."""
        point_m, east, north = (column[ru] for column in self.masts)
        bearing = math.radians(self.azimuths_deg[ru] + aoa_deg)
        elevation = math.radians(elevation_deg)
        level = math.sin(bearing) * east + math.cos(bearing) * north
        direction = math.cos(elevation) * level + math.sin(elevation) * np.cross(east, north)
        return position_at(point_m + range_m * direction, geodetic=self.is_geodetic)

    def _nearby_pairs(
        self, points_m: Floats, least_snrs: Floats, rus: Indices, snr_per_gain: Floats
    ) -> tuple[Indices, Indices]:
        """Matrix products rule out most pairs. Their rounding cannot matter, as the limits are generous."""
        origin_m = self.masts.points_m[:1].sum(axis=0)
        points_m = points_m - origin_m
        masts_m = self.masts.points_m[rus] - origin_m
        distances_m2 = points_m @ (-2 * masts_m.T)
        distances_m2 += np.vecdot(masts_m, masts_m)
        distances_m2 += np.vecdot(points_m, points_m)[:, None] * (1 - 1e-12) - 1
        # An echo falls with the fourth power of the distance.
        peak_snrs = self.peak_gains[rus] * snr_per_gain
        reaches_m2 = np.outer(1.001 / np.sqrt(least_snrs + 1e-200), np.sqrt(peak_snrs))
        is_near = distances_m2 <= np.minimum(reaches_m2, 1.001 * self.ranges_m[rus] ** 2, out=reaches_m2)
        ahead = self.axes[rus, 0] * (self.views_deg[rus, None] <= 180)
        is_near &= points_m @ ahead.T >= np.vecdot(masts_m, ahead) - 1e-3
        point, column = np.divmod(np.flatnonzero(is_near), max(len(rus), 1))
        return point, rus[column]


def _panel_axes(masts: Places, azimuths: Floats, tilts: Floats) -> Floats:
    sin_azimuth, cos_azimuth = np.sin(azimuths)[:, None], np.cos(azimuths)[:, None]
    sin_tilt, cos_tilt = np.sin(tilts)[:, None], np.cos(tilts)[:, None]
    level = sin_azimuth * masts.east + cos_azimuth * masts.north
    right = cos_azimuth * masts.east - sin_azimuth * masts.north
    ahead = cos_tilt * level - sin_tilt * masts.up
    return np.stack([ahead, right, sin_tilt * level + cos_tilt * masts.up], axis=1)
