"""Antenna panels on masts: what each sees of a point in space, and how well it tells that
point's direction.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.radio.geometry import Places
from sarams.radio.masts import max_range_m, places_of
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.network import AntennaArray, Radio, Ru

# The element pattern of TR 38.901.
_PEAK_GAIN_DBI = 8
_BEAMWIDTH_DEG = 65
_MOST_ATTENUATION_DB = 30
_EDGE_TOLERANCE = 1e-9


class Sight(NamedTuple):
    """Each array has the shape (points, panels), and `direction` one more axis of three."""

    direction: Floats
    """The unit vector from the panel toward the point."""
    distance_m: Floats
    """At least 1 m."""
    gain_per_m2: Floats
    """|h|² for a cross-section of one square metre. Zero beyond the field of view or the range."""


def field_of_view_deg(ru: Ru) -> float:
    return ru.field_of_view_deg or (360 if ru.azimuth_deg is None else 180)


def measures_angles(ru: Ru) -> bool:
    """Split 7.2b forwards no phases, and an RU with no azimuth has no known axes."""
    return ru.split != "7.2b" and ru.azimuth_deg is not None


class Panels:
    """A network's placed RUs. Vectors are in the frame of `geometry.places`."""

    def __init__(self, radio: Radio, rus: Sequence[Ru]) -> None:
        self.ru_indices = np.array([k for k, ru in enumerate(rus) if ru.position], np.int64)
        self.panel_of_ru = np.full(len(rus), -1)
        self.panel_of_ru[self.ru_indices] = np.arange(len(self.ru_indices))
        placed = [rus[k] for k in self.ru_indices]
        self.places = places_of([ru.position for ru in placed if ru.position], with_heights=True)
        self.is_directed = np.array([ru.azimuth_deg is not None for ru in placed])
        self.azimuths_deg = np.array([ru.azimuth_deg or 0.0 for ru in placed])
        tilts_deg = np.array([ru.downtilt_deg for ru in placed]) * self.is_directed
        self.axes = _axes(self.places, np.radians(self.azimuths_deg), np.radians(tilts_deg))
        """Shape (panels, 3, 3): ahead, right and up."""
        self._half_view_deg = np.array([field_of_view_deg(ru) / 2 for ru in placed])
        self._range_m = np.array([max_range_m(radio, ru) for ru in placed])
        self._gain = np.array([_gain_at_one_metre(radio, ru) for ru in placed])
        self._apertures = np.array([_apertures(ru) for ru in placed])

    def sight(self, points_m: Floats) -> Sight:
        offsets_m = points_m[:, None] - self.places.points_m
        distance_m = np.sqrt(np.einsum("qkx,qkx->qk", offsets_m, offsets_m))
        # A point on the panel itself has no direction. It counts as straight ahead.
        is_apart = distance_m[..., None] > 1e-6
        direction = np.where(is_apart, offsets_m / np.maximum(distance_m, 1e-6)[..., None], self.axes[:, 0])
        # Rounded, so that a point straight above a panel is not behind it by a rounding error.
        ahead, right, up = np.einsum("qkx,kax->aqk", direction, self.axes).round(10) + 0.0
        across_deg = np.degrees(abs(np.arctan2(right, ahead)))
        above_deg = np.degrees(np.arcsin(up))
        attenuation_db = np.minimum(
            12 * (across_deg**2 + above_deg**2) / _BEAMWIDTH_DEG**2, _MOST_ATTENUATION_DB
        )
        element_gain_db = (_PEAK_GAIN_DBI - attenuation_db) * self.is_directed
        is_seen = (across_deg <= self._half_view_deg + _EDGE_TOLERANCE) & (
            distance_m <= self._range_m * (1 + _EDGE_TOLERANCE)
        )
        distance_m = np.maximum(distance_m, 1)
        gain_per_m2 = (
            is_seen * self._gain * np.exp(element_gain_db * (math.log(10) / 5)) / (distance_m**2) ** 2
        )
        return Sight(direction, distance_m, gain_per_m2)

    def bearing_rows(self, panel: Indices, direction: Floats, distance_m: Floats) -> Floats:
        """Shape (echoes, 2, 3). For one unit of SNR, the outer product of each row adds to J."""
        axes = self.axes[panel, 1:]
        across_sight = axes - np.einsum("eax,ex->ea", axes, direction)[..., None] * direction[:, None]
        rows: Floats = across_sight * (self._apertures[panel] / distance_m[:, None])[..., None]
        return rows

    def point_m(self, panel: int, *, aoa_deg: float, elevation_deg: float, range_m: float) -> Floats:
        """Where a detection puts its target. The angle is from the boresight's compass direction."""
        _, east, north = self.places
        bearing = math.radians(self.azimuths_deg[panel] + aoa_deg)
        elevation = math.radians(elevation_deg)
        level = math.sin(bearing) * east[panel] + math.cos(bearing) * north[panel]
        direction = math.cos(elevation) * level + math.sin(elevation) * np.cross(east[panel], north[panel])
        return np.asarray(self.places.points_m[panel] + range_m * direction)


def _axes(places: Places, azimuths: Floats, tilts: Floats) -> Floats:
    sin_azimuth, cos_azimuth = np.sin(azimuths)[:, None], np.cos(azimuths)[:, None]
    sin_tilt, cos_tilt = np.sin(tilts)[:, None], np.cos(tilts)[:, None]
    level = sin_azimuth * places.east + cos_azimuth * places.north
    right = cos_azimuth * places.east - sin_azimuth * places.north
    return np.stack(
        [cos_tilt * level - sin_tilt * places.up, right, sin_tilt * level + cos_tilt * places.up], axis=1
    )


def _gain_at_one_metre(radio: Radio, ru: Ru) -> float:
    """The array's gain enters once: the RU lights its whole sector, and forms beams on receive."""
    array = ru.array or AntennaArray()
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / (radio.carrier_ghz * 1e9)
    return (
        array.columns
        * array.rows
        * wavelength_m**2
        / (4 * math.pi) ** 3
        / math.pow(10, ru.system_loss_db / 10)
    )


def _apertures(ru: Ru) -> list[float]:
    """For each axis of the array, the root of the information on the direction's sine, for one
    unit of SNR.
    """
    array = ru.array or AntennaArray()
    axes = ((array.columns, array.column_spacing), (array.rows, array.row_spacing))
    return [
        2 * math.pi * spacing * math.sqrt((count**2 - 1) / 6) * measures_angles(ru) for count, spacing in axes
    ]
