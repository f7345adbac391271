"""A scan's detections as arrays, in the frame of the network's `World`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.radio.world import World
from sarams.schema.limits import MAX_RUS
from sarams.schema.tracking import RawDetection
from sarams.tracking.tracks import Table

_DEFAULTS = {
    "range_m": 0,
    "aoa_deg": 0,
    "elevation_deg": 0,
    "radial_m_per_s": 0,
    "max_radial_m_per_s": 1e9,
    "range_sd_m": 2,
    "angle_sd_deg": 2,
    "elevation_sd_deg": np.nan,
    "radial_sd_m_per_s": 0.5,
}
_LEAST_DEVIATION = 1e-3


@dataclass
class Detections(Table):
    ru: Indices
    site: Indices
    masts_m: Floats
    ranges_m: Floats
    has_angles: Mask
    axes: Floats
    """Shape (detections, 3, 3): the line of sight, and the ways in which the azimuth and elevation grow."""
    has_speed: Mask
    radial_m_per_s: Floats
    folds_m_per_s: Floats
    """Radial speeds that differ by this look the same."""
    deviations: Floats
    """Shape (detections, 4): in metres along each of the axes, and then of the radial speed."""
    cells_m2: Floats
    """The area across the line of sight that one radian of azimuth by one of elevation spans."""

    @classmethod
    def of(cls, detections: Sequence[RawDetection], ru_index: Mapping[str, int], world: World) -> Self:
        """Those of the RUs in the index."""
        detections = [detection for detection in detections if detection.ru in ru_index]
        ru = np.array([ru_index[detection.ru] for detection in detections], np.int64)
        given = np.array(list(map(attrgetter(*_DEFAULTS), detections)), np.float64).reshape(
            -1, len(_DEFAULTS)
        )
        is_given = dict(zip(_DEFAULTS, ~np.isnan(given.T), strict=True))
        filled = np.where(np.isnan(given), list(_DEFAULTS.values()), given).T
        ranges_m, aoa_deg, elevation_deg, radial, max_radial, range_sd_m, *angle_sds_deg, radial_sd = filled
        aoa_sd, elevation_sd = np.radians(np.minimum(angle_sds_deg, 180))
        elevation_sd = np.where(is_given["elevation_sd_deg"], elevation_sd, aoa_sd)
        elevations = np.radians(elevation_deg)
        # Even straight overhead, the elevation's error leaves the azimuth a circle to be wrong on.
        radii_m = np.maximum(ranges_m, 1)
        level_radii_m = radii_m * np.hypot(np.cos(elevations), elevation_sd)
        deviations = np.column_stack([range_sd_m, level_radii_m * aoa_sd, radii_m * elevation_sd, radial_sd])
        return cls(
            ru=ru,
            site=world.sites[ru],
            masts_m=world.masts.points_m[ru],
            ranges_m=ranges_m,
            has_angles=is_given["aoa_deg"],
            axes=_axes(world, ru, np.radians(world.azimuths_deg[ru] + aoa_deg), elevations),
            has_speed=is_given["radial_m_per_s"],
            radial_m_per_s=radial,
            folds_m_per_s=np.maximum(2 * max_radial, _LEAST_DEVIATION),
            deviations=np.maximum(deviations, _LEAST_DEVIATION),
            cells_m2=level_radii_m * radii_m,
        )

    @property
    def points_m(self) -> Floats:
        """Where those with angles put their targets."""
        return self.masts_m + self.ranges_m[:, None] * self.axes[:, 0]

    @property
    def variances_m2(self) -> Floats:
        """Of those points, summed over the axes."""
        return np.asarray(np.vecdot(self.deviations[:, :3], self.deviations[:, :3]))


def site_counts(track: Indices, site: Indices, track_count: int) -> Indices:
    """For each track, the different sites among these pairs."""
    return np.bincount(np.unique(track * MAX_RUS + site) // MAX_RUS, minlength=track_count)


def _axes(world: World, ru: Indices, bearings: Floats, elevations: Floats) -> Floats:
    east, north, up = world.masts.east[ru], world.masts.north[ru], world.masts.up[ru]
    sin_bearing, cos_bearing = np.sin(bearings)[:, None], np.cos(bearings)[:, None]
    sin_elevation, cos_elevation = np.sin(elevations)[:, None], np.cos(elevations)[:, None]
    level = sin_bearing * east + cos_bearing * north
    right = cos_bearing * east - sin_bearing * north
    sight = cos_elevation * level + sin_elevation * up
    return np.stack([sight, right, cos_elevation * up - sin_elevation * level], axis=1)
