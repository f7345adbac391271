"""The echoes that placed RUs would hear from targets at known positions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.radio.geometry import Places, bearings_deg, places
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.network import Radio, Ru
from sarams.schema.position import Position

_TARGETS_A_BATCH = 256
_EDGE_TOLERANCE = 1e-9


def places_of(positions: Sequence[Position], *, with_heights: bool = False) -> Places:
    """The positions must be of one kind."""
    coordinates = np.array([position.coordinates for position in positions])
    on_surface = places(coordinates, geodetic=positions[0].lat is not None)
    return on_surface.raised(np.array([own.height_m for own in positions])) if with_heights else on_surface


def field_of_view_deg(ru: Ru) -> float:
    return ru.field_of_view_deg or (360 if ru.azimuth_deg is None else 120)


def max_range_m(radio: Radio, ru: Ru) -> float:
    """By default, the range at which an OFDM echo becomes ambiguous."""
    return ru.max_range_m or SPEED_OF_LIGHT_M_PER_S / (2e3 * radio.subcarrier_spacing_khz)


def gain_at_one_metre(radio: Radio, ru: Ru) -> float:
    """The radar equation, for a cross-section of one square metre."""
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / (radio.carrier_ghz * 1e9)
    return ru.tx_antennas * ru.rx_antennas * wavelength_m**2 / (4 * math.pi) ** 3


class Paths(NamedTuple):
    """One entry for each pair of a target and a mast."""

    target: Indices
    mast: Indices
    distance_m: Floats
    aoa_deg: Floats
    """Clockwise from the RU's boresight."""
    turn_deg: Floats
    """What to add to a bearing at the RU to have it at the target, whose north differs."""


class Masts:
    """A network's placed RUs."""

    def __init__(self, radio: Radio, rus: Sequence[Ru]) -> None:
        placed = [(k, ru, ru.position) for k, ru in enumerate(rus) if ru.position]
        self.kind = placed[0][2].kind
        self.is_geodetic = placed[0][2].lat is not None
        self.places = places_of([position for _, _, position in placed])
        self.ru_indices = np.array([k for k, _, _ in placed])
        self.mast_of_ru = np.full(len(rus), -1)
        self.mast_of_ru[self.ru_indices] = np.arange(len(placed))
        self._azimuth_deg, self._view_deg, self._range_m, self._gain = np.array(
            [
                (
                    ru.azimuth_deg or 0,
                    field_of_view_deg(ru),
                    max_range_m(radio, ru),
                    gain_at_one_metre(radio, ru),
                )
                for _, ru, _ in placed
            ]
        ).T.copy()
        self._centre_m = self.places.points_m.mean(axis=0)
        self._from_centre_m = self.places.points_m - self._centre_m
        self._slack_m2 = 1.001 * self._range_m**2 + 100 - (self._from_centre_m**2).sum(axis=1)

    def paths(self, targets: Places, target: Indices, mast: Indices) -> Paths:
        offsets_m = targets.points_m[target] - self.places.points_m[mast]
        distance_m = np.sqrt(np.vecdot(offsets_m, offsets_m))
        at_mast_deg = bearings_deg(offsets_m, self.places.east[mast], self.places.north[mast])
        turn_deg = bearings_deg(offsets_m, targets.east[target], targets.north[target]) - at_mast_deg
        # A target on the mast itself has no bearing. It counts as straight ahead.
        aoa_deg = (at_mast_deg - self._azimuth_deg[mast] + 180) % 360 - 180
        return Paths(target, mast, distance_m, aoa_deg * (distance_m > 0), turn_deg)

    def in_sight(self, targets: Places, most: int) -> Paths:
        """The paths within range and field of view, by target. Stops soon after `most`."""
        batches = []
        count = 0
        for first in range(0, len(targets.points_m), _TARGETS_A_BATCH):
            # One matrix product rules out most pairs. Rounding cannot matter: the rest are measured exactly.
            from_centre_m = targets.points_m[first : first + _TARGETS_A_BATCH] - self._centre_m
            own_m2 = np.vecdot(from_centre_m, from_centre_m)[:, None]
            target, mast = np.nonzero(own_m2 - 2 * from_centre_m @ self._from_centre_m.T <= self._slack_m2)
            paths = self.paths(targets, first + target, mast)
            seen = (paths.distance_m <= self._range_m[mast] * (1 + _EDGE_TOLERANCE)) & (
                abs(paths.aoa_deg) <= self._view_deg[mast] / 2 + _EDGE_TOLERANCE
            )
            batches.append([column[seen] for column in paths])
            if (count := count + len(batches[-1][0])) > most:
                break
        return Paths(*(batches[0] if len(batches) == 1 else map(np.concatenate, zip(*batches, strict=True))))

    def gains(self, paths: Paths, rcs_m2: Floats) -> Floats:
        """|h|² on each path, given each target's radar cross-section."""
        gains: Floats = self._gain[paths.mast] * rcs_m2[paths.target] / np.maximum(paths.distance_m, 1) ** 4
        return gains
